/* The order of a fit: survey, checks of the design, the method, diagnosis and inference. */
#include "common/base/text.h"
#include "common/fit/coordination.h"
#include "common/fit/survey.h"
#include "common/linalg/vector.h"

#include <math.h>

#define FIRST_DIAGNOSIS                                                                            \
    100 /* passes, after which an unpenalised fit is suspected of separation                       \
         */

void stage_open(struct coordinator *coordinator, enum stage stage, struct round_request request)
{
    coordinator->stage = stage;
    request.hold = true;
    centre_open_round(&coordinator->centre, &request);
}

void stage_survey(struct coordinator *coordinator)
{
    centre_forget(&coordinator->centre);
    stage_open(coordinator, STAGE_SURVEY,
               (struct round_request){.kind = CURVET__TASK__KIND__SURVEY});
}

bool stage_hold_hessian(struct coordinator *coordinator, struct error *error)
{
    const struct centre *centre = &coordinator->centre;
    if (coordinator->quadratic != NULL)
        return true;
    if (!method_check_hessian(&centre->problem, CENTRE_TRIANGLES, centre->memory, error))
        return false;
    coordinator->quadratic = quadratic_create(&centre->problem, &coordinator->pool);
    return pool_check(&coordinator->pool, error);
}

bool stage_create_method(struct coordinator *coordinator, const struct method *method)
{
    struct centre *centre = &coordinator->centre;
    if (method->holds_hessian && !method_check_hessian(&centre->problem, CENTRE_TRIANGLES,
                                                       centre->memory, &coordinator->error))
        return false;
    method->centre->create(centre, &coordinator->pool);
    if (!pool_check(&coordinator->pool, &coordinator->error))
        return false;
    coordinator->method = method;
    return true;
}

static bool check_survey(const struct coordinator *coordinator, struct error *error)
{
    const Curvet__Reply *sum = &coordinator->round.tally.sum;
    const struct problem *problem = &coordinator->centre.problem;
    const char *where = coordinator->fold > 0 ? " once a fold is left out; use fewer folds" : "";
    if (sum->overflow)
        return error_input(error,
                           "the labels, weights, offsets or features are so large that sums of "
                           "them overflow; rescale them");
    if (sum->rows == 0 || !(sum->sums[SURVEY_WEIGHT] > 0))
        return error_input(error, "there are no rows with any weight%s", where);
    for (size_t k = 0; k < coordinator->classes; k++)
        if (!(sum->sums[SURVEY_CLASSES + k] > 0))
            return error_input(error, "the class \"%s\" has no rows with any weight%s",
                               coordinator->schema->classes[k], where);
    if (problem->intercept && problem->loss->labels == LABELS_NONNEGATIVE &&
        !(sum->sums[SURVEY_ABOVE] > 0))
        return error_input(error, "every label is 0, so the intercept has no finite optimum%s",
                           where);
    return true;
}

static void find_origin(struct coordinator *coordinator)
{
    const struct problem *problem = &coordinator->centre.problem;
    const double *sums = coordinator->round.tally.sum.sums;
    double *intercept = coordinator->centre.origin + problem->penalised;
    if (!problem->intercept)
        return;
    if (problem->loss->link != NULL) {
        const double value = problem->loss->link(sums[SURVEY_ABOVE] / sums[SURVEY_BELOW]);
        intercept[0] = isfinite(value) ? value : 0;
        return;
    }
    for (size_t k = 0; k < problem->outputs; k++)
        intercept[k] = log(sums[SURVEY_CLASSES + k]);
    problem_centre_classes(problem, coordinator->centre.origin);
}

