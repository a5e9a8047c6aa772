/* Which coefficients a working set holds: those that are not 0, the intercepts, and the zeros whose
 * gradients come nearest to exceeding l1, or exceed it most. */
#ifndef CURVET_METHOD_SET_CHOICE_H
#define CURVET_METHOD_SET_CHOICE_H

#include "common/method/request.h"

/* The intercepts, and the other coefficients that are not 0. */
size_t set_count_support(const struct problem *problem, const double *theta);

/* The coefficients outside the set that would leave 0 at this gradient of F's smooth part. */
size_t set_count_violators(const struct problem *problem, const double *gradient,
                           struct coefficient_set set);

/* A set of at most `limit`, which must exceed the support or be the problem's size. It is written
 * to `indices`, and is never empty. The gradient is only a guide, so it may be from another point.
 * `work` is a vector. */
struct coefficient_set set_choose(const struct problem *problem, const double *theta,
                                  const double *gradient, size_t limit, uint32_t *indices,
                                  double *work);

#endif
