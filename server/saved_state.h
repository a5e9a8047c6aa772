/* The members, the jobs and the running fit's best point, to and from a SavedState message. The
 * aggregate is not saved: workers rebuild it at the best point in about a pass. state_file.h keeps
 * the message on disk. */
#ifndef CURVET_SERVER_SAVED_STATE_H
#define CURVET_SERVER_SAVED_STATE_H

#include "server/run.h"

/* Fills in all of `state` but `dismissing`. It lies in `pool`, and borrows from the other arguments
 * until they change. Fails only if memory runs out. */
bool saved_state_build(const struct members *members, const struct jobs *jobs, struct run *run,
                       double now, struct pool *pool, Curvet__SavedState *state,
                       struct error *error);

/* What the saved state means for the fit on the server's command line. */
enum own_fit {
    OWN_FIT_NEW,        /* it holds nothing of that fit, or there is no such fit */
    OWN_FIT_RESUMED,    /* the fit is unfinished, or runs again from its result */
    OWN_FIT_KEPT,       /* finished, with rows that a rerun would lack */
    OWN_FIT_DISMISSING, /* its model was written, and only the workers are left to dismiss */
};

/* Copies `saved` into modules that hold nothing yet but the server's own job, if it has one, and
 * queues that job unless it is OWN_FIT_DISMISSING. `once` is --once. Fails if another own fit's
 * progress would be lost. After a failure the modules are fit only for release. */
bool saved_state_restore(const Curvet__SavedState *saved, bool once, struct members *members,
                         struct jobs *jobs, struct run *run, const struct log *log,
                         enum own_fit *own_fit, struct error *error);

#endif
