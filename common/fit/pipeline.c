#include "common/fit/pipeline.h"

#include "common/base/text.h"
#include "common/fit/centring.h"
#include "common/linalg/vector.h"
#include "common/method/method_table.h"

#include <assert.h>
#include <math.h>

#define MOST_FRACTION 0.99 /* until the fit has really ended */

/* The order of a fit. */
static enum step step_after(const struct pipeline *pipeline)
{
    const struct fit_options *options = &pipeline->spec->options;
    const struct solver *solver = &pipeline->solve.solver;
    const bool unpenalised = solver->problem.l2 == 0 && solver->problem.l1 == 0;
    const bool evaluated = isfinite(solver->best.objective);
    const bool has_theta = solver->problem.loss->parameter == PARAMETER_THETA;
    const bool solved =
        evaluated && pipeline->solve.phase == SOLVE_IDLE && pipeline->error.kind == ERROR_NONE;
    const enum step done = pipeline->step;

    if (done < STEP_CENTRING && centring_is_wanted(&pipeline->survey))
        return STEP_CENTRING;
    if (done < STEP_FIRST_OVERDISPERSION && options->cv > 0 && has_theta)
        return STEP_FIRST_OVERDISPERSION;
    if (done < STEP_CROSS_VALIDATION && options->cv > 0)
        return STEP_CROSS_VALIDATION;
    if (done < STEP_RANK_CHECK && unpenalised)
        return STEP_RANK_CHECK;
    if (done < STEP_SOLVE || (done == STEP_OVERDISPERSION && pipeline->overdispersion.moved))
        return STEP_SOLVE;
    if (done < STEP_OVERDISPERSION && solved && has_theta)
        return STEP_OVERDISPERSION;
    if (done < STEP_SEPARATION_CHECK && evaluated && separation_is_possible(&solver->problem) &&
        !(done == STEP_SOLVE && solved && pipeline->rank.rounds > 0 &&
          separation_is_ruled_out(&pipeline->separation, solver->last_step,
                                  pipeline->survey.totals.rows)))
        return STEP_SEPARATION_CHECK;
    if (pipeline->solve.phase == SOLVE_PAUSED)
        return STEP_SOLVE;
    if (done < STEP_INFERENCE && evaluated && options->std_errors)
        return STEP_INFERENCE;
    if (done < STEP_NULL_MODEL && pipeline->inference.result.std_errors != NULL)
        return STEP_NULL_MODEL;
    return STEP_END;
}

static void copy_to_original(const struct pipeline *pipeline, const double *theta)
{
    const struct problem *shape = &pipeline->spec->shape;
    vector_copy(shape->size, theta, pipeline->coefficients);
    basis_coefficients_to_original(&pipeline->survey.basis.basis, problem_basis_shape(shape),
                                   pipeline->coefficients);
}

/* Passes the result of the step that is done to the solve. */
static void hand_over(struct pipeline *pipeline)
{
    const struct fit_options *options = &pipeline->spec->options;
    struct solve *solve = &pipeline->solve;
    if (pipeline->step == STEP_SURVEY) {
        solve_set_problem(solve, penalty_default_l2(options, pipeline->survey.totals.weight),
                          options->l1.values[0]);
        pipeline->method = method_choose(&solve->solver, pipeline->survey.all_sites_current);
        /* A fit that is cut short before its solve begins gives the point that it starts from. */
        if (solve->solver.start == START_ORIGIN)
            copy_to_original(pipeline, pipeline->survey.origin);
    } else if (pipeline->step == STEP_CROSS_VALIDATION) {
        const struct model_cv_point *chosen = &pipeline->cv.path.points[pipeline->cv.penalty];
        solve_set_problem(solve, chosen->l2, chosen->l1);
    } else if (pipeline->step == STEP_RANK_CHECK) {
        rank_check_clear_unused(&pipeline->rank, pipeline->coefficients);
    }
}

