/* Minimises a quadratic model of F about theta:
 *     g . p + p' A p / 2 + l1 |theta + p|_1,    A = H / weight + l2 on the penalised diagonal,
 * where g is the smooth part's gradient and H a weighted sum of the rows' Hessians. */
#ifndef CURVET_METHOD_QUADRATIC_H
#define CURVET_METHOD_QUADRATIC_H

#include "common/base/pool.h"
#include "common/family/problem.h"

struct quadratic;

/* Lives in `pool`, and borrows `problem`, whose penalties may change. NULL on failure. */
struct quadratic *quadratic_create(const struct problem *problem, struct pool *pool);

/* Takes the triangle H, borrowing it until the next call. A's diagonal is raised by the fraction
 * `damping`, and by more if rounding leaves A short of positive definite. */
void quadratic_load(struct quadratic *quadratic, const double *triangle, double damping);

/* Fills `step` with p, and returns the first-order change g . p + (change in the l1 term), which is
 * never positive. With l1, theta + p is exactly 0 where it should be. NaN if A cannot be used. */
double quadratic_step(struct quadratic *quadratic, const double *theta, const double *gradient,
                      double *step);

struct rough_step {
    bool found;
    size_t iterations;
};

/* Seeks a p with nearly all of the best one's gain, by conjugate gradients. The factor from an
 * earlier step is the preconditioner, so nothing is factored. It finds none without such a factor,
 * with l1 or several classes, or if A has changed too much for `most_iterations`. */
struct rough_step quadratic_rough_step(struct quadratic *quadratic, const double *gradient,
                                       size_t most_iterations, double *step);

/* After a step: the least share of a diagonal entry that the columns after it did not explain.
 * Near 0 when A is ill conditioned, whatever the columns' units. */
double quadratic_least_pivot(const struct quadratic *quadratic);

/* The diagonal of A's inverse, over the coefficients that are free at theta. It is NaN for those
 * that l1 holds at 0 and for empty columns. For several classes it is the pseudo-inverse's.
 * `parameters` gets the trace of that inverse times H / weight. False if A is singular. */
bool quadratic_inverse_diagonal(struct quadratic *quadratic, const double *theta, double *diagonal,
                                double *parameters);

/* After that: the whole inverse, as a square of side problem->size. Rows and columns for which the
 * diagonal was NaN are 0. */
void quadratic_inverse(const struct quadratic *quadratic, double *square);

#endif
