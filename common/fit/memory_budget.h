/* The memory of a worker with --shard dynamic, and so how many rows it can hold in a fit. The
 * server deals by this arithmetic, and the worker checks its share by it. */
#ifndef CURVET_FIT_MEMORY_BUDGET_H
#define CURVET_FIT_MEMORY_BUDGET_H

#include "common/family/problem.h"

/* Any values will do, so it may come from the network. */
struct memory_budget {
    size_t limit;     /* bytes, for the whole process; 0 if none is known, and then all fits */
    size_t available; /* of those, for a fit's sums and for the rows dealt */
    size_t row_bytes; /* that the data of one such row takes */
    size_t threads;
    bool partial; /* it holds only the rows dealt, and not the whole file */
};

/* How a fit divides what is available. */
struct memory_plan {
    size_t executor_memory; /* for struct executor_setup; it bounds the Hessian */
    /* A coordinator with no more than this asks for no larger Hessian. SIZE_MAX if the worker has
     * room for any that the fit could ask for. */
    size_t coordinator_memory;
    double sum_bytes;   /* set aside for the sums, on all threads */
    double state_bytes; /* that the methods keep for a row, besides its data */
    size_t rows;        /* the most that it can be dealt; SIZE_MAX without a limit */
};

struct memory_plan memory_budget_plan(const struct memory_budget *budget,
                                      const struct problem *shape);

#endif