static struct action begin_solve(struct pipeline *pipeline)
{
    struct solve *solve = &pipeline->solve;
    if (solve->phase == SOLVE_PAUSED)
        return solve_restart(solve);
    if (pipeline->solve_begun) /* theta has moved, and with it the objective */
        return solve_begin(solve, START_WARM);
    if (solve->method == NULL && !solve_set_method(solve, pipeline->method))
        return action_failed();
    /* The rank check may have changed the basis, but a given --step is for the user's own columns.
     */
    if (!pipeline->survey.may_change_basis)
        basis_store_clear(&pipeline->survey.basis);
    if (solve->solver.start != START_ORIGIN) {
        const struct problem *shape = &pipeline->spec->shape;
        vector_copy(shape->size, pipeline->coefficients, solve->solver.best.theta);
        basis_coefficients_from_original(&pipeline->survey.basis.basis, problem_basis_shape(shape),
                                         solve->solver.best.theta);
        if (!vector_is_finite(shape->size, solve->solver.best.theta))
            solve->solver.start = START_ORIGIN;
    }
    pipeline->solve_begun = true;
    return solve_begin(solve, solve->solver.start);
}

static struct action begin_step(struct pipeline *pipeline)
{
    switch (pipeline->step) {
    case STEP_SURVEY:
        return survey_begin();
    case STEP_CENTRING:
        return centring_begin(&pipeline->survey);
    case STEP_FIRST_OVERDISPERSION:
        return overdispersion_begin(&pipeline->overdispersion, pipeline->survey.origin);
    case STEP_CROSS_VALIDATION:
        return cross_validation_begin(&pipeline->cv, &pipeline->survey, pipeline->method,
                                      pipeline->progress, pipeline->pool, &pipeline->error);
    case STEP_RANK_CHECK:
        return rank_check_begin(&pipeline->rank);
    case STEP_SOLVE:
        return begin_solve(pipeline);
    case STEP_OVERDISPERSION:
        return overdispersion_begin(&pipeline->overdispersion, pipeline->solve.solver.best.theta);
    case STEP_SEPARATION_CHECK:
        return separation_check_begin(&pipeline->separation, survey_factor(&pipeline->survey));
    case STEP_INFERENCE:
        return inference_begin(&pipeline->inference);
    case STEP_NULL_MODEL:
        return null_model_begin(&pipeline->null_model);
    case STEP_END:
        break;
    }
    return action_done();
}

/* Takes a step's action, and begins further steps until one has something to ask. */
static struct action advance(struct pipeline *pipeline, struct action action)
{
    while (action.kind == ACTION_DONE && pipeline->step != STEP_END) {
        hand_over(pipeline);
        pipeline->step = step_after(pipeline);
        action = action_replace(action, begin_step(pipeline));
    }
    return action;
}

static struct action give_total_to_step(struct pipeline *pipeline, const struct round_plan *round,
                                        const struct answer *total)
{
    struct error *error = &pipeline->error;
    switch (pipeline->step) {
    case STEP_SURVEY:
        return survey_take_total(&pipeline->survey, total, error);
    case STEP_CENTRING:
        return centring_take_total(&pipeline->survey, total, error);
    case STEP_CROSS_VALIDATION:
        return cross_validation_take_total(&pipeline->cv, round, total);
    case STEP_RANK_CHECK:
        return rank_check_take_total(&pipeline->rank, total, error);
    case STEP_SOLVE:
        return solve_take_total(&pipeline->solve, round, total);
    case STEP_SEPARATION_CHECK:
        return separation_check_take_total(&pipeline->separation, &round->request, total, error);
    case STEP_INFERENCE:
        return inference_take_total(&pipeline->inference, &round->request, total, error);
    case STEP_FIRST_OVERDISPERSION:
    case STEP_OVERDISPERSION:
        return overdispersion_take_total(&pipeline->overdispersion, &round->request, total, error);
    case STEP_NULL_MODEL:
        return null_model_take_total(&pipeline->null_model, &round->request, total);
    case STEP_END:
        break;
    }
    assert(false && "no round is open after the end");
    return action_done();
}

