/* A simulation's measuring instrument: the exact objective and gradient, ten times a pass, from
 * executors of its own whose work the run is not charged for. */
#ifndef CURVET_CLI_OBSERVER_H
#define CURVET_CLI_OBSERVER_H

#include "common/fit/report.h"
#include "common/method/answer_sum.h"
#include "operations/local.h"

#define OBSERVER_TRACE_HEADER REPORT_TRACE_HEADER ",rounds,distance"

/* Zero it, set the two pointers, and call observer_init. */
struct observer {
    struct solve_observer base;
    const struct local *local;
    const struct model *reference; /* to measure the distance from; may be NULL */

    struct error error; /* if it could not measure */
    struct pool pool;
    struct executor **executors;
    struct answer_sum sum;
    double *gradient, *target;
    uint64_t sequence;
    double seen_passes, next_passes;
};

void observer_init(struct observer *observer);
void observer_release(struct observer *observer);

#endif
