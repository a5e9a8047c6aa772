#include "common/method/line_search.h"

#include "common/linalg/vector.h"

#include <math.h>

/* The usual constant of Armijo's rule: the share of the predicted decrease that must be achieved.
 */
#define SUFFICIENT_DECREASE 1e-4
/* Changes in F below this share of it may be rounding, summed over many rows. The directional
 * derivative at the trial then decides: Hager and Zhang's approximate Wolfe condition. */
#define OBJECTIVE_NOISE 1e-9
#define APPROXIMATE_WOLFE 0.8

/* What counts as progress: a relative fall in F that rounding cannot explain, or this share of the
 * least gradient norm so far. */
#define OBJECTIVE_PROGRESS 1e-13
#define NORM_PROGRESS 0.8

/* Bounds on the factor that shortens a rejected step. An overflow may be very far out. */
#define LEAST_SHORTENING 0.1
#define LEAST_SHORTENING_AFTER_OVERFLOW 0.01
#define MOST_SHORTENING 0.5

void line_search_create(struct line_search *search, const struct solver *solver, struct pool *pool)
{
    search->base = POOL_NEW(pool, double, solver->problem.size);
    search->gradient = POOL_NEW(pool, double, solver->problem.size);
    search->step = POOL_NEW(pool, double, solver->problem.size);
}

void line_search_reset(struct line_search *search)
{
    search->objective = search->origin_objective = search->least_norm = INFINITY;
    search->stalls = 0;
}

void line_search_archive(struct line_search *search, const struct solver *solver,
                         struct archive *archive)
{
    archive_number(archive, &search->objective);
    archive_number(archive, &search->origin_objective);
    archive_number(archive, &search->least_norm);
    archive_finite(archive, &search->length);
    archive_count(archive, &search->stalls, ARCHIVE_ANY_COUNT);
    archive_flag(archive, &search->projected);
    if (isfinite(search->objective)) {
        archive_vector(archive, search->base, solver->problem.size);
        archive_vector(archive, search->gradient, solver->problem.size);
        archive_vector(archive, search->step, solver->problem.size);
    }
}

struct action line_search_ask_origin(const struct solver *solver)
{
    return action_ask(request_at(REQUEST_LOSS, solver->origin));
}

void line_search_take_origin(struct line_search *search, const struct solver *solver,
                             const struct answer *total)
{
    search->origin_objective = total->overflow ? INFINITY : total->loss / solver->problem.weight;
}

static void place_trial(const struct line_search *search, struct solver *solver)
{
    const struct problem *problem = &solver->problem;
    for (size_t i = 0; i < problem->size; i++) {
        const double to = search->base[i] + search->length * search->step[i];
        const bool crosses =
            search->projected && i < problem->penalised && to * search->base[i] < 0;
        solver->theta[i] = crosses ? 0 : isfinite(to) ? to : search->base[i];
    }
}

void line_search_advance(struct line_search *search, struct solver *solver)
{
    search->length = 1;
    place_trial(search, solver);
}

/* The change in F from the base to `to`, if the smooth part had this gradient all the way. */
static double linear_change(const struct line_search *search, const struct problem *problem,
                            const double *gradient, const double *to)
{
    double change = 0;
    for (size_t i = 0; i < problem->size; i++)
        change += gradient[i] * (to[i] - search->base[i]);
    for (size_t i = 0; problem->l1 > 0 && i < problem->penalised; i++)
        change += problem->l1 * (fabs(to[i]) - fabs(search->base[i]));
    return change;
}

static enum trial accept(struct line_search *search, const struct problem *problem,
                         const struct evaluation *trial)
{
    if (trial->objective < search->objective - OBJECTIVE_PROGRESS * fabs(trial->objective) ||
        trial->grad_norm < NORM_PROGRESS * search->least_norm)
        search->stalls = 0;
    search->least_norm = fmin(search->least_norm, trial->grad_norm);
    search->objective = trial->objective;
    vector_copy(problem->size, trial->point, search->base);
    vector_copy(problem->size, trial->gradient, search->gradient);
    return TRIAL_ACCEPTED;
}

static enum trial judge_start(struct line_search *search, struct solver *solver,
                              const struct evaluation *trial)
{
    const size_t size = solver->problem.size;
    bool at_origin = true;
    for (size_t i = 0; at_origin && i < size; i++)
        at_origin = trial->point[i] == solver->origin[i];
    if (!trial->overflow && (at_origin || trial->objective <= search->origin_objective))
        return accept(search, &solver->problem, trial);
    if (at_origin) {
        error_format(
            solver->error, ERROR_INPUT,
            "the loss or its derivatives overflow even with all coefficients at 0; rescale "
            "the features, labels or offsets (an offset is on the log scale)");
        return TRIAL_FAILED;
    }
    vector_copy(size, solver->origin, solver->theta);
    return TRIAL_ABANDONED;
}

enum trial line_search_judge(struct line_search *search, struct solver *solver,
                             const struct evaluation *trial)
{
    const struct problem *problem = &solver->problem;
    if (!isfinite(search->objective))
        return judge_start(search, solver, trial);
    const double predicted = linear_change(search, problem, search->gradient, trial->point);
    const double change = trial->objective - search->objective;
    const double noise = OBJECTIVE_NOISE * fabs(search->objective);
    /* While the predicted change is large, backtracking is still on its way, and has not stalled.
     */
    search->stalls += fabs(predicted) > noise ? 0U : 1U;
    const bool armijo = predicted < 0 && change <= SUFFICIENT_DECREASE * predicted;
    if (armijo ||
        (change <= noise && linear_change(search, problem, trial->gradient, trial->point) <=
                                -APPROXIMATE_WOLFE * predicted))
        return accept(search, problem, trial);

    /* Try the minimum of the parabola through the base, its slope and the trial. */
    const double least = trial->overflow ? LEAST_SHORTENING_AFTER_OVERFLOW : LEAST_SHORTENING;
    search->length *= fmin(fmax(-predicted / (2 * (change - predicted)), least), MOST_SHORTENING);
    place_trial(search, solver);
    return TRIAL_SHORTENED;
}
