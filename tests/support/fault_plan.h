/* A seeded schedule of drops, repeats, delays, partitions and crashes, for a simulator. */
#ifndef CURVET_TESTS_FAULT_PLAN_H
#define CURVET_TESTS_FAULT_PLAN_H

#include "common/net/simulator.h"

enum {
    MOST_FAULTS = 4
};

enum crash_stage {
    CRASH_PENDING,
    CRASH_DOWN,
    CRASH_OVER,
};

struct fault {
    double from, until;
    size_t node;   /* that crashes */
    unsigned side; /* or a bit for each node on one side of a partition */
    enum crash_stage stage;
};

struct fault_plan {
    struct fault_model model; /* for simulator_create */
    struct random *random;    /* borrowed */
    double ends_at;
    double drop, repeat, delay; /* the chance of each, for a message sent before that */
    struct fault crashes[MOST_FAULTS], partitions[MOST_FAULTS];
    size_t crash_count, partition_count;
    size_t crashed, disturbed; /* faults that really happened */
};

/* It has no faults until fault_plan_draw. */
struct fault_plan fault_plan_empty(struct random *random);

/* Faults fall within `span`, the time that the run takes without any. */
void fault_plan_draw(struct fault_plan *plan, size_t nodes, double span);

/* Crashes the machines that are due to. True if one is due to be started again, as `*node`; the
 * caller does that, and calls again. */
bool fault_plan_advance(struct fault_plan *plan, struct simulator *simulator, size_t *node);

#endif
