/* The stopping rule. With --tol it bounds the gradient's norm; without, it bounds the optimality
 * gap F - min F, tightly enough that no coefficient could move by a millionth of its standard
 * error. These functions only judge: the method returns ACTION_DONE if they agree. */
#ifndef CURVET_METHOD_CONVERGENCE_H
#define CURVET_METHOD_CONVERGENCE_H

#include "common/method/solver.h"

/* Sets solver->gap_workspace, which takes more from `pool` when a check first needs a Hessian. The
 * caller checks the pool for failure now, and after each of the method's steps. */
void convergence_create(struct solver *solver, struct pool *pool);

/* The request for an exact check of `point`, with the Hessian that convergence_check needs. */
struct request convergence_request(const struct solver *solver, const double *point);

/* Whether a check can afford the whole Hessian, which gives the gap itself and not an estimate. */
bool convergence_can_use_hessian(const struct solver *solver);

/* Whether an evaluation meets the rule. The gap is bounded from its own Hessian, if it has one. */
bool convergence_check(const struct solver *solver, const struct evaluation *evaluation);

/* That bound: infinite if there is no Hessian. */
double convergence_gap(const struct solver *solver, const struct evaluation *evaluation);

/* Newton's step, after convergence_gap has found a finite gap from a whole Hessian. */
const double *convergence_step(const struct solver *solver);

/* For a method that estimates the gap itself. The first holds only with --tol, and the second only
 * without. */
bool convergence_meets_tol(const struct solver *solver, const struct evaluation *evaluation);
bool convergence_gap_suffices(const struct solver *solver, double objective, double gap);

/* Whether a gap is so small that rounding in the linear predictors could account for it. */
bool convergence_gap_is_rounding(const struct solver *solver, double gap);

/* Whether a method that rounding has stopped is as near the optimum as curvet promises. */
bool convergence_within_promise(const struct solver *solver, const struct evaluation *evaluation,
                                double gap);

#endif
