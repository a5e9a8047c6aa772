#include "common/method/step_control.h"

#include "common/linalg/vector.h"
#include "common/method/convergence.h"

#include <math.h>

/* Relative changes in F: what rounding can cause, what is still level, and what is a plain rise. */
#define ROUNDING 1e-13
#define LEVEL (10 * ROUNDING)
#define PLAIN_RISE_IN_ROUNDINGS 1e3
#define PLAIN_NORM_FALL                                                                            \
    2 /* a factor that neither rounding nor a cycle achieves from check to check */

/* Checks cost a pass each. They are spaced by this share of the passes so far, which is then the
 * most by which a fit overshoots, but never further apart than the second figure. */
#define CHECK_SPACING 0.1
#define LONGEST_SPACING 50
#define PASS_ROUNDING 1e-9

/* What multiplies the scale. Below the least scale, the step is not what is wrong. */
#define SCALE_AFTER_DIVERGENCE 0.25
#define SCALE_AFTER_STALL 0.5
#define SCALE_AFTER_GAINS 2
#define LEAST_SCALE 1e-12

/* An automatic step has diverged if F is above the baseline by this share, or if F has risen and
 * the gradient's norm has grown by this factor. */
#define DIVERGED_SHARE 0.1
#define DIVERGED_NORM_FACTOR 100

/* A given step may raise F far before it falls, as in the papers' own runs. It has diverged at this
 * multiple of the baseline, or if it stays above the baseline by this share. */
#define EXPLODED_FACTOR 1e9
#define ABOVE_BASELINE_SHARE 1e-3

enum {
    PATIENCE = 5,        /* checks without progress before a back-off */
    GIVEN_PATIENCE = 10, /* and above the baseline, before a given step is said to diverge */
    FIRST_GAINS_NEEDED = 3,
    MOST_GAINS_NEEDED = 1 << 20, /* only so that doubling cannot overflow */
    MOST_LEVEL_BACK_OFFS = 4,    /* after these, rounding and not the step is the obstacle */
};

bool step_is_automatic(const struct solver *solver)
{
    return isnan(solver->options->step);
}

static struct action ask_check(const struct solver *solver, const double *point,
                               bool allows_updates)
{
    struct action action = action_ask(convergence_request(solver, point));
    action.round.allows_updates = allows_updates;
    return action;
}

/* Has the method begin from theta with empty memories, and then do `next`. */
static struct action restart(struct step_control *control, const struct solver *solver,
                             struct action next)
{
    control->restarted_at = control->checked_at = solver->passes;
    control->stalls = control->gains = 0;
    control->least_objective = step_is_automatic(solver) ? solver->best.objective : INFINITY;
    control->least_norm = solver->best.grad_norm;
    return action_after_reset(next);
}

struct action step_control_start(struct step_control *control, struct solver *solver,
                                 enum start_kind kind)
{
    const bool automatic = step_is_automatic(solver);
    if (kind != START_WARM || !(control->scale > 0)) {
        control->scale = 1;
        control->gains_needed = FIRST_GAINS_NEEDED;
        control->grown = false;
    }
    control->level_back_offs = 0;
    if (isfinite(solver->best.objective) && control->phase == STEP_CONTROL_RUNNING)
        return restart(control, solver, action_wait());
    if (!automatic && kind == START_ORIGIN)
        vector_zero(solver->problem.size, solver->theta);
    control->phase = kind == START_ORIGIN ? STEP_CONTROL_AT_ORIGIN : STEP_CONTROL_AT_START;
    control->baseline = -INFINITY;
    const struct action check = ask_check(solver, solver->theta, !automatic);
    return automatic ? check : restart(control, solver, check);
}

static struct action back_off(struct step_control *control, struct solver *solver, double factor,
                              const char *symptom)
{
    control->scale = fmax(control->scale * factor, LEAST_SCALE);
    if ((control->grown || control->inexact) && control->gains_needed < MOST_GAINS_NEEDED)
        control->gains_needed *= 2;
    control->grown = false;
    log_event(solver->log, LOG_INFO, "back-off", LOG_FIELDS(LOG_NUMBER("scale", control->scale)),
              "%s; going back to the best point with %.3g times the first step", symptom,
              control->scale);
    solver_return_to_best(solver);
    return restart(control, solver, action_wait());
}

static struct action diverge(struct step_control *control, struct solver *solver,
                             const char *symptom)
{
    if (step_is_automatic(solver) && control->scale > LEAST_SCALE)
        return back_off(control, solver, SCALE_AFTER_DIVERGENCE, symptom);
    solver_return_to_best(solver);
    if (step_is_automatic(solver))
        return action_error(solver->error, ERROR_DIVERGENCE,
                            "the fit diverged at every step size (%s); rescale the columns, or use "
                            "--method newton",
                            symptom);
    return action_error(solver->error, ERROR_DIVERGENCE,
                        "the fit diverged after %.1f passes (%s); use a --step below %g, or leave "
                        "it out to have one chosen",
                        solver->passes, symptom, solver->options->step);
}

struct action step_control_overflow(struct step_control *control, struct solver *solver)
{
    return diverge(control, solver, "the numbers overflowed");
}

