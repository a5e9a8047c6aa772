/* The services that methods call: rounds, the stopping rule, and the ways for a fit to end. */
#include "common/fit/coordination.h"
#include "common/linalg/vector.h"

#include <math.h>
#include <string.h>

#define PROMISED_GAP 1e-10
#define AIMED_GAP 1e-13 /* the margin covers an estimate that is off by a large factor */

enum {
    WIDEST_CHECK_HESSIAN = 2000
};

void round_reopen(struct coordinator *coordinator)
{
    struct round *round = &coordinator->round;
    coordinator->round_serial++;
    round->open = true;
    round->opened_at = coordinator->centre.passes;
    round->unanswered = coordinator->centre.shards;
    memset(round->answered, 0, coordinator->centre.shards * sizeof *round->answered);
    tally_reset(&round->tally);
}

void centre_open_round(struct centre *centre, const struct round_request *request)
{
    struct coordinator *coordinator = coordinator_of(centre);
    struct round *round = &coordinator->round;
    if (request->point != NULL)
        vector_copy(centre->problem.size, request->point, round->point);
    round->request = *request;
    round->request.point = round->point;
    round_reopen(coordinator);
}

bool centre_round_is_open(const struct centre *centre)
{
    return ((const struct coordinator *)centre)->round.open;
}

void centre_open_check(struct centre *centre, const double *point, bool hold)
{
    struct round_request request = {CURVET__TASK__KIND__EVALUATE, point, .hold = hold};
    struct error no_room;
    if (isnan(centre->options->tol)) {
        /* The penalty bounds the gap at no cost. Without one, only the Hessian can tell. */
        const bool whole = centre->problem.l2 == 0 &&
                           centre->problem.size <= WIDEST_CHECK_HESSIAN &&
                           stage_hold_hessian(coordinator_of(centre), &no_room);
        request.curvature =
            whole ? CURVET__TASK__CURVATURE__FULL : CURVET__TASK__CURVATURE__DIAGONAL;
    }
    centre_open_round(centre, &request);
}

struct evaluation round_evaluation(struct coordinator *coordinator)
{
    const struct problem *problem = &coordinator->centre.problem;
    const struct round *round = &coordinator->round;
    const Curvet__Reply *sum = &round->tally.sum;
    if (!sum->overflow) {
        problem_gradient(problem, round->point, sum->vector, coordinator->gradient);
        const struct evaluation evaluation = {
            .point = round->point,
            .objective = sum->loss / problem->weight + problem_penalty(problem, round->point),
            .grad_norm = problem_gradient_norm(problem, round->point, coordinator->gradient),
            .gradient = coordinator->gradient,
            .form = round->request.curvature,
            .curvature = sum->n_curvature > 0 ? sum->curvature : NULL,
        };
        if (isfinite(evaluation.objective) && isfinite(evaluation.grad_norm))
            return evaluation;
    }
    return (struct evaluation){
        .overflow = true, .point = round->point, .objective = INFINITY, .grad_norm = INFINITY};
}

static void keep(struct centre *centre, const struct evaluation *evaluation)
{
    vector_copy(centre->problem.size, evaluation->point, centre->best);
    centre->best_objective = evaluation->objective;
    centre->best_grad_norm = evaluation->grad_norm;
}

void keep_if_best(struct coordinator *coordinator, const struct evaluation *evaluation)
{
    struct centre *centre = &coordinator->centre;
    if (evaluation->overflow)
        return;
    if (!isfinite(centre->best_objective))
        coordinator->first_objective = evaluation->objective;
    /* Near the optimum objectives differ only by rounding, and the gradient decides. */
    const double excess = evaluation->objective - centre->best_objective;
    if (fabs(excess) <= 1e-14 * fabs(evaluation->objective)
            ? evaluation->grad_norm <= centre->best_grad_norm
            : excess < 0)
        keep(centre, evaluation);
    progress_mark(coordinator, evaluation->objective, evaluation->grad_norm, true);
}

/* With the intercept minimised out, what is left of F is l2-strongly convex, so the gap is at most
 * |gradient|^2 / 2 l2. With no penalty the diagonal stands in for that curvature, with a margin. */
