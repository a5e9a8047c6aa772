/* Newton's step from a Hessian of the form HESSIAN_BORDERED. The problem has one output, and no l1.
 * `schur` is for the problem's size and the request's factor. */
#ifndef CURVET_METHOD_FACTOR_STEP_H
#define CURVET_METHOD_FACTOR_STEP_H

#include "common/family/problem.h"
#include "common/linalg/schur.h"

enum {
    /* With fewer, eliminating them saves less than newton's blocks and stale Hessians do. */
    FEWEST_ELIMINATED_LEVELS = 500
};

/* F's Hessian, from the sites' weighted sum. */
struct schur_system factor_system(const struct problem *problem, const double *hessian);

/* As quadratic_step: fills `step`, and returns gradient . step, or NaN if there is no step. */
double factor_step(struct schur *schur, const struct problem *problem, const double *hessian,
                   const double *gradient, double *step);

#endif
