/* The second phase of `newton`: synchronous steps from exact gradients, with a line search. */
#include "common/linalg/vector.h"
#include "common/method/convergence.h"
#include "common/method/cost.h"
#include "common/method/factor_step.h"
#include "common/method/newton.h"

#include <math.h>

/* Signs that an approximate H is holding the method back. */
#define FLAT_PIVOT 1e-6 /* a relative pivot below this is within a float's rounding */
#define SLOW_RATE 4     /* the gap fell by less than this factor, */
#define NEAR_SHARE 1e-6 /* although it is within this share of F */

/* Signs of the linear convergence that calls for an extrapolation. */
#define LINEAR_RATE 5        /* the gap fell by less than this factor, e being typical */
#define LARGE_GRAD_NORM 1e-3 /* or, at the first step, the gradient belies a closed gap */
/* Newton steps: enough to take any row's second derivative to nothing, yet not to overflow. */
#define EXTRAPOLATION_LENGTH 300
#define REOPENED_GAP 100 /* times what would suffice: the gap that proves it worth accepting */

/* Signs that the next round is the last, or that an approximate H would hardly change in it. */
#define SETTLED_RATE 1e3   /* the gap fell by more than this factor, */
#define SETTLED_SHARE 1e-7 /* to within this share of F */

#define REFINING_RATE 100 /* refinement goes on while each step cuts the gap by this factor */

enum {
    MOST_STALLS = 4,          /* accepted steps without progress, before giving up */
    MOST_REJECTED_STALLS = 8, /* likewise, while trial points are being rejected */
};

struct action newton_ask_round(struct solver *solver)
{
    struct newton_state *state = solver->state;
    const bool anew =
        !state->accuracy.single_precision || state->hessian_stale || solver->problem.outputs > 1;
    struct evaluate_request evaluate = {anew ? HESSIAN_FULL : HESSIAN_CHANGE, state->accuracy,
                                        .baseline = anew && state->accuracy.single_precision};
    if (anew)
        evaluate.accuracy.sampling_threshold = 0;
    if (state->hessian_final)
        evaluate = (struct evaluate_request){.form = HESSIAN_NONE};
    state->block_phase.running = state->hessian_stale = false;
    if (state->schur != NULL && !state->hessian_final)
        return action_pass(request_bordered(solver->theta, state->factor));
    return action_pass((struct request){REQUEST_EVALUATE, solver->theta, .evaluate = evaluate});
}

/* Has every later H formed anew, in double precision. False if that was so already. */
static bool switch_to_exact_hessians(struct solver *solver)
{
    struct newton_state *state = solver->state;
    if (!state->accuracy.single_precision)
        return false;
    log_debug(solver->log, "safeguard", "forming each Hessian anew, in double precision");
    state->accuracy.single_precision = false;
    return true;
}

/* Fills `step` with Newton's, and returns the gap that it predicts. NaN if H cannot be used. */
static double solve(struct solver *solver, const struct evaluation *at, double *step)
{
    struct newton_state *state = solver->state;
    if (state->schur != NULL) {
        const size_t border = solver->problem.size - state->factor.count;
        solver->busy_seconds +=
            cost_of_solve(border) + cost_of_flops((double)(state->factor.count * border * border));
        return -factor_step(state->schur, &solver->problem, state->H, at->gradient, step) / 2;
    }
    quadratic_load(state->quadratic, state->H, 0);
    solver->busy_seconds += cost_of_solve(solver->problem.size);
    return -quadratic_step(state->quadratic, at->point, at->gradient, step) / 2;
}

/* A row with a huge feature value has a second derivative that dwarfs the others', and that falls
 * only by a factor of e with each step. The predicted gap then looks closed, while the other rows
 * would still move the coefficient far. So before such a gap is believed, one long step is tried.
 */
static struct action extrapolate(struct solver *solver)
{
    struct newton_state *state = solver->state;
    double largest = 0;
    for (size_t i = 0; i < solver->problem.size; i++) {
        const double scaled =
            fabs(state->search.step[i]) *
            sqrt(state->H[bordered_diagonal(solver->problem.size, state->factor, i)]);
        if (scaled > largest) {
            largest = scaled;
            state->round_phase.extrapolated = i;
        }
    }
    state->round_phase.extrapolation = EXTRAPOLATION_PENDING;
    state->hessian_stale = true;
    vector_scale(solver->problem.size, EXTRAPOLATION_LENGTH, state->search.step);
    line_search_advance(&state->search, solver);
    return newton_ask_round(solver);
}