static void surveyed(struct coordinator *coordinator)
{
    struct centre *centre = &coordinator->centre;
    const struct fit_options *options = centre->options;
    if (!check_survey(coordinator, &coordinator->error)) {
        stage_finish(coordinator, OUTCOME_FAILED);
        return;
    }
    if (options->class_weight == CLASS_WEIGHT_BALANCED && !coordinator->balanced) {
        const double *weights = coordinator->round.tally.sum.sums + SURVEY_CLASSES;
        for (size_t k = 0; k < coordinator->classes; k++)
            coordinator->class_weights[k] =
                centre->survey.weight / ((double)coordinator->classes * weights[k]);
        coordinator->balanced = true;
        stage_survey(coordinator);
        return;
    }
    centre->problem.weight = centre->survey.weight;
    if (options->l2.count == 0 && !coordinator->path.chosen)
        centre->problem.l2 = 1 / centre->survey.weight;
    find_origin(coordinator);
    if (coordinator->method == NULL && !stage_create_method(coordinator, method_choose(centre)))
        stage_finish(coordinator, OUTCOME_FAILED);
    else if (options->cv > 0 && !coordinator->path.chosen)
        path_surveyed(coordinator);
    else if (centre->problem.l2 == 0 && centre->problem.l1 == 0)
        diagnose_rank(coordinator);
    else
        stage_begin_fit(coordinator, coordinator->start);
}

void stage_start_method(struct coordinator *coordinator, enum start_kind kind)
{
    struct centre *centre = &coordinator->centre;
    centre_forget(centre);
    vector_copy(centre->problem.size, centre->best, centre->theta);
    if (kind != START_ORIGIN)
        problem_centre_classes(&centre->problem, centre->theta);
    coordinator->stage = STAGE_FIT;
    coordinator->outcome = OUTCOME_RUNNING;
    coordinator->error.kind = ERROR_NONE;
    coordinator->method->centre->start(centre, kind);
}

void stage_begin_fit(struct coordinator *coordinator, enum start_kind kind)
{
    struct centre *centre = &coordinator->centre;
    if (kind == START_ORIGIN)
        vector_copy(centre->problem.size, centre->origin, centre->best);
    coordinator->start = kind;
    centre->best_objective = centre->best_grad_norm = INFINITY;
    centre->passes = 0;
    /* A resumed fit has spent part of its passes; each fit of a cross-validation has its own. */
    coordinator->passes_before = centre->options->cv > 0 ? coordinator->progress.passes : 0;
    coordinator->next_diagnosis = FIRST_DIAGNOSIS;
    coordinator->first_norm = 0;
    stage_start_method(coordinator, kind);
}

static bool may_separate(const struct coordinator *coordinator)
{
    const struct problem *problem = &coordinator->centre.problem;
    return problem->l2 == 0 && problem->l1 == 0 && problem->loss->harm != NULL &&
           coordinator->fold == 0;
}

void stage_last_check(struct coordinator *coordinator, const char *reason)
{
    if (reason != NULL)
        error_format(&coordinator->error, ERROR_RUNTIME, "%s", reason);
    centre_open_check(&coordinator->centre, coordinator->centre.theta, true);
    coordinator->stage = STAGE_LAST_CHECK;
}

void stage_review(struct coordinator *coordinator)
{
    struct centre *centre = &coordinator->centre;
    char reason[96] = "";
    if (coordinator->stage != STAGE_FIT)
        return;
    const double limit = progress_pass_limit(coordinator);
    if (centre->now - coordinator->began >= centre->options->max_seconds) {
        text_append(reason, sizeof reason, "--max-seconds %g was reached",
                    centre->options->max_seconds);
        coordinator_wind_down(coordinator, reason, centre->now);
    } else if (coordinator->watch != NULL && coordinator->fold == 0 &&
               coordinator->watch->look(coordinator->watch, centre,
                                        coordinator_progress(coordinator, centre->now))) {
        stage_last_check(coordinator, NULL);
    } else if (coordinator->progress.passes - coordinator->passes_before >= limit * (1 - 1e-12)) {
        text_append(reason, sizeof reason, "--max-passes %g was reached", limit);
        stage_last_check(coordinator, reason);
    } else if (centre->passes >= coordinator->next_diagnosis && may_separate(coordinator) &&
               isnan(centre->options->step) && isfinite(centre->best_objective)) {
        coordinator->next_diagnosis *= 4;
        diagnose_separation(coordinator);
    }
}