static double gap_from_diagonal(const struct problem *problem, const struct evaluation *evaluation)
{
    const double *diagonal = evaluation->curvature;
    const double *against_intercept = diagonal + problem->size;
    double twice = 0;
    for (size_t i = 0; i < problem->size; i++) {
        double slope = problem_subgradient(problem, evaluation->point, evaluation->gradient, i);
        const size_t intercept = problem->penalised + i % problem->outputs;
        if (i < problem->penalised && problem->intercept && slope != 0 && diagonal[intercept] > 0)
            slope -= evaluation->gradient[intercept] * against_intercept[i] / diagonal[intercept];
        const double curve = i >= problem->penalised ? diagonal[i] / problem->weight
                             : problem->l2 > 0       ? problem->l2
                                                     : 1e-4 * diagonal[i] / problem->weight;
        twice += slope == 0 ? 0 : slope * slope / curve;
    }
    /* This is a bound where others are estimates, so it needs less of a margin. */
    return twice / 2 * (problem->l2 > 0 ? 1e-2 : 1);
}

static double gap_from(struct coordinator *coordinator, const struct evaluation *evaluation)
{
    struct error no_room;
    if (evaluation->grad_norm == 0)
        return 0;
    if (evaluation->form == CURVET__TASK__CURVATURE__DIAGONAL)
        return gap_from_diagonal(&coordinator->centre.problem, evaluation);
    if (evaluation->form != CURVET__TASK__CURVATURE__FULL ||
        coordinator->round.request.for_update || !stage_hold_hessian(coordinator, &no_room))
        return INFINITY;
    quadratic_load(coordinator->quadratic, evaluation->curvature, 0);
    return -quadratic_step(coordinator->quadratic, evaluation->point, evaluation->gradient,
                           coordinator->direction) /
           2;
}

/* Squared loss is in the labels' own units, so small labels must not make the rule lax. Other
 * losses have none, and a large F is mostly a constant that says nothing of a rare level. */
static double gap_scale(const struct coordinator *coordinator, double objective)
{
    if (!coordinator->centre.problem.loss->quadratic)
        return 1;
    return fmax(objective, fmin(1e-10 * coordinator->first_objective, 1));
}

bool centre_gap_suffices(const struct centre *centre, double objective, double gap)
{
    return isnan(centre->options->tol) &&
           gap <= AIMED_GAP * gap_scale((const struct coordinator *)centre, objective);
}

static void converge(struct coordinator *coordinator, const struct evaluation *evaluation)
{
    keep(&coordinator->centre, evaluation);
    if (coordinator->round.request.for_update) {
        coordinator->progress.passes = fmax(coordinator->progress.passes - 1, 0);
        coordinator->progress.check_passes++;
    }
    stage_end_fit(coordinator, OUTCOME_CONVERGED);
}

bool centre_settle(struct centre *centre, const struct evaluation *evaluation, double gap)
{
    struct coordinator *coordinator = coordinator_of(centre);
    if (evaluation->overflow)
        return false;
    if (isnan(gap) && isnan(centre->options->tol))
        gap = gap_from(coordinator, evaluation);
    const bool met = evaluation->grad_norm <= centre->options->tol ||
                     centre_gap_suffices(centre, evaluation->objective, gap);
    if (met)
        converge(coordinator, evaluation);
    return met;
}

void centre_reach_floor(struct centre *centre, const struct evaluation *evaluation, double gap)
{
    struct coordinator *coordinator = coordinator_of(centre);
    const bool close =
        !evaluation->overflow && gap <= PROMISED_GAP / 10 * fmax(fabs(evaluation->objective), 1);
    if (close && isnan(centre->options->tol)) {
        converge(coordinator, evaluation);
        return;
    }
    error_format(
        &coordinator->error, ERROR_RUNTIME, "rounding allows no gradient norm below about %.1e; %s",
        centre->best_grad_norm,
        close ? "the model is at the optimum as nearly as doubles can tell, so raise or drop --tol"
              : "centre and rescale the columns, or raise --l2");
    stage_end_fit(coordinator, OUTCOME_STOPPED);
}

void centre_fail(struct centre *centre, const struct error *error)
{
    coordinator_of(centre)->error = *error;
    stage_finish(coordinator_of(centre), OUTCOME_FAILED);
}

void centre_forget(struct centre *centre)
{
    struct coordinator *coordinator = coordinator_of(centre);
    coordinator->epoch++;
    coordinator->round.open = false;
    memset(coordinator->debts, 0, centre->shards * sizeof *coordinator->debts);
}

void centre_estimate(struct centre *centre, double objective, double grad_norm)
{
    if (isfinite(objective) && isfinite(grad_norm))
        progress_mark(coordinator_of(centre), objective, grad_norm, false);
}

void centre_vouch(struct centre *centre)
{
    if (isfinite(centre->best_objective))
        return;
    vector_copy(centre->problem.size, centre->theta, centre->best);
    coordinator_of(centre)->start = START_WARM;
}