void pipeline_create(struct pipeline *pipeline, const struct fit_spec *spec,
                     struct progress *progress, struct solve_observer *observer, struct pool *pool)
{
    *pipeline = (struct pipeline){.spec = spec, .progress = progress, .pool = pool};
    struct solver *solver = &pipeline->solve.solver;
    pipeline->coefficients = POOL_NEW(pool, double, spec->shape.size);
    survey_create(&pipeline->survey, spec, pool);
    rank_check_create(&pipeline->rank, &pipeline->survey, pool);
    solve_create(&pipeline->solve, &pipeline->survey, progress, observer, pool, &pipeline->error);
    solve_set_problem(&pipeline->solve, spec->options.l2.values[0], spec->options.l1.values[0]);
    separation_check_create(&pipeline->separation, spec, &solver->problem, solver->best.theta,
                            pipeline->rank.scales, pool);
    inference_create(&pipeline->inference, &pipeline->survey, &solver->problem, solver->best.theta,
                     pool);
    null_model_create(&pipeline->null_model, &pipeline->survey, pool);
    pipeline->overdispersion = (struct overdispersion){&pipeline->survey, .std_error = NAN};
}

void pipeline_release(struct pipeline *pipeline)
{
    cross_validation_release(&pipeline->cv);
}

bool pipeline_start_from(struct pipeline *pipeline, const struct model *init, enum start_kind kind,
                         struct error *error)
{
    const struct fit_spec *spec = pipeline->spec;
    struct solver *solver = &pipeline->solve.solver;
    solver->start = kind;
    if (init->loss == spec->shape.loss && init->loss->parameter == PARAMETER_THETA)
        pipeline->survey.loss_parameter = init->parameter;
    return model_project(init, spec->schema, spec->shape.loss, spec->shape.intercept,
                         pipeline->coefficients, error);
}

struct action pipeline_begin(struct pipeline *pipeline)
{
    assert(pipeline->step == STEP_SURVEY);
    return begin_step(pipeline);
}

static bool is_cross_validating(const struct pipeline *pipeline)
{
    return pipeline->step == STEP_CROSS_VALIDATION;
}

void pipeline_take_shard(struct pipeline *pipeline, size_t shard, const struct request *request,
                         const struct answer *answer)
{
    if (request->kind == REQUEST_SURVEY)
        survey_take_shard(is_cross_validating(pipeline) ? &pipeline->cv.survey : &pipeline->survey,
                          shard, answer);
}

struct action pipeline_take_total(struct pipeline *pipeline, const struct round_plan *round,
                                  const struct answer *total)
{
    return advance(pipeline, give_total_to_step(pipeline, round, total));
}

const struct solve *pipeline_iterating(const struct pipeline *pipeline)
{
    const struct solve *solve = is_cross_validating(pipeline)  ? &pipeline->cv.solve
                                : pipeline->step == STEP_SOLVE ? &pipeline->solve
                                                               : NULL;
    return solve != NULL && solve->phase == SOLVE_ITERATING ? solve : NULL;
}

static struct solve *running_solve(struct pipeline *pipeline)
{
    assert(pipeline_iterating(pipeline) != NULL);
    return is_cross_validating(pipeline) ? &pipeline->cv.solve : &pipeline->solve;
}

static struct action follow_solve(struct pipeline *pipeline, struct action action)
{
    if (is_cross_validating(pipeline))
        action = cross_validation_follow_solve(&pipeline->cv, action);
    return advance(pipeline, action);
}

struct action pipeline_next_update(struct pipeline *pipeline, size_t shard)
{
    return follow_solve(pipeline, solve_next_update(running_solve(pipeline), shard));
}

struct action pipeline_take_update(struct pipeline *pipeline, size_t shard,
                                   const struct answer *answer)
{
    return follow_solve(pipeline, solve_take_update(running_solve(pipeline), shard, answer));
}

struct action pipeline_restart(struct pipeline *pipeline)
{
    return follow_solve(pipeline, solve_restart(running_solve(pipeline)));
}

