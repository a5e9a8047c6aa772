#include "common/method/descent.h"

#include "common/linalg/vector.h"

#include <math.h>

void descent_create(struct descent *descent, const struct centre *centre, struct pool *pool)
{
    descent->base = POOL_NEW(pool, double, centre->problem.size);
    descent->gradient = POOL_NEW(pool, double, centre->problem.size);
    descent->step = POOL_NEW(pool, double, centre->problem.size);
}

void descent_reset(struct descent *descent)
{
    descent->objective = descent->ceiling = descent->least_norm = INFINITY;
    descent->stalls = 0;
}

void descent_archive(struct descent *descent, const struct centre *centre, struct archive *archive)
{
    archive_number(archive, &descent->objective);
    archive_number(archive, &descent->ceiling);
    archive_number(archive, &descent->least_norm);
    archive_vector(archive, &descent->length, 1);
    archive_count(archive, &descent->stalls, SIZE_MAX / 2);
    archive_flag(archive, &descent->projected);
    if (isfinite(descent->objective)) {
        archive_vector(archive, descent->base, centre->problem.size);
        archive_vector(archive, descent->gradient, centre->problem.size);
        archive_vector(archive, descent->step, centre->problem.size);
    }
}

void descent_ask_ceiling(struct centre *centre, bool hold)
{
    centre_open_round(
        centre, &(struct round_request){CURVET__TASK__KIND__SCORE, centre->origin, .hold = hold});
}

void descent_take_ceiling(struct descent *descent, const struct centre *centre,
                          const Curvet__Reply *sum)
{
    descent->ceiling = sum->overflow ? INFINITY : sum->loss / centre->problem.weight;
}

static void place_trial(const struct descent *descent, struct centre *centre)
{
    const struct problem *problem = &centre->problem;
    for (size_t i = 0; i < problem->size; i++) {
        const double to = descent->base[i] + descent->length * descent->step[i];
        const bool crosses =
            descent->projected && i < problem->penalised && to * descent->base[i] < 0;
        centre->theta[i] = crosses ? 0 : isfinite(to) ? to : descent->base[i];
    }
}

void descent_advance(struct descent *descent, struct centre *centre)
{
    descent->length = 1;
    place_trial(descent, centre);
}

/* The change in F from the base to `to`, if the smooth part had this gradient all the way. */
static double linear_change(const struct descent *descent, const struct problem *problem,
                            const double *gradient, const double *to)
{
    double change = 0;
    for (size_t i = 0; i < problem->size; i++)
        change += gradient[i] * (to[i] - descent->base[i]);
    for (size_t i = 0; problem->l1 > 0 && i < problem->penalised; i++)
        change += problem->l1 * (fabs(to[i]) - fabs(descent->base[i]));
    return change;
}

static void accept(struct descent *descent, const struct problem *problem,
                   const struct evaluation *trial)
{
    if (trial->objective < descent->objective - 1e-13 * fabs(trial->objective) ||
        trial->grad_norm < 0.8 * descent->least_norm)
        descent->stalls = 0;
    descent->least_norm = fmin(descent->least_norm, trial->grad_norm);
    descent->objective = trial->objective;
    vector_copy(problem->size, trial->point, descent->base);
    vector_copy(problem->size, trial->gradient, descent->gradient);
}

static enum trial judge_start(struct descent *descent, struct centre *centre,
                              const struct evaluation *trial)
{
    const size_t size = centre->problem.size;
    bool at_origin = true;
    for (size_t i = 0; at_origin && i < size; i++)
        at_origin = trial->point[i] == centre->origin[i];
    if (!trial->overflow && (at_origin || trial->objective <= descent->ceiling)) {
        accept(descent, &centre->problem, trial);
        return TRIAL_ACCEPTED;
    }
    if (at_origin) {
        struct error error;
        error_format(
            &error, ERROR_INPUT,
            "the loss or its derivatives overflow even with all coefficients at 0; rescale "
            "the features, labels or offsets (an offset is on the log scale)");
        centre_fail(centre, &error);
        return TRIAL_HOPELESS;
    }
    vector_copy(size, centre->origin, centre->theta);
    return TRIAL_ABANDONED;
}

enum trial descent_judge(struct descent *descent, struct centre *centre,
                         const struct evaluation *trial)
{
    const struct problem *problem = &centre->problem;
    if (!isfinite(descent->objective))
        return judge_start(descent, centre, trial);
    const double promised = linear_change(descent, problem, descent->gradient, trial->point);
    const double change = trial->objective - descent->objective;
    const double rounding = 1e-9 * fabs(descent->objective);
    /* A long way back from an overshoot is progress, not a stall. */
    descent->stalls += fabs(promised) > rounding ? 0U : 1U;
    /* Armijo's rule. Where rounding hides the change in F, the slope at the trial tells instead. */
    if ((promised < 0 && change <= 1e-4 * promised) ||
        (change <= rounding &&
         linear_change(descent, problem, trial->gradient, trial->point) <= -0.8 * promised)) {
        accept(descent, problem, trial);
        return TRIAL_ACCEPTED;
    }
    /* The least of the parabola through what is known, within bounds. */
    const double least = trial->overflow ? 0.01 : 0.1;
    descent->length *= fmin(fmax(-promised / (2 * (change - promised)), least), 0.5);
    place_trial(descent, centre);
    return TRIAL_SHORTENED;
}