/* A given or warm start may be better or worse than the origin, so both are evaluated. */
static struct action take_baseline(struct step_control *control, struct solver *solver,
                                   const struct evaluation *at)
{
    const bool automatic = step_is_automatic(solver);
    if (!at->overflow)
        control->baseline = automatic ? at->objective : fmax(control->baseline, at->objective);
    if (control->phase == STEP_CONTROL_AT_START) {
        control->phase = STEP_CONTROL_AT_ORIGIN;
        return ask_check(solver, solver->origin, !automatic);
    }
    control->phase = STEP_CONTROL_RUNNING;
    if (!isfinite(solver->best.objective))
        return action_error(solver->error, ERROR_INPUT,
                            "the objective overflows before the first step; rescale the labels, "
                            "offsets or features");
    if (!automatic)
        return action_wait();
    solver_return_to_best(solver);
    return restart(control, solver, action_wait());
}

/* A loss with a bounded gradient never overflows, so an objective that stays above the baseline
 * with no sign of coming down counts as divergence too. */
static struct action judge_given_step(struct step_control *control, struct solver *solver,
                                      const struct evaluation *at)
{
    const double excess = at->objective - control->baseline;
    if (excess > EXPLODED_FACTOR * fmax(fabs(control->baseline), 1))
        return diverge(control, solver, "the objective exploded");
    if (excess <= ABOVE_BASELINE_SHARE * fabs(control->baseline)) {
        control->least_objective = INFINITY;
        control->stalls = 0;
    } else if (at->objective < control->least_objective) {
        control->least_objective = at->objective;
        control->stalls = 0;
    } else if (++control->stalls >= GIVEN_PATIENCE) {
        return diverge(control, solver, "the objective stays above its first value");
    }
    return action_wait();
}

static struct action stall(struct step_control *control, struct solver *solver,
                           const struct evaluation *at, double excess)
{
    const bool level = excess <= LEVEL * fmax(fabs(at->objective), 1);
    control->level_back_offs = level ? control->level_back_offs + 1 : 0;
    if (control->inexact || control->level_back_offs < MOST_LEVEL_BACK_OFFS)
        return back_off(control, solver, SCALE_AFTER_STALL, "progress stopped");
    /* A level objective does not prove a small gap, so the default rule needs a real bound. */
    return action_stalled(isnan(solver->options->tol) ? convergence_gap(solver, at) : excess);
}

static struct action judge_automatic_step(struct step_control *control, struct solver *solver,
                                          const struct evaluation *at)
{
    const double excess = at->objective - control->least_objective;
    const double rounding = ROUNDING * fabs(at->objective);
    if (at->objective - control->baseline > DIVERGED_SHARE * fabs(control->baseline) ||
        (excess > rounding && at->grad_norm > DIVERGED_NORM_FACTOR * control->least_norm))
        return diverge(control, solver, "the objective rose");

    /* Iterates that cycle can still lower the norm a little each time. So where F has plainly
     * risen, only a norm that has halved counts as progress. */
    const double wanted_norm =
        control->least_norm / (excess > PLAIN_RISE_IN_ROUNDINGS * rounding ? PLAIN_NORM_FALL : 1);
    if (excess >= -rounding && at->grad_norm >= wanted_norm) {
        control->gains = 0;
        return ++control->stalls < PATIENCE ? action_wait() : stall(control, solver, at, excess);
    }
    if (excess < -rounding || at->grad_norm < control->least_norm / PLAIN_NORM_FALL)
        control->level_back_offs = 0;
    /* The gradient's norm is not monotone, so while F is falling, compare with the latest norm and
     * not with one that was once small by chance. */
    control->least_norm = at->grad_norm;
    control->least_objective = fmin(control->least_objective, at->objective);
    control->stalls = 0;
    if (++control->gains >= control->gains_needed && control->scale < 1) {
        control->scale = fmin(SCALE_AFTER_GAINS * control->scale, 1);
        control->gains = 0;
        control->grown = true;
    }
    return action_wait();
}

struct action step_control_take_evaluation(struct step_control *control, struct solver *solver,
                                           const struct evaluation *evaluation)
{
    if (convergence_check(solver, evaluation))
        return action_done();
    if (control->phase != STEP_CONTROL_RUNNING)
        return take_baseline(control, solver, evaluation);
    if (evaluation->overflow)
        return step_control_overflow(control, solver);
    return step_is_automatic(solver) ? judge_automatic_step(control, solver, evaluation)
                                     : judge_given_step(control, solver, evaluation);
}

struct action step_control_check_if_due(struct step_control *control, const struct solver *solver)
{
    const double spacing = CHECK_SPACING * (solver->passes - control->restarted_at);
    const double interval = fmax(fmin(spacing, LONGEST_SPACING), 1);
    if (solver->round_open || solver->passes - control->checked_at < interval * (1 - PASS_ROUNDING))
        return action_wait();
    control->checked_at = solver->passes;
    return ask_check(solver, solver->theta, true);
}

void step_control_archive(struct step_control *control, struct archive *archive)
{
    double *const numbers[] = {&control->scale,           &control->baseline,
                               &control->least_objective, &control->least_norm,
                               &control->restarted_at,    &control->checked_at};
    size_t *const counts[] = {&control->stalls, &control->gains, &control->gains_needed,
                              &control->level_back_offs};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        archive_number(archive, numbers[i]);
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
        archive_count(archive, counts[i], ARCHIVE_ANY_COUNT);
    archive_flag(archive, &control->inexact);
    archive_flag(archive, &control->grown);
    archive_enum(archive, &control->phase, STEP_CONTROL_RUNNING);
}
