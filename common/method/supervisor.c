#include "common/method/supervisor.h"

#include "common/linalg/vector.h"

#include <math.h>

#define ROUNDING 1e-13     /* of F, relative */
#define LEAST_SCALE 1e-12  /* below this, the step is not what is wrong */
#define CHECK_SPACING 0.1  /* of the passes so far: the most by which a fit overshoots */
#define LONGEST_SPACING 50 /* passes */

enum {
    PATIENCE = 5,        /* checks without progress before a back-off */
    GIVEN_PATIENCE = 10, /* and above the ceiling, before a given step is said to diverge */
    FIRST_WARINESS = 3,
    MOST_WARINESS = 1 << 20,
    MOST_FRUITLESS = 4,
};

bool supervisor_is_automatic(const struct centre *centre)
{
    return isnan(centre->options->step);
}

static enum verdict begin(struct supervisor *supervisor, const struct centre *centre)
{
    supervisor->calm_since = supervisor->checked_at = centre->passes;
    supervisor->stalls = supervisor->gains = 0;
    supervisor->least_objective =
        supervisor_is_automatic(centre) ? centre->best_objective : INFINITY;
    supervisor->least_norm = centre->best_grad_norm;
    return VERDICT_BEGIN;
}

enum verdict supervisor_start(struct supervisor *supervisor, struct centre *centre,
                              enum start_kind kind)
{
    const bool automatic = supervisor_is_automatic(centre);
    if (kind != START_WARM || !(supervisor->scale > 0)) {
        supervisor->scale = 1;
        supervisor->wariness = FIRST_WARINESS;
        supervisor->grown = false;
    }
    supervisor->fruitless = 0;
    if (isfinite(centre->best_objective) && supervisor->phase == SUPERVISOR_RUNNING)
        return begin(supervisor, centre);
    if (!automatic && kind == START_ORIGIN)
        vector_zero(centre->problem.size, centre->theta);
    supervisor->phase = kind == START_ORIGIN ? SUPERVISOR_AT_ORIGIN : SUPERVISOR_AT_START;
    supervisor->ceiling = -INFINITY;
    centre_open_check(centre, centre->theta, automatic);
    return automatic ? VERDICT_WAIT : begin(supervisor, centre);
}

static enum verdict diverge(struct centre *centre, const char *sign)
{
    struct error error;
    if (supervisor_is_automatic(centre))
        error_format(&error, ERROR_RUNTIME,
                     "the fit diverged at every step size (%s); rescale the columns, or use "
                     "--method newton",
                     sign);
    else
        error_format(&error, ERROR_RUNTIME,
                     "the fit diverged after %.1f passes (%s); use a --step below %g, or leave it "
                     "out to have one chosen",
                     centre->passes, sign, centre->options->step);
    centre_fail(centre, &error);
    return VERDICT_ENDED;
}

static enum verdict back_off(struct supervisor *supervisor, struct centre *centre, double factor,
                             const char *sign)
{
    supervisor->scale = fmax(supervisor->scale * factor, LEAST_SCALE);
    if ((supervisor->grown || supervisor->inexact) && supervisor->wariness < MOST_WARINESS)
        supervisor->wariness *= 2;
    supervisor->grown = false;
    log_event(centre->log, LOG_INFO, "back-off", LOG_FIELDS(LOG_NUMBER("scale", supervisor->scale)),
              "%s; going back to the best point with %.3g times the first step", sign,
              supervisor->scale);
    centre_forget(centre);
    vector_copy(centre->problem.size, centre->best, centre->theta);
    return begin(supervisor, centre);
}

static enum verdict blow_up(struct supervisor *supervisor, struct centre *centre, const char *sign)
{
    if (supervisor_is_automatic(centre) && supervisor->scale > LEAST_SCALE)
        return back_off(supervisor, centre, 0.25, sign);
    vector_copy(centre->problem.size, centre->best, centre->theta);
    return diverge(centre, sign);
}

enum verdict supervisor_overflow(struct supervisor *supervisor, struct centre *centre)
{
    return blow_up(supervisor, centre, "the numbers overflowed");
}

/* A given or warm start may be better or worse than the origin, so both are checked. */
static enum verdict take_bearings(struct supervisor *supervisor, struct centre *centre,
                                  const struct evaluation *at)
{
    const bool automatic = supervisor_is_automatic(centre);
    if (!at->overflow)
        supervisor->ceiling = automatic ? at->objective : fmax(supervisor->ceiling, at->objective);
    if (supervisor->phase == SUPERVISOR_AT_START) {
        supervisor->phase = SUPERVISOR_AT_ORIGIN;
        centre_open_check(centre, centre->origin, automatic);
        return automatic ? VERDICT_WAIT : VERDICT_GO_ON;
    }
    supervisor->phase = SUPERVISOR_RUNNING;
    if (!isfinite(centre->best_objective)) {
        struct error error;
        error_format(&error, ERROR_INPUT,
                     "the objective overflows before the first step; rescale the labels, offsets "
                     "or features");
        centre_fail(centre, &error);
        return VERDICT_ENDED;
    }
    if (!automatic)
        return VERDICT_GO_ON;
    vector_copy(centre->problem.size, centre->best, centre->theta);
    return begin(supervisor, centre);
}

