#include "common/method/convergence.h"

#include "common/method/capacity.h"
#include "common/method/quadratic.h"

#include <math.h>

/* The documentation promises a gap of 1e-10. The rule aims far lower, since most methods can only
 * estimate the gap. A method that has stalled is allowed a thinner margin. */
#define TARGET_GAP 1e-13
#define STALLED_GAP 1e-11

/* Standard errors by which a coefficient could still move: the target, and the most that a method
 * may settle for once it has stalled. With that target, any two fits agree to a millionth. */
#define TARGET_DISTANCE 5e-7
#define STALLED_DISTANCE 1e-3

/* Gaps as shares of the loss's unit. Each is half the square of an error in the linear predictors.
 * The first (4e-8) is asked for however large the standard errors are. The second (1e-15) is enough
 * however small they are, and after a stall so is the third (1e-11). The last is rounding itself.
 */
#define LOOSEST_GAP_SHARE 1e-15
#define TIGHTEST_GAP_SHARE 1e-30
#define STALLED_GAP_SHARE 1e-22
#define ROUNDING_GAP_SHARE 1e-32

/* A gap bounded by strong convexity is certain, so it gives back this much of that margin. */
#define CERTAIN_GAP_DISCOUNT 1e-2
/* With no penalty, the least curvature is guessed to be this share of the Hessian's diagonal. */
#define LEAST_CURVATURE_SHARE 1e-4
/* An exact fit has an objective of 0, so the gap is measured against at least this share of the
 * first objective. */
#define EXACT_FIT_SHARE 1e-10

enum {
    /* A check with a wider Hessian would cost more than the updates that it checks. */
    WIDEST_CHECK_HESSIAN = 2000
};

struct gap_workspace {
    struct pool *pool;
    struct quadratic *quadratic; /* NULL until it is needed */
    double *step;
};

void convergence_create(struct solver *solver, struct pool *pool)
{
    solver->gap_workspace = POOL_NEW(pool, struct gap_workspace, 1);
    if (solver->gap_workspace != NULL)
        solver->gap_workspace->pool = pool;
}

static bool hessian_fits(const struct solver *solver)
{
    return capacity_allows_hessian(solver->problem.size, SOLVER_HESSIAN_COPIES, solver->memory);
}

bool convergence_can_use_hessian(const struct solver *solver)
{
    return solver->problem.size <= WIDEST_CHECK_HESSIAN && hessian_fits(solver);
}

struct request convergence_request(const struct solver *solver, const double *point)
{
    if (!isnan(solver->options->tol))
        return request_evaluation(point, HESSIAN_NONE);
    /* A ridge penalty bounds the gap from the diagonal. Without one it takes the whole Hessian. */
    const bool full = solver->problem.l2 == 0 && convergence_can_use_hessian(solver);
    return request_evaluation(point, full ? HESSIAN_FULL : HESSIAN_DIAGONAL);
}

/* Once the intercept is minimised out, F is l2-strongly convex, so the gap is at most
 * |gradient|^2 / (2 l2). With no penalty, a share of the diagonal stands in for l2. */
static double gap_from_diagonal(const struct problem *problem, const struct evaluation *evaluation)
{
    const double *diagonal = evaluation->hessian;
    const double *against_intercept = diagonal + problem->size;
    double twice_gap = 0;
    for (size_t i = 0; i < problem->size; i++) {
        double gradient = problem_subgradient(problem, evaluation->point, evaluation->gradient, i);
        const size_t intercept = problem->penalised + i % problem->outputs;
        if (i < problem->penalised && problem->intercept && gradient != 0 &&
            diagonal[intercept] > 0)
            gradient -=
                evaluation->gradient[intercept] * against_intercept[i] / diagonal[intercept];
        const double curvature = i >= problem->penalised ? diagonal[i] / problem->weight
                                 : problem->l2 > 0
                                     ? problem->l2
                                     : LEAST_CURVATURE_SHARE * diagonal[i] / problem->weight;
        twice_gap += gradient == 0 ? 0 : gradient * gradient / curvature;
    }
    return twice_gap / 2 * (problem->l2 > 0 ? CERTAIN_GAP_DISCOUNT : 1);
}

