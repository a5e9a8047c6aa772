#include "common/method/convergence.h"

#include "common/method/capacity.h"
#include "common/method/quadratic.h"

#include <math.h>

/* The documentation promises a gap of 1e-10. The rule aims far lower, since most methods can only
 * estimate the gap. A method that has stalled is allowed a thinner margin. */
#define TARGET_GAP 1e-13
#define STALLED_GAP 1e-11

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

struct request convergence_request(const struct solver *solver, const double *point)
{
    if (!isnan(solver->options->tol))
        return request_evaluation(point, HESSIAN_NONE);
    /* A ridge penalty bounds the gap from the diagonal. Without one it takes the whole Hessian. */
    const bool full = solver->problem.l2 == 0 && solver->problem.size <= WIDEST_CHECK_HESSIAN &&
                      hessian_fits(solver);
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

static double estimate_gap(const struct solver *solver, const struct evaluation *evaluation)
{
    if (evaluation->grad_norm == 0)
        return 0;
    if (evaluation->form == HESSIAN_DIAGONAL)
        return gap_from_diagonal(&solver->problem, evaluation);
    if (evaluation->form == HESSIAN_FULL && hessian_fits(solver))
        return gap_from_hessian(solver, evaluation);
    return INFINITY;
}

bool convergence_check(const struct solver *solver, const struct evaluation *evaluation)
{
    if (evaluation->overflow || !isnan(solver->options->tol))
        return convergence_meets_tol(solver, evaluation);
    return convergence_gap_suffices(solver, evaluation->objective,
                                    estimate_gap(solver, evaluation));
}

bool convergence_meets_tol(const struct solver *solver, const struct evaluation *evaluation)
{
    return evaluation->grad_norm <= solver->options->tol;
}

/* Squared loss is in the units of the labels, so its gap is relative. The other losses have no
 * units, and a large F is mostly a constant, so their gap is absolute. */
static double gap_scale(const struct solver *solver, double objective)
{
    if (!solver->problem.loss->quadratic)
        return 1;
    return fmax(objective, fmin(EXACT_FIT_SHARE * solver->first_objective, 1));
}

bool convergence_gap_suffices(const struct solver *solver, double objective, double gap)
{
    return isnan(solver->options->tol) && gap <= TARGET_GAP * gap_scale(solver, objective);
}

bool convergence_within_promise(const struct evaluation *evaluation, double gap)
{
    return !evaluation->overflow && gap <= STALLED_GAP * fmax(fabs(evaluation->objective), 1);
}
