/* The convergence curve of one fit, in fixed memory. When it fills, every other point is dropped,
 * so it always spans the whole fit. Zero one before its first use. */
#ifndef CURVET_WATCH_CURVE_H
#define CURVET_WATCH_CURVE_H

#include "proto/fit.pb-c.h"

#include <stdbool.h>

enum {
    CURVE_CAPACITY = 1024 /* about a point for each pixel of the plot */
};

struct curve_point {
    double seconds, passes, objective, grad_norm;
    bool exact;
};

struct curve {
    uint64_t fit, point; /* the numbers of the last fit and point added */
    uint64_t offered;    /* points so far, of which one in 2^halvings is kept */
    unsigned halvings;
    bool provisional; /* the next point will replace the last one */
    size_t count;
    struct curve_point points[CURVE_CAPACITY];
};

/* Empties the curve first if `fit` has changed. Ignores a repeat of the previous point. */
void curve_add(struct curve *curve, uint64_t fit, const Curvet__Progress *progress);

#endif
