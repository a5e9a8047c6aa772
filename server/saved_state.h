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

/* Copies `saved` into modules that hold nothing yet but the server's own job, if it has one, and
 * queues that job. `once` is --once. `*dismissing` is set if the job is not queued, because the
 * server had written its model and had only its workers left to dismiss. After a failure the
 * modules are fit only for release. */
bool saved_state_restore(const Curvet__SavedState *saved, bool once, struct members *members,
                         struct jobs *jobs, struct run *run, const struct log *log,
                         bool *dismissing, struct error *error);

#endif