struct action pipeline_wind_down(struct pipeline *pipeline, const char *reason)
{
    return follow_solve(pipeline, solve_wind_down(running_solve(pipeline), reason));
}

void pipeline_end(struct pipeline *pipeline)
{
    struct error *error = &pipeline->error;
    if (is_cross_validating(pipeline) && error->kind == ERROR_UNCONVERGED)
        text_append(error->message, sizeof error->message,
                    ", during cross-validation; no penalty was chosen, and the coefficients are "
                    "only the starting point");
    pipeline->step = STEP_END;
}

struct row_selection pipeline_rows(const struct pipeline *pipeline)
{
    return is_cross_validating(pipeline) ? cross_validation_rows(&pipeline->cv)
                                         : survey_rows(&pipeline->survey);
}

static double fraction_done(const struct pipeline *pipeline)
{
    const double by_time = pipeline->progress->seconds / pipeline->spec->options.max_seconds;
    const double by_work = pipeline->cv.fold > 0 || pipeline->cv.chosen
                               ? cross_validation_fraction(&pipeline->cv)
                           : pipeline->solve.method != NULL ? solve_fraction(&pipeline->solve)
                                                            : 0;
    /* Without --max-seconds the first is NaN, which fmax ignores. */
    return fmin(fmax(by_time, by_work), MOST_FRACTION);
}

void pipeline_update_progress(const struct pipeline *pipeline)
{
    struct progress *progress = pipeline->progress;
    const struct cross_validation *cv = &pipeline->cv;
    progress_set_fraction(progress, pipeline->step == STEP_END ? 1 : fraction_done(pipeline));
    if (pipeline->method != NULL && progress->method[0] == '\0')
        text_append(progress->method, sizeof progress->method, "%s", pipeline->method->name);
    progress->stage[0] = '\0';
    if (cv->fold > 0)
        text_append(progress->stage, sizeof progress->stage, "fold %zu/%zu, penalty %zu/%zu",
                    cv->fold, pipeline->spec->options.cv, cv->penalty + 1, cv->path.count);
}

static const double *original_coefficients(const struct pipeline *pipeline, const double *theta)
{
    const bool reference = fit_has_reference_class(&pipeline->spec->options);
    if (pipeline->solve_begun && basis_is_identity(&pipeline->survey.basis.basis) && !reference)
        return theta;
    if (pipeline->solve_begun)
        copy_to_original(pipeline, theta);
    if (reference)
        problem_subtract_first_class(&pipeline->spec->shape, pipeline->coefficients);
    return pipeline->coefficients;
}

struct model pipeline_model(const struct pipeline *pipeline, bool iterate)
{
    const struct fit_spec *spec = pipeline->spec;
    const struct solver *solver = &pipeline->solve.solver;
    const struct progress *progress = pipeline->progress;
    const bool moving = iterate && pipeline_iterating(pipeline) == &pipeline->solve;
    const bool evaluated = isfinite(solver->best.objective) && !moving;
    const struct method *method =
        pipeline->method != NULL ? pipeline->method : method_named(&spec->options, spec->topology);
    struct model model = {
        .loss = spec->shape.loss,
        .parameter = pipeline->survey.loss_parameter,
        .reference_class = fit_has_reference_class(&spec->options),
        .l2 = solver->problem.l2,
        .l1 = solver->problem.l1,
        .schema = spec->schema,
        .filters = {.where = spec->options.where, .rows = spec->options.rows},
        .intercept = spec->shape.intercept,
        .balanced = spec->options.class_weight == CLASS_WEIGHT_BALANCED,
        .outputs = spec->shape.outputs,
        .theta = original_coefficients(pipeline, moving ? solver->theta : solver->best.theta),
        .run = {.secure = spec->masked,
                .method = pipeline->solve.method != NULL ? solver->method_name : method->name,
                .topology = topology_name(spec->topology),
                .rows = pipeline->survey.totals.rows,
                .updates = progress->updates,
                .messages = progress->messages,
                .bytes = progress->bytes,
                .objective = evaluated ? solver->best.objective : NAN,
                .grad_norm = evaluated ? solver->best.original_norm : NAN,
                .passes = progress->passes,
                .check_passes = progress->check_passes,
                .seconds = progress->seconds},
        .inference = pipeline->inference.result,
    };
    model.inference.vcov = spec->options.vcov;
    model.inference.null_deviance =
        2 * (pipeline->null_model.loss - pipeline->inference.saturated_loss);
    model.inference.theta_std_error = pipeline->overdispersion.std_error;
    if (pipeline->cv.chosen)
        model.cv =
            (struct model_cv){spec->options.cv, pipeline->cv.path.count, pipeline->cv.path.points};
    return model;
}