/* Accepts it if F is still falling there. Otherwise theta goes back to where it was. */
static bool accept_extrapolation(struct solver *solver, const struct evaluation *at)
{
    struct newton_state *state = solver->state;
    struct newton_round_phase *phase = &state->round_phase;
    const size_t i = phase->extrapolated;
    const double gap = at->overflow ? NAN : solve(solver, at, state->work);
    const bool falling = isfinite(gap) && at->objective <= state->search.objective &&
                         at->gradient[i] * state->search.step[i] < 0 &&
                         !convergence_gap_suffices(solver, at->objective, gap / REOPENED_GAP);
    if (falling) {
        phase->extrapolation = EXTRAPOLATION_UNTRIED;
        phase->least_gap = state->search.least_norm = INFINITY;
    } else {
        phase->extrapolation = EXTRAPOLATION_REJECTED;
        vector_copy(solver->problem.size, state->search.base, solver->theta);
        state->hessian_stale = true;
    }
    return falling;
}

static struct action step_from(struct solver *solver, const struct evaluation *at)
{
    struct newton_state *state = solver->state;
    struct newton_round_phase *phase = &state->round_phase;
    struct line_search *search = &state->search;
    const double gap = solve(solver, at, search->step);
    const bool flat = state->accuracy.single_precision &&
                      (!(quadratic_least_pivot(state->quadratic) > FLAT_PIVOT) || isnan(gap));
    const bool slow = gap > phase->last_gap / SLOW_RATE && gap < NEAR_SHARE * fabs(at->objective);
    const bool linear = isfinite(phase->last_gap) ? gap > phase->last_gap / LINEAR_RATE
                                                  : at->grad_norm > LARGE_GRAD_NORM;
    const bool settled = at->form != HESSIAN_NONE && gap < phase->last_gap / SETTLED_RATE &&
                         isfinite(phase->last_gap) && gap < SETTLED_SHARE * fabs(at->objective);
    /* Least squares has an exact answer, and a further pass of iterative refinement is cheap. */
    const bool refining = state->hessian_final && solver->problem.l1 == 0 &&
                          gap < phase->last_gap / REFINING_RATE &&
                          !convergence_gap_is_rounding(solver, gap);
    if (gap < GAP_PROGRESS * phase->least_gap)
        search->stalls = 0;
    phase->least_gap = fmin(phase->least_gap, gap);
    phase->last_gap = gap;

    if ((flat || slow || search->stalls > 1) && switch_to_exact_hessians(solver)) {
        search->stalls = 0;
    } else if (!refining && convergence_gap_suffices(solver, at->objective, gap)) {
        const bool doubtful = linear && phase->extrapolation == EXTRAPOLATION_UNTRIED &&
                              loss_can_separate(solver->problem.loss);
        if (doubtful)
            return extrapolate(solver);
        if (!state->accuracy.single_precision)
            solver->last_step = (struct newton_step){search->step, 2 * gap};
        return action_done();
    }
    if (search->stalls >= MOST_STALLS)
        return action_stalled(gap);
    if (isnan(gap))
        vector_zero(solver->problem.size, search->step);
    line_search_advance(search, solver);
    if (settled && state->accuracy.single_precision && !state->hessian_stale &&
        state->accuracy.sampling_threshold == 0 && solver->problem.outputs == 1 &&
        state->schur == NULL)
        return action_pass(request_evaluation(solver->theta, HESSIAN_NONE));
    return newton_ask_round(solver);
}

/* The line search has moved theta back from the point just evaluated. */
static struct action retry(struct solver *solver, const struct evaluation *at)
{
    struct newton_state *state = solver->state;
    /* H at an overshoot can be vast, and subtracting it later would leave only rounding. */
    state->hessian_stale = true;
    state->accuracy.sampling_threshold = 0;
    if (state->search.stalls > MOST_REJECTED_STALLS)
        return action_stalled(state->round_phase.last_gap +
                              fabs(at->objective - state->search.objective));
    return newton_ask_round(solver);
}

struct action newton_take_evaluation(struct solver *solver, const struct evaluation *at)
{
    struct newton_state *state = solver->state;
    const size_t entries = bordered_size(solver->problem.size, state->factor);
    const bool whole = at->form == HESSIAN_FULL || at->form == HESSIAN_BORDERED;
    if (convergence_meets_tol(solver, at))
        return action_done();
    if (whole)
        vector_copy(entries, at->hessian, state->H);
    else if (at->form == HESSIAN_CHANGE && at->hessian != NULL)
        vector_add(entries, 1, at->hessian, state->H);

    state->hessian_final |=
        whole && solver->problem.loss->quadratic && !state->accuracy.single_precision;

    /* At the first point, an overflow may be single precision's alone. */
    if (at->overflow && !isfinite(state->search.objective) && switch_to_exact_hessians(solver))
        return newton_ask_round(solver);
    if (state->round_phase.extrapolation == EXTRAPOLATION_PENDING &&
        !accept_extrapolation(solver, at))
        return newton_ask_round(solver);

    const enum trial trial = line_search_judge(&state->search, solver, at);
    if (trial == TRIAL_FAILED)
        return action_failed();
    if (trial == TRIAL_ABANDONED)
        log_event(solver->log, solver->options->cv > 0 ? LOG_DEBUG : LOG_INFO, "safeguard", NULL,
                  "the start is worse than no features at all; starting from there instead");
    return trial == TRIAL_ACCEPTED ? step_from(solver, at) : retry(solver, at);
}
