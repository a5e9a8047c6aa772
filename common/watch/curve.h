/* The convergence curve of one fit, in fixed memory. When it fills, every other point is dropped,
 * so it always spans the whole fit. Zero one before its first use. */
#ifndef CURVET_WATCH_CURVE_H
#define CURVET_WATCH_CURVE_H

#include "proto/fit.pb-c.h"

#include <stdbool.h>

enum {
    CURVE_CAPACITY = 1024
};

struct curve_point {
    double seconds, passes, objective, grad_norm;
    bool exact;
};

struct curve {
    uint64_t fit, point; /* those last seen */
    uint64_t offered;    /* points so far, of which one in 2^halvings is kept */
    unsigned halvings;
    bool provisional; /* the last point is there only until the next comes */
    size_t count;
    struct curve_point points[CURVE_CAPACITY];
};

/* Starts afresh when `fit` changes. A point that was seen last time is ignored. */
void curve_add(struct curve *curve, uint64_t fit, const Curvet__Progress *progress);

#endif
