/* The end of `newton`: synchronous steps from exact gradients, with a line search. */
#include "common/linalg/vector.h"
#include "common/method/newton.h"

#include <math.h>

#define LEAP_STEPS 300 /* enough to take any row's curvature to nothing, yet not to overflow */

enum {
    MOST_STALLS = 4
};

void newton_open_round(struct centre *centre)
{
    struct centre_state *state = centre->state;
    const bool anew = state->careful || state->spoiled || centre->problem.outputs > 1;
    state->incremental = state->spoiled = false;
    centre_open_round(centre, &(struct round_request){
                                  .kind = CURVET__TASK__KIND__EVALUATE,
                                  .point = centre->theta,
                                  .curvature = anew ? CURVET__TASK__CURVATURE__FULL
                                                    : CURVET__TASK__CURVATURE__CHANGE,
                                  .single = !state->careful,
                                  .slack = state->slack,
                                  .grain = anew ? 0 : state->grain,
                                  .hold = true,
                                  .for_update = true,
                              });
}

/* H is suspect. Returns false if it has been formed with all care already. */
static bool take_care(struct centre *centre)
{
    if (centre->state->careful)
        return false;
    log_debug(centre->log, "safeguard", "forming each Hessian anew, in double precision");
    return centre->state->careful = true;
}

/* A row with a huge value has a curvature that dwarfs the others', and that falls only by a factor
 * of e with each step. It makes the gap look closed while the rest still have far to go. So before
 * a gap that shrinks like that is believed, one long step is tried. */
static void leap(struct centre *centre)
{
    struct centre_state *state = centre->state;
    double stiffest = 0;
    for (size_t i = 0; i < centre->problem.size; i++) {
        const double part = fabs(state->descent.step[i]) * sqrt(state->H[triangle_index(i, i)]);
        if (part > stiffest) {
            stiffest = part;
            state->leaper = i;
        }
    }
    state->leap = LEAP_IN_THE_AIR;
    state->spoiled = true;
    vector_scale(centre->problem.size, LEAP_STEPS, state->descent.step);
    descent_advance(&state->descent, centre);
    newton_open_round(centre);
}

/* True if F still falls there. Otherwise it goes back to where it leapt from. */
static bool land(struct centre *centre, const struct evaluation *at, double gap)
{
    struct centre_state *state = centre->state;
    const bool falling = isfinite(gap) && at->objective <= state->descent.objective &&
                         at->gradient[state->leaper] * state->descent.step[state->leaper] < 0 &&
                         !centre_gap_suffices(centre, at->objective, gap / 100);
    state->leap = falling ? LEAP_NOT_TRIED : LEAP_IN_VAIN;
    if (falling) {
        state->least_gap = state->descent.least_norm = INFINITY;
        return true;
    }
    vector_copy(centre->problem.size, state->descent.base, centre->theta);
    state->spoiled = true;
    newton_open_round(centre);
    return false;
}

/* Fills `step`, and returns what it promises to gain. */
static double solve(struct centre *centre, const struct evaluation *at, double *step)
{
    quadratic_load(centre->state->quadratic, centre->state->H, 0);
    centre->busy_seconds += cost_of_solve(centre->problem.size);
    return -quadratic_step(centre->state->quadratic, at->point, at->gradient, step) / 2;
}

static void step_from(struct centre *centre, const struct evaluation *at)
{
    struct centre_state *state = centre->state;
    struct descent *descent = &state->descent;
    const double gap = solve(centre, at, descent->step);
    /* Rounding in H would hide a direction this flat, and with it part of the gap. */
    const bool flat = !(quadratic_least_pivot(state->quadratic) > 1e-6) || isnan(gap);
    const bool slow = gap > state->last_gap / 4 && gap < 1e-6 * fabs(at->objective);
    const bool creeping =
        isfinite(state->last_gap) ? gap > state->last_gap / 5 : at->grad_norm > 1e-3;
    /* A rare level can still be on its way when neither F nor the gradient's norm shows it. */
    if (gap < 0.7 * state->least_gap)
        descent->stalls = 0;
    state->least_gap = fmin(state->least_gap, gap);
    state->last_gap = gap;
    if ((flat || slow || descent->stalls > 1) && take_care(centre)) {
        descent->stalls = 0;
    } else if (creeping && state->leap == LEAP_NOT_TRIED && centre->problem.loss->harm != NULL &&
               centre_gap_suffices(centre, at->objective, gap)) {
        leap(centre);
        return;
    } else if (centre_settle(centre, at, isnan(gap) ? INFINITY : gap)) {
        return;
    }
    if (descent->stalls >= MOST_STALLS) {
        centre_reach_floor(centre, at, gap);
        return;
    }
    if (isnan(gap))
        vector_zero(centre->problem.size, descent->step);
    descent_advance(descent, centre);
    newton_open_round(centre);
}

void newton_evaluated(struct centre *centre, const struct evaluation *at)
{
    struct centre_state *state = centre->state;
    const size_t entries = triangle_size(centre->problem.size);
    if (centre_settle(centre, at, INFINITY))
        return;
    if (at->form == CURVET__TASK__CURVATURE__FULL && !at->overflow)
        vector_copy(entries, at->curvature, state->H);
    else if (at->form == CURVET__TASK__CURVATURE__CHANGE && at->curvature != NULL)
        vector_add(entries, 1, at->curvature, state->H);
    if (at->overflow && !isfinite(state->descent.objective) && take_care(centre)) {
        newton_open_round(centre); /* perhaps only single precision overflowed */
        return;
    }
    if (state->leap == LEAP_IN_THE_AIR &&
        !land(centre, at, at->overflow ? NAN : solve(centre, at, state->mark)))
        return;
    switch (descent_judge(&state->descent, centre, at)) {
    case TRIAL_ACCEPTED:
        step_from(centre, at);
        break;
    case TRIAL_ABANDONED:
        log_event(centre->log, centre->options->cv > 0 ? LOG_DEBUG : LOG_INFO, "safeguard", NULL,
                  "the start is worse than no features at all; starting from there instead");
        /* fall through */
    case TRIAL_SHORTENED:
        /* H at an overshoot can be vast, and subtracting it later would leave only rounding. */
        state->spoiled = true;
        state->grain = 0;
        if (state->descent.stalls > (size_t)2 * MOST_STALLS)
            centre_reach_floor(centre, at,
                               state->last_gap + fabs(at->objective - state->descent.objective));
        else
            newton_open_round(centre);
        break;
    case TRIAL_HOPELESS:
        break;
    }
}