static void archive_method(struct pipeline *pipeline, struct archive *archive)
{
    const struct fit_options *options = &pipeline->spec->options;
    size_t number = 0; /* from 1; 0 before one is chosen */
    while (pipeline->method != NULL && method_at(number++) != pipeline->method)
        continue;
    archive_count(archive, &number, ARCHIVE_ANY_COUNT);
    const struct method *method = pipeline->method = number > 0 ? method_at(number - 1) : NULL;
    const bool possible = method != NULL && method_runs_on(method, TOPOLOGY_WALK) &&
                          (options->method > 0 ? method == method_named(options, TOPOLOGY_WALK)
                                               : method->fits_l1_and_classes);
    archive_require(archive, number == 0 || possible);
}

void pipeline_archive(struct pipeline *pipeline, struct archive *archive)
{
    archive_enum(archive, &pipeline->step, STEP_END);
    archive_enum(archive, &pipeline->error.kind, ERROR_RUNTIME);
    archive_method(pipeline, archive);
    archive_flag(archive, &pipeline->solve_begun);
    archive_vector(archive, pipeline->coefficients,
                   pipeline->solve_begun ? 0 : pipeline->spec->shape.size);
    survey_archive(&pipeline->survey, archive);
    rank_check_archive(&pipeline->rank, archive);
    solve_archive(&pipeline->solve, pipeline->method, archive);
    separation_check_archive(&pipeline->separation, archive);
    if (pipeline->spec->shape.loss->parameter == PARAMETER_THETA)
        overdispersion_archive(&pipeline->overdispersion, archive);
    inference_archive(&pipeline->inference, archive);
    null_model_archive(&pipeline->null_model, archive);
}

bool pipeline_expects(const struct pipeline *pipeline, const struct request *request)
{
    const struct solve *solve = &pipeline->solve;
    const bool surveyed = pipeline->method != NULL && solve->solver.problem.weight > 0 &&
                          pipeline->survey.totals.weight > 0 && pipeline->survey.totals.rows > 0;
    if (pipeline->step == STEP_END)
        return request == NULL;
    if (pipeline->step == STEP_SOLVE)
        return surveyed && solve_expects(solve, request);
    if (request == NULL)
        return false;
    if (pipeline->step == STEP_SEPARATION_CHECK)
        return surveyed && separation_check_expects(&pipeline->separation, request);
    if (solve->phase != SOLVE_IDLE)
        return false;
    if (pipeline->step == STEP_SURVEY)
        return pipeline->method == NULL && request->kind == REQUEST_SURVEY;
    if (pipeline->step == STEP_CENTRING)
        return surveyed && centring_expects(&pipeline->survey, request);
    if (pipeline->step == STEP_RANK_CHECK)
        return surveyed && rank_check_expects(request);
    if (pipeline->step == STEP_OVERDISPERSION)
        return surveyed && pipeline->solve_begun && solve->method != NULL &&
               request->kind == REQUEST_OVERDISPERSION;
    if (pipeline->step == STEP_NULL_MODEL)
        return surveyed && null_model_expects(&pipeline->null_model, request);
    return surveyed && pipeline->step == STEP_INFERENCE &&
           inference_expects(&pipeline->inference, request);
}
