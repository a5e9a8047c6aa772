/* The coordinator as a walk's token. A cross-validation, which only a server runs, is left out. */
#include "common/base/limits.h"
#include "common/fit/coordination.h"
#include "common/site/rounds.h"

#include <string.h>

#define MOST_COUNT (SIZE_MAX / 2)

static void list_numbers(struct archive *archive, double *const *numbers)
{
    for (; *numbers != NULL; numbers++)
        archive_number(archive, *numbers);
}

/* For numbers that must be finite, as those in a message are. */
static void list_finite(struct archive *archive, double *const *numbers)
{
    for (; *numbers != NULL; numbers++)
        archive_vector(archive, *numbers, 1);
}

static void list_survey(struct archive *archive, struct survey *survey)
{
    archive_count(archive, &survey->rows, LIMIT_SHARD_ROWS * LIMIT_WORKERS * LIMIT_WORKERS);
    archive_count(archive, &survey->min_rows, LIMIT_SHARD_ROWS);
    list_finite(archive, (double *[]){&survey->weight, &survey->entries, &survey->norms,
                                      &survey->norm_peak, NULL});
}

static void list_round(struct archive *archive, struct coordinator *coordinator)
{
    struct round *round = &coordinator->round;
    archive_flag(archive, &round->open);
    if (!round->open)
        return;
    archive_enum(archive, &round->request.kind, CURVET__TASK__KIND__PROBE);
    archive_enum(archive, &round->request.curvature, CURVET__TASK__CURVATURE__DESIGN);
    archive_flag(archive, &round->request.single);
    archive_flag(archive, &round->request.hold);
    archive_flag(archive, &round->request.for_update);
    list_finite(archive, (double *[]){&round->request.slack, &round->request.grain,
                                      &round->opened_at, NULL});
    archive_vector(archive, round->point, coordinator->centre.problem.size);
    round->unanswered = 0;
    for (size_t shard = 0; shard < coordinator->centre.shards; shard++) {
        archive_flag(archive, &round->answered[shard]);
        round->unanswered += !round->answered[shard];
    }
    tally_archive(&round->tally, archive);
}

static void list_progress(struct archive *archive, Curvet__Progress *progress)
{
    bool exact = progress->exact;
    archive_flag(archive, &exact);
    progress->exact = exact;
    archive_enum(archive, &progress->point, MOST_COUNT);
    archive_enum(archive, &progress->updates, MOST_COUNT);
    archive_enum(archive, &progress->messages, MOST_COUNT);
    archive_enum(archive, &progress->bytes, MOST_COUNT);
    list_finite(archive,
                (double *[]){&progress->passes, &progress->check_passes, &progress->objective,
                             &progress->grad_norm, &progress->seconds, NULL});
}

static void list_inference(struct archive *archive, struct coordinator *coordinator)
{
    struct model_inference *inference = &coordinator->inference;
    bool present = inference->std_errors != NULL;
    archive_flag(archive, &present);
    inference->std_errors = present ? coordinator->std_errors : NULL;
    if (!present)
        return;
    for (size_t i = 0; i < coordinator->centre.problem.size; i++)
        archive_number(archive, &coordinator->std_errors[i]);
    list_numbers(archive, (double *[]){&inference->dispersion, &inference->deviance,
                                       &inference->log_likelihood, &inference->aic,
                                       &inference->weight, &inference->parameters, NULL});
}

static void list_method(struct archive *archive, struct coordinator *coordinator)
{
    size_t number = 0; /* from 1; 0 before one is chosen */
    while (coordinator->method != NULL && method_at(number++) != coordinator->method)
        continue;
    archive_count(archive, &number, 1000);
    const struct method *method = number > 0 ? method_at(number - 1) : NULL;
    if (method == NULL) {
        archive->failed |=
            number > 0 || (coordinator->stage != STAGE_SURVEY && coordinator->stage != STAGE_DONE);
        coordinator->method = NULL;
        return;
    }
    if (!method_runs_on(method, TOPOLOGY_WALK) ||
        (coordinator->options.method > 0 && number != (size_t)coordinator->options.method) ||
        (coordinator->options.method == 0 && !method->general) ||
        (coordinator->method != NULL && coordinator->method != method) ||
        (coordinator->method == NULL && !stage_create_method(coordinator, method)))
        archive->failed = true;
    else if (coordinator->stage != STAGE_DONE)
        method->centre->archive(&coordinator->centre, archive);
}

