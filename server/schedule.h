/* When the first job of the queue may begin, and what it is waiting for. It keeps no state. */
#ifndef CURVET_SERVER_SCHEDULE_H
#define CURVET_SERVER_SCHEDULE_H

#include "server/run.h"

enum {
    SCHEDULE_TEXT_BYTES =
        MEMBERS_NAMES_BYTES + 240 /* a list of names, one more, and two sentences */
};

enum schedule_decision {
    SCHEDULE_WAIT,
    SCHEDULE_BEGIN,
    SCHEDULE_FAIL, /* required workers have stayed away too long; `error` names them */
};

enum schedule_decision schedule_decide(const struct members *members, const struct jobs *jobs,
                                       const struct run *run, double now, struct error *error);

/* The same for a request that needs every worker, but no turn in the queue. With SCHEDULE_WAIT, the
 * error's message says what for. */
enum schedule_decision schedule_await_all(const struct members *members, double now,
                                          struct error *error);

/* Writes "waiting for ...", or an empty text if the server is waiting for no worker. */
void schedule_describe_wait(const struct members *members, const struct jobs *jobs,
                            const struct run *run, char text[SCHEDULE_TEXT_BYTES]);

#endif