/* Half the squared Newton decrement. */
static double gap_from_hessian(const struct solver *solver, const struct evaluation *evaluation)
{
    struct gap_workspace *space = solver->gap_workspace;
    if (space->quadratic == NULL) {
        space->step = POOL_NEW(space->pool, double, solver->problem.size);
        space->quadratic = quadratic_create(&solver->problem, space->pool);
    }
    if (space->quadratic == NULL)
        return INFINITY;
    quadratic_load(space->quadratic, evaluation->hessian, 0);
    return -quadratic_step(space->quadratic, evaluation->point, evaluation->gradient, space->step) /
           2;
}

double convergence_gap(const struct solver *solver, const struct evaluation *evaluation)
{
    if (evaluation->grad_norm == 0)
        return 0;
    if (evaluation->form == HESSIAN_DIAGONAL)
        return gap_from_diagonal(&solver->problem, evaluation);
    if (evaluation->form == HESSIAN_FULL && hessian_fits(solver))
        return gap_from_hessian(solver, evaluation);
    return INFINITY;
}

const double *convergence_step(const struct solver *solver)
{
    return solver->gap_workspace->step;
}

bool convergence_check(const struct solver *solver, const struct evaluation *evaluation)
{
    if (evaluation->overflow || !isnan(solver->options->tol))
        return convergence_meets_tol(solver, evaluation);
    return convergence_gap_suffices(solver, evaluation->objective,
                                    convergence_gap(solver, evaluation));
}

bool convergence_meets_tol(const struct solver *solver, const struct evaluation *evaluation)
{
    return evaluation->original_norm <= solver->options->tol;
}

static double loss_unit(const struct solver *solver)
{
    const double unit = solver->loss_scale->unit;
    return isnan(unit) ? fmin(solver->first_objective, 1 / EXACT_FIT_SHARE) : unit;
}

/* The gap at which the coefficients are `distance` standard errors from the optimum, in the worst
 * direction. Their covariance is the dispersion over the weight, times the inverse of F's Hessian.
 */
static double gap_at_distance(const struct solver *solver, double objective, double distance)
{
    const double half_deviance = objective - solver->loss_scale->saturated;
    const double dispersion_per_weight =
        !solver->problem.loss->estimates_dispersion ? 1 / solver->problem.weight
        : isnan(half_deviance)                      ? 1 / (double)solver->totals->rows
                               : 2 * half_deviance / (double)solver->totals->rows;
    return distance * distance / 2 * dispersion_per_weight;
}

/* A loss that has the units of the labels has a relative gap. The other losses have no
 * units, and a large F is mostly a constant, so their gap is absolute. */
static double gap_for_objective(const struct solver *solver, double objective)
{
    if (!loss_has_label_units(solver->problem.loss))
        return fmin(TARGET_GAP, LOOSEST_GAP_SHARE * loss_unit(solver));
    return TARGET_GAP * fmax(objective, fmin(EXACT_FIT_SHARE * solver->first_objective, 1));
}

bool convergence_gap_suffices(const struct solver *solver, double objective, double gap)
{
    const double wanted = fmin(gap_for_objective(solver, objective),
                               gap_at_distance(solver, objective, TARGET_DISTANCE));
    return isnan(solver->options->tol) &&
           gap <= fmax(wanted, TIGHTEST_GAP_SHARE * loss_unit(solver));
}

bool convergence_gap_is_rounding(const struct solver *solver, double gap)
{
    return gap <= ROUNDING_GAP_SHARE * loss_unit(solver);
}

bool convergence_within_promise(const struct solver *solver, const struct evaluation *evaluation,
                                double gap)
{
    const double objective = evaluation->objective;
    const double wanted = fmin(STALLED_GAP * fmax(fabs(objective), 1),
                               gap_at_distance(solver, objective, STALLED_DISTANCE));
    return !evaluation->overflow && gap <= fmax(wanted, STALLED_GAP_SHARE * loss_unit(solver));
}
