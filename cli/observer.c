#include "cli/observer.h"

#include "common/base/text.h"
#include "common/linalg/vector.h"

#include <math.h>

enum {
    LOOKS_IN_A_PASS = 10
};
#define PASS_ROUNDING 1e-9 /* in a sum of fractions of a pass */

static bool create_executors(struct observer *observer, const struct solve_view *view)
{
    const struct solver *solver = view->solver;
    const struct problem *problem = &solver->problem;
    const struct schema *schema = view->survey->spec->schema;
    observer->executors = POOL_NEW(&observer->pool, struct executor *, solver->sites);
    observer->gradient = POOL_NEW(&observer->pool, double, problem->size);
    observer->target = POOL_NEW(&observer->pool, double, problem->size);
    if (!pool_check(&observer->pool, &observer->error))
        return false;
    for (size_t i = 0; i < solver->sites; i++) {
        const struct executor_setup setup = {solver->options, schema, observer->local->rows[i],
                                             .memory = solver->memory};
        if (!executor_create(&setup, &observer->executors[i], &observer->error))
            return false;
    }
    return observer->reference == NULL ||
           model_project(observer->reference, schema, problem->loss, problem->intercept,
                         observer->target, &observer->error) ||
           error_wrap(&observer->error, "--reference");
}

static bool measure(struct observer *observer, const struct solve_view *view,
                    struct evaluation *evaluation)
{
    const struct solver *solver = view->solver;
    const struct task task = {.sequence = ++observer->sequence,
                              .epoch = 1,
                              .rows = survey_rows(view->survey),
                              .request = request_evaluation(solver->theta, HESSIAN_NONE)};
    answer_sum_reset(&observer->sum);
    for (size_t i = 0; i < solver->sites; i++) {
        const struct reply *reply;
        if (!executor_run(observer->executors[i], &task, &reply, &observer->error) ||
            !answer_sum_add(&observer->sum, &reply->answer, &task.request, &solver->problem,
                            &observer->error))
            return false;
    }
    *evaluation =
        evaluation_of(&solver->problem, &task.request, &observer->sum.total, observer->gradient);
    evaluation_map_norm(evaluation, &solver->problem, &task.rows.basis, observer->gradient);
    return !evaluation->overflow;
}

static void trace(const struct observer *observer, const struct solve_view *view,
                  const struct progress *point)
{
    FILE *stream = observer->local->fit.trace;
    const struct solver *solver = view->solver;
    const struct basis basis = survey_rows(view->survey).basis;
    double *theta = observer->gradient;
    vector_copy(solver->problem.size, solver->theta, theta);
    basis_coefficients_to_original(&basis, problem_basis_shape(&solver->problem), theta);
    double distance = solver->disagreement;
    for (size_t i = 0; i < solver->problem.size; i++)
        distance += pow(theta[i] - observer->target[i], 2);
    report_trace_row(stream, point);
    fprintf(stream, ",%.0f,%s\n", solver->gossip_rounds,
            observer->reference != NULL ? text_number(distance).text : "");
}

static bool look(struct solve_observer *base, const struct solve_view *view)
{
    struct observer *observer = (struct observer *)base;
    const double passes = view->progress->passes;
    struct evaluation evaluation;
    if (passes < observer->next_passes || observer->error.kind != ERROR_NONE)
        return false;
    observer->next_passes =
        (floor(passes * LOOKS_IN_A_PASS + PASS_ROUNDING) + 1 - PASS_ROUNDING) / LOOKS_IN_A_PASS;
    if ((observer->executors == NULL && !create_executors(observer, view)) ||
        !measure(observer, view, &evaluation))
        return false;
    observer->seen_passes = passes;
    struct progress point = *view->progress;
    progress_mark(&point, evaluation.objective, evaluation.original_norm, true);
    if (observer->local->fit.trace != NULL)
        trace(observer, view, &point);
    return evaluation.original_norm <= view->solver->options->tol;
}

static void last_look(struct solve_observer *base, const struct solve_view *view)
{
    struct observer *observer = (struct observer *)base;
    if (view->progress->passes != observer->seen_passes) {
        observer->next_passes = 0;
        look(base, view);
    }
}

void observer_init(struct observer *observer)
{
    observer->base = (struct solve_observer){look, last_look};
}

void observer_release(struct observer *observer)
{
    for (size_t i = 0; observer->executors != NULL && i < observer->local->workers; i++)
        executor_destroy(&observer->executors[i]);
    answer_sum_release(&observer->sum);
    pool_release(&observer->pool);
}
