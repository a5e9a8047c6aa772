/* Tasks and replies to and from their protocol messages, whose few fields serve every kind.
 * proto/fit.proto lists what each kind puts where.
 *
 * Nothing is allocated, and no vector is copied: each result borrows its arrays from the argument.
 * A message that does not have the shape which `problem` and the request call for is an
 * ERROR_PROTOCOL. */
#ifndef CURVET_NET_WIRE_TASK_H
#define CURVET_NET_WIRE_TASK_H

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/method/fit_options.h"
#include "common/site/task.h"
#include "proto/fit.pb-c.h"

/* A message, and the room for its short lists. Neither struct may move once it is filled. */
struct wire_task {
    Curvet__Task message;
    Curvet__Basis basis;
    double parameters[5];
};

struct wire_reply {
    Curvet__Reply message;
    double sums[ANSWER_NUMBERS + LIMIT_CLASSES], later_sums[ANSWER_NUMBERS], peaks[ANSWER_NUMBERS];
};

void task_to_wire(const struct task *task, const struct problem *problem, struct wire_task *wire);
bool task_from_wire(const Curvet__Task *message, const struct problem *problem,
                    enum topology topology, struct task *task, struct error *error);

/* `task` is the one that is answered. None of its arrays is read. */
void reply_to_wire(const struct reply *reply, const struct task *task,
                   const struct problem *problem, struct wire_reply *wire);
bool reply_from_wire(const Curvet__Reply *message, const struct task *task,
                     const struct problem *problem, struct reply *reply, struct error *error);

#endif