/* The papers' runs may climb far before they fall. A bounded gradient never overflows, though, so
 * staying above the ceiling with no sign of coming down is divergence too. */
static enum verdict judge_given(struct supervisor *supervisor, struct centre *centre,
                                const struct evaluation *at)
{
    const double excess = at->objective - supervisor->ceiling;
    if (excess > 1e9 * fmax(fabs(supervisor->ceiling), 1))
        return blow_up(supervisor, centre, "the objective exploded");
    if (excess <= 1e-3 * fabs(supervisor->ceiling)) {
        supervisor->least_objective = INFINITY;
        supervisor->stalls = 0;
    } else if (at->objective < supervisor->least_objective) {
        supervisor->least_objective = at->objective;
        supervisor->stalls = 0;
    } else if (++supervisor->stalls >= GIVEN_PATIENCE) {
        return blow_up(supervisor, centre, "the objective stays above its first value");
    }
    return VERDICT_GO_ON;
}

static enum verdict stall(struct supervisor *supervisor, struct centre *centre,
                          const struct evaluation *at, double excess)
{
    const bool level = excess <= 10 * ROUNDING * fmax(fabs(at->objective), 1);
    supervisor->fruitless = level ? supervisor->fruitless + 1 : 0;
    if (supervisor->inexact || supervisor->fruitless < MOST_FRUITLESS)
        return back_off(supervisor, centre, 0.5, "progress stopped");
    /* That F is level says nothing certain of the gap, so it cannot stand in for the rule. */
    centre_reach_floor(centre, at, isnan(centre->options->tol) ? INFINITY : excess);
    return VERDICT_ENDED;
}

static enum verdict judge_automatic(struct supervisor *supervisor, struct centre *centre,
                                    const struct evaluation *at)
{
    const double excess = at->objective - supervisor->least_objective;
    const double rounding = ROUNDING * fabs(at->objective);
    if (at->objective - supervisor->ceiling > 0.1 * fabs(supervisor->ceiling) ||
        (excess > rounding && at->grad_norm > 100 * supervisor->least_norm))
        return blow_up(supervisor, centre, "the objective rose");
    /* A cycle can creep down in norm, so where F is plainly higher the norm has to halve. */
    const double wanted = supervisor->least_norm / (excess > 1e3 * rounding ? 2 : 1);
    if (excess >= -rounding && at->grad_norm >= wanted) {
        supervisor->gains = 0;
        return ++supervisor->stalls < PATIENCE ? VERDICT_GO_ON
                                               : stall(supervisor, centre, at, excess);
    }
    if (excess < -rounding || at->grad_norm < supervisor->least_norm / 2)
        supervisor->fruitless = 0;
    /* While F still falls, a norm that was once small by chance is no standard. */
    supervisor->least_norm = at->grad_norm;
    supervisor->least_objective = fmin(supervisor->least_objective, at->objective);
    supervisor->stalls = 0;
    if (++supervisor->gains >= supervisor->wariness && supervisor->scale < 1) {
        supervisor->scale = fmin(2 * supervisor->scale, 1);
        supervisor->gains = 0;
        supervisor->grown = true;
    }
    return VERDICT_GO_ON;
}

enum verdict supervisor_evaluated(struct supervisor *supervisor, struct centre *centre,
                                  const struct evaluation *evaluation)
{
    if (centre_settle(centre, evaluation, NAN))
        return VERDICT_ENDED;
    if (supervisor->phase != SUPERVISOR_RUNNING)
        return take_bearings(supervisor, centre, evaluation);
    if (evaluation->overflow)
        return supervisor_overflow(supervisor, centre);
    return supervisor_is_automatic(centre) ? judge_automatic(supervisor, centre, evaluation)
                                           : judge_given(supervisor, centre, evaluation);
}

void supervisor_tick(struct supervisor *supervisor, struct centre *centre)
{
    const double spacing = CHECK_SPACING * (centre->passes - supervisor->calm_since);
    const double interval =
        fmax(fmin(spacing, LONGEST_SPACING), fmax(supervisor->least_interval, 1));
    if (centre_round_is_open(centre) ||
        centre->passes - supervisor->checked_at < interval * (1 - 1e-9))
        return;
    supervisor->checked_at = centre->passes;
    centre_open_check(centre, centre->theta, false);
}

void supervisor_archive(struct supervisor *supervisor, struct archive *archive)
{
    double *const numbers[] = {&supervisor->least_interval, &supervisor->scale,
                               &supervisor->ceiling,        &supervisor->least_objective,
                               &supervisor->least_norm,     &supervisor->calm_since,
                               &supervisor->checked_at};
    size_t *const counts[] = {&supervisor->stalls, &supervisor->gains, &supervisor->wariness,
                              &supervisor->fruitless};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        archive_number(archive, numbers[i]);
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
        archive_count(archive, counts[i], SIZE_MAX / 2);
    archive_flag(archive, &supervisor->inexact);
    archive_flag(archive, &supervisor->grown);
    archive_enum(archive, &supervisor->phase, SUPERVISOR_RUNNING);
}