static void method_round_done(struct coordinator *coordinator)
{
    struct centre *centre = &coordinator->centre;
    const struct centre_ops *ops = coordinator->method->centre;
    if (coordinator->round.request.kind == CURVET__TASK__KIND__EVALUATE) {
        const struct evaluation evaluation = round_evaluation(coordinator);
        keep_if_best(coordinator, &evaluation);
        ops->evaluated(centre, &evaluation);
    } else if (ops->summed != NULL) {
        ops->summed(centre, &coordinator->round.tally.sum);
    }
    stage_review(coordinator);
}

static void last_check_done(struct coordinator *coordinator)
{
    const struct evaluation evaluation = round_evaluation(coordinator);
    keep_if_best(coordinator, &evaluation);
    if (centre_settle(&coordinator->centre, &evaluation, NAN))
        return;
    if (coordinator->error.kind == ERROR_NONE) /* the watch was mistaken, by rounding */
        stage_start_method(coordinator, START_WARM);
    else
        stage_end_fit(coordinator, OUTCOME_STOPPED);
}

void stage_round_done(struct coordinator *coordinator)
{
    static void (*const handlers[STAGE_DONE])(struct coordinator *) = {
        [STAGE_SURVEY] = surveyed,
        [STAGE_SCALE] = path_scaled,
        [STAGE_RANK] = diagnose_rank_done,
        [STAGE_LAST_CHECK] = last_check_done,
        [STAGE_HELD_OUT] = path_scored,
        [STAGE_DIRECTION] = diagnose_direction_done,
        [STAGE_PROBE_STEP] = diagnose_probe_done,
        [STAGE_PROBE_POINT] = diagnose_probe_done,
        [STAGE_INFORM] = infer_done,
        [STAGE_FIT] = method_round_done,
    };
    const struct round_request *request = &coordinator->round.request;
    if (request->for_update) {
        coordinator->progress.passes++;
        coordinator->centre.passes++;
        coordinator->progress.updates += coordinator->centre.sites;
    } else if (request->kind != CURVET__TASK__KIND__SURVEY &&
               !(request->kind == CURVET__TASK__KIND__SCORE &&
                 vector_is_zero(coordinator->centre.problem.penalised, request->point))) {
        /* Those two read no features. */
        coordinator->progress.check_passes++;
    }
    handlers[coordinator->stage](coordinator);
}

void stage_end_fit(struct coordinator *coordinator, enum outcome outcome)
{
    struct centre *centre = &coordinator->centre;
    coordinator->outcome = outcome;
    if (coordinator->watch != NULL && coordinator->watch->last_look != NULL &&
        coordinator->fold == 0) {
        vector_copy(centre->problem.size, centre->best, centre->theta);
        coordinator->watch->last_look(coordinator->watch, centre,
                                      coordinator_progress(coordinator, centre->now));
    }
    if (coordinator->fold > 0)
        path_fitted(coordinator);
    else if (may_separate(coordinator) && isfinite(coordinator->centre.best_objective))
        diagnose_separation(coordinator);
    else
        stage_after_diagnosis(coordinator);
}

void stage_after_diagnosis(struct coordinator *coordinator)
{
    const struct centre *centre = &coordinator->centre;
    if (coordinator->outcome == OUTCOME_RUNNING)
        stage_start_method(coordinator, START_WARM);
    else if (centre->options->std_errors && isfinite(centre->best_objective))
        stage_open(
            coordinator, STAGE_INFORM,
            (struct round_request){.kind = CURVET__TASK__KIND__INFORM, .point = centre->best});
    else
        stage_finish(coordinator, coordinator->outcome);
}

void stage_finish(struct coordinator *coordinator, enum outcome outcome)
{
    centre_forget(&coordinator->centre);
    coordinator->progress.seconds = coordinator->centre.now - coordinator->began;
    coordinator->stage = STAGE_DONE;
    coordinator->outcome = outcome;
}
