/* A weighted sum of the outer products of dense vectors that come one at a time. They are gathered
 * into a panel, so that the work is done by SYRK. */
#ifndef CURVET_LINALG_OUTER_SUM_H
#define CURVET_LINALG_OUTER_SUM_H

#include "common/base/pool.h"

struct outer_sum;

/* For vectors of `side` numbers. Lives in `pool`; NULL if that fails. */
struct outer_sum *outer_sum_create(size_t side, struct pool *pool);

/* Starts adding about `expected` products to the triangle, which is complete after the end. */
void outer_sum_begin(struct outer_sum *sum, double *triangle, size_t expected);
/* A vector of zeros, for the caller to fill before its next call. The weight has either sign. */
double *outer_sum_next(struct outer_sum *sum, double weight);
void outer_sum_end(struct outer_sum *sum);

#endif
