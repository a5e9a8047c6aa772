/* The services that a server or peer needs from its program: files and monitoring. Embed it as the
 * first member of the struct that provides them. All calls come on the machine's thread. */
#ifndef CURVET_NET_HOST_H
#define CURVET_NET_HOST_H

#include "common/base/error.h"
#include "proto/state.pb-c.h"

struct host {
    /* Stores the model of the server's or peer's own fit. Submitted fits go to their clients. */
    bool (*write_model)(struct host *host, const char *text, struct error *error);
    /* Saves the state atomically and durably. NULL if no state is kept. */
    bool (*save_state)(struct host *host, const Curvet__SavedState *state, struct error *error);
    /* Called several times a second; the status lasts until it returns. May be NULL. */
    void (*publish)(struct host *host, const Curvet__Status *status);
    /* Records a point of the convergence curve. `fit` is as in a status. May be NULL. */
    void (*mark)(struct host *host, uint64_t fit, const Curvet__Progress *progress);
};

#endif
