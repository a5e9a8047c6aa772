#include "common/fit/separation.h"

#include "common/fit/feature_names.h"
#include "common/fit/large_factor.h"
#include "common/fit/rank.h"
#include "common/linalg/vector.h"
#include "common/method/capacity.h"
#include "common/method/factor_step.h"
#include "common/method/quadratic.h"

#include <math.h>

#define NO_GAIN 1e-11 /* a smaller Newton decrement leaves F nothing to gain */
#define NO_MOVE 1e-3  /* of a score: well below what a probe counts, with any loss */

/* A coefficient that has converged still gets a step of about the decrement. So a part of the step
 * is dropped if it is below so many decrements, within these shares of the largest part. */
#define SETTLED_DECREMENTS 1e3
#define LEAST_SETTLED_SHARE 1e-6
#define MOST_SETTLED_SHARE 1e-2

#define NAMED_SHARE 0.05 /* of the largest part of a direction: smaller parts are not named */

void separation_check_create(struct separation_check *check, const struct fit_spec *spec,
                             const struct problem *problem, const double *theta,
                             const double *scales, struct pool *pool)
{
    *check = (struct separation_check){spec, problem, theta, scales,
                                       .direction = POOL_NEW(pool, double, problem->size)};
}

bool separation_is_possible(const struct problem *problem)
{
    return problem->l2 == 0 && problem->l1 == 0 && loss_can_separate(problem->loss);
}

static struct action probe_point(struct separation_check *check)
{
    check->phase = SEPARATION_PROBE_POINT;
    return action_ask(request_at(REQUEST_PROBE, check->theta));
}

static bool can_find_step(const struct separation_check *check)
{
    const size_t size = check->problem->size;
    return size <= WIDEST_DIAGNOSIS &&
           capacity_allows_hessian(size, SOLVER_HESSIAN_COPIES, check->spec->memory);
}

struct action separation_check_begin(struct separation_check *check, struct column_range factor)
{
    check->phase = SEPARATION_FIND_STEP;
    if (large_factor_serves_checks(check->spec, factor))
        return action_ask(request_bordered(check->theta, factor));
    if (!can_find_step(check))
        return probe_point(check);
    return action_ask(request_evaluation(check->theta, HESSIAN_FULL));
}

/* How far a direction's part for one feature moves a typical row. */
static double effect_of(const struct separation_check *check, const double *direction,
                        size_t feature)
{
    const size_t outputs = check->problem->outputs;
    const double *part = direction + feature * outputs;
    return sqrt(vector_dot(outputs, part, part)) * check->scales[feature];
}

bool separation_is_ruled_out(const struct separation_check *check, struct newton_step last,
                             size_t rows)
{
    if (last.step == NULL || !(last.decrement <= NO_GAIN))
        return false;
    double effects = 0;
    for (size_t feature = 0; feature < check->problem->width; feature++)
        effects += effect_of(check, last.step, feature);
    /* No entry of a column exceeds its root mean square times the root of the rows. */
    return effects * sqrt((double)rows) < NO_MOVE;
}

static void drop_settled_parts(struct separation_check *check)
{
    const struct problem *problem = check->problem;
    double largest = 0;
    for (size_t feature = 0; feature < problem->width; feature++)
        largest = fmax(largest, effect_of(check, check->direction, feature));
    const double least =
        fmax(LEAST_SETTLED_SHARE * largest,
             fmin(SETTLED_DECREMENTS * check->decrement, MOST_SETTLED_SHARE * largest));
    for (size_t feature = 0; feature < problem->width; feature++)
        if (effect_of(check, check->direction, feature) < least)
            vector_zero(problem->outputs, check->direction + feature * problem->outputs);
}

/* Sets `direction` and `decrement`; the latter is NaN if there is no step. */
static bool find_step(struct separation_check *check, const struct request *request,
                      const struct answer *total, struct error *error)
{
    struct pool pool = {0};
    double *gradient = POOL_NEW(&pool, double, check->problem->size);
    const bool bordered = request->factor.count > 0;
    struct schur *schur =
        bordered ? schur_create(check->problem->size, request->factor, &pool) : NULL;
    struct quadratic *quadratic = bordered ? NULL : quadratic_create(check->problem, &pool);
    const bool ok = pool_check(&pool, error);
    check->decrement = NAN;
    const bool usable = ok && !evaluation_of(check->problem, request, total, gradient).overflow;
    if (usable && bordered) {
        check->decrement = -factor_step(schur, check->problem, total->evaluate.hessian, gradient,
                                        check->direction);
    } else if (usable) {
        quadratic_load(quadratic, total->evaluate.hessian, 0);
        check->decrement = -quadratic_step(quadratic, request->point, gradient, check->direction);
    }
    pool_release(&pool);
    return ok;
}

/* The message gives no count of the rows, which could be below a site's --min-rows. */
static struct action report_separation(struct separation_check *check, const double *direction,
                                       struct error *error)
{
    const size_t features = check->problem->features;
    double *effects = check->direction;
    double largest = 0;
    for (size_t feature = 0; feature < features; feature++) {
        effects[feature] = effect_of(check, direction, feature);
        largest = fmax(largest, effects[feature]);
    }
    char names[FEATURE_LIST_TEXT] = "";
    feature_names_append(check->spec->schema, effects, features, NAMED_SHARE * largest, names,
                         sizeof names);
    return action_error(error, ERROR_INPUT,
                        "perfect separation by %s: some rows are predicted exactly as the "
                        "coefficients grow without bound, so there is no fit with --l2 0; leave "
                        "such columns out, merge levels, or give --l2 above 0",
                        names);
}

/* Once F has nothing left to gain, a step that still moves rows far is as good as a separating one,
 * provided that it moves more of them the right way than the wrong way. */
static struct action judge_probe(struct separation_check *check, const struct request *request,
                                 const struct answer *total, struct error *error)
{
    const bool step = check->phase == SEPARATION_PROBE_STEP;
    const bool converged = step && check->decrement <= NO_GAIN;
    const double moved = total->probe.moved_rows;
    if (moved > 0 && total->probe.violating_rows < (converged ? moved : 1))
        return report_separation(check, request->point, error);
    return step && (moved > 0 || !converged) ? probe_point(check) : action_done();
}

struct action separation_check_take_total(struct separation_check *check,
                                          const struct request *request, const struct answer *total,
                                          struct error *error)
{
    if (check->phase != SEPARATION_FIND_STEP)
        return judge_probe(check, request, total, error);
    if (!find_step(check, request, total, error))
        return action_failed();
    if (isnan(check->decrement))
        return probe_point(check);
    drop_settled_parts(check);
    check->phase = SEPARATION_PROBE_STEP;
    return action_ask(request_at(REQUEST_PROBE, check->direction));
}

bool separation_check_expects(const struct separation_check *check, const struct request *request)
{
    if (check->phase != SEPARATION_FIND_STEP)
        return request->kind == REQUEST_PROBE;
    return request->kind == REQUEST_EVALUATE && request->evaluate.form == HESSIAN_FULL;
}

void separation_check_archive(struct separation_check *check, struct archive *archive)
{
    archive_enum(archive, &check->phase, SEPARATION_PROBE_POINT);
    archive_number(archive, &check->decrement);
}
