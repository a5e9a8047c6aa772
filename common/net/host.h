/* What a server or a peer has its program do outside the protocol. Embed it as the first member of
 * the struct that holds the files. */
#ifndef CURVET_NET_HOST_H
#define CURVET_NET_HOST_H

#include "common/base/error.h"
#include "proto/state.pb-c.h"

struct host {
    /* The text of the model from the fit on the command line. */
    bool (*write_model)(struct host *host, const char *text, struct error *error);
    /* Durably, or not at all. NULL if nothing is kept. */
    bool (*save_state)(struct host *host, const Curvet__SavedState *state, struct error *error);
    /* Called several times a second; the status lasts until it returns. May be NULL. */
    void (*publish)(struct host *host, const Curvet__Status *status);
    /* Called with each step of the fit numbered `fit`, as in a status. May be NULL. */
    void (*mark)(struct host *host, uint64_t fit, const Curvet__Progress *progress);
};

#endif