static void list_all(struct archive *archive, struct coordinator *coordinator)
{
    struct centre *centre = &coordinator->centre;
    struct problem *problem = &centre->problem;
    archive_enum(archive, &coordinator->stage, STAGE_DONE);
    archive_enum(archive, &coordinator->outcome, OUTCOME_FAILED);
    archive_enum(archive, &coordinator->error.kind, ERROR_RUNTIME);
    archive_enum(archive, &coordinator->start, START_WARM);
    archive_count(archive, &coordinator->sequence, MOST_COUNT);
    archive_count(archive, &coordinator->epoch, MOST_COUNT);
    archive_flag(archive, &coordinator->balanced);
    archive_vector(archive, coordinator->class_weights,
                   coordinator->balanced ? coordinator->classes : 0);
    list_finite(archive,
                (double *[]){&problem->weight, &problem->l2, &centre->round_trip, &centre->passes,
                             &coordinator->first_objective, &coordinator->next_diagnosis,
                             &coordinator->first_norm, NULL});
    list_numbers(archive, (double *[]){&centre->best_objective, &centre->best_grad_norm,
                                       &coordinator->decrement, NULL});
    list_survey(archive, &centre->survey);
    for (size_t shard = 0; shard < centre->shards; shard++)
        list_survey(archive, &centre->surveys[shard]);
    archive_vector(archive, centre->theta, problem->size);
    archive_vector(archive, centre->best, problem->size);
    archive_vector(archive, centre->origin + problem->penalised,
                   problem->size - problem->penalised);
    archive_vector(archive, coordinator->scales,
                   fit_is_unpenalised(centre->options) ? problem->width : 0);
    list_round(archive, coordinator);
    list_progress(archive, &coordinator->progress);
    list_inference(archive, coordinator);
    list_method(archive, coordinator);
}

const Curvet__Snapshot *coordinator_save(struct coordinator *coordinator)
{
    struct archive *archive = &coordinator->archive;
    archive_begin_save(archive);
    list_all(archive, coordinator);
    archive->snapshot.layout = SNAPSHOT_LAYOUT;
    archive->snapshot.note =
        coordinator->error.kind != ERROR_NONE ? coordinator->error.message : "";
    return archive_end(archive) ? &archive->snapshot : NULL;
}

/* Whether the open round is the one that the stage would open, with sums of its shape. */
static bool round_suits_stage(const struct coordinator *coordinator)
{
    const struct round *round = &coordinator->round;
    const struct round_request *request = &round->request;
    const Curvet__Task__Kind kind = request->kind;
    const bool evaluates = kind == CURVET__TASK__KIND__EVALUATE;
    if (!round->open)
        return coordinator->stage == STAGE_FIT || coordinator->stage == STAGE_DONE;
    if (round->unanswered == 0)
        return false;
    switch (coordinator->stage) {
    case STAGE_SURVEY:
        return kind == CURVET__TASK__KIND__SURVEY;
    case STAGE_RANK:
        return evaluates && request->curvature == CURVET__TASK__CURVATURE__DESIGN;
    case STAGE_DIRECTION:
        return evaluates && request->curvature == CURVET__TASK__CURVATURE__FULL;
    case STAGE_LAST_CHECK:
        return evaluates;
    case STAGE_PROBE_STEP:
    case STAGE_PROBE_POINT:
        return kind == CURVET__TASK__KIND__PROBE;
    case STAGE_INFORM:
        return kind == CURVET__TASK__KIND__INFORM;
    case STAGE_FIT:
        return evaluates || kind == CURVET__TASK__KIND__SCORE ||
               kind == CURVET__TASK__KIND__PRODUCT;
    default:
        return false;
    }
}

static bool is_consistent(const struct coordinator *coordinator)
{
    const struct centre *centre = &coordinator->centre;
    const struct round *round = &coordinator->round;
    const size_t curvature = round->tally.sum.n_curvature;
    if (coordinator->stage == STAGE_DONE)
        return coordinator->outcome != OUTCOME_RUNNING && !round->open &&
               (coordinator->outcome == OUTCOME_CONVERGED || coordinator->error.kind != ERROR_NONE);
    return round_suits_stage(coordinator) &&
           (!round->open || curvature == 0 ||
            curvature == rounds_curvature_size(&centre->problem, round->request.kind,
                                               round->request.curvature)) &&
           (coordinator->stage == STAGE_SURVEY ||
            (centre->problem.weight > 0 && centre->survey.rows > 0));
}

bool coordinator_load(struct coordinator *coordinator, const Curvet__Snapshot *snapshot, double now,
                      struct error *error)
{
    struct archive *archive = &coordinator->archive;
    if (snapshot->layout != SNAPSHOT_LAYOUT)
        return error_runtime(error, "the token has layout %u, and this release reads layout %d",
                             snapshot->layout, SNAPSHOT_LAYOUT);
    coordinator->centre.now = now;
    memset(coordinator->debts, 0, coordinator->centre.shards * sizeof *coordinator->debts);
    archive_begin_load(archive, snapshot);
    list_all(archive, coordinator);
    snprintf(coordinator->error.message, sizeof coordinator->error.message, "%s", snapshot->note);
    return (archive_end(archive) && is_consistent(coordinator)) ||
           error_runtime(error, "the token's state does not suit this fit");
}
