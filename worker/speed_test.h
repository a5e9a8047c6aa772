/* Measures how much arithmetic a worker gets done in a short while, on all its threads and with
 * whatever share of the processors it is given. The work comes in slices, between which the worker
 * takes messages. In a simulation a slice is charged as rows, and takes only virtual time. */
#ifndef CURVET_WORKER_SPEED_TEST_H
#define CURVET_WORKER_SPEED_TEST_H

#include "common/base/team.h"
#include "common/net/machine.h"

/* Zero it before its first use. */
struct speed_test {
    uint64_t id; /* the server's number for the last measurement */
    bool running;
    double began;
    size_t slices;
    double speed; /* multiply-adds a second, once it has ended */
};

void speed_test_begin(struct speed_test *test, uint64_t id, double now);

/* Does a slice of a running test, or else ends it and returns true. */
bool speed_test_advance(struct speed_test *test, struct team *team, struct machine *machine,
                        double now);

#endif
