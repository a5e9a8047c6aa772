/* The server's account of itself, for `curvet status` and HTTP. It only reads the other modules. */
#ifndef CURVET_SERVER_STATUS_H
#define CURVET_SERVER_STATUS_H

#include "server/run.h"

/* What only the server as a whole knows. */
struct status_overview {
    double uptime_seconds;
    size_t dropped; /* messages */
    bool shutting_down;
    const char *state_error; /* empty unless the last save failed; the status borrows it */
    size_t state_save_failures;
};

/* The status lies in `pool`, and borrows from the members and the run until either changes. NULL if
 * memory runs out. */
const Curvet__Status *status_build(const struct members *members, const struct jobs *jobs,
                                   const struct dispatch *dispatch, struct run *run,
                                   struct status_overview overview, double now, struct pool *pool);

#endif
