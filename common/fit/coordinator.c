#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/fit/coordination.h"
#include "common/linalg/vector.h"
#include "common/site/rounds.h"

#include <math.h>

enum {
    /* While a round waits for a shard that may be gone, the rest must not use up the passes. */
    MOST_PASSES_UNCHECKED = 20,
};

static void allocate(struct coordinator *coordinator)
{
    struct centre *centre = &coordinator->centre;
    struct pool *pool = &coordinator->pool;
    double **vectors[] = {&centre->theta,          &centre->best,
                          &centre->origin,         &coordinator->gradient,
                          &coordinator->direction, &coordinator->round.point,
                          &coordinator->std_errors};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = POOL_NEW(pool, double, centre->problem.size);
    centre->surveys = POOL_NEW(pool, struct survey, centre->shards);
    coordinator->debts = POOL_NEW(pool, struct debt, centre->shards);
    coordinator->round.answered = POOL_NEW(pool, bool, centre->shards);
    coordinator->class_weights = POOL_NEW(pool, double, coordinator->classes);
    coordinator->scales = POOL_NEW(pool, double, centre->problem.width);
}

static bool take_start(struct coordinator *coordinator, const struct coordinator_setup *setup,
                       struct error *error)
{
    struct centre *centre = &coordinator->centre;
    Curvet__Progress *progress = &coordinator->progress;
    if (setup->init != NULL) {
        coordinator->start = setup->resumed != NULL ? START_WARM : START_GIVEN;
        if (!model_project(setup->init, setup->schema, centre->problem.loss,
                           centre->problem.intercept, centre->theta, error))
            return error_wrap(error, "--init");
        vector_copy(centre->problem.size, centre->theta, centre->best);
    }
    if (setup->resumed != NULL) {
        progress->passes = setup->resumed->passes;
        progress->check_passes = setup->resumed->check_passes;
        progress->updates = setup->resumed->updates;
        progress->messages = setup->resumed->messages;
        progress->bytes = setup->resumed->bytes;
        coordinator->began -= setup->resumed->seconds;
    }
    return true;
}

/* What the options ask for is refused now, not after a long fit. */
static bool check_hessian(const struct coordinator *coordinator, struct error *error)
{
    const struct centre *centre = &coordinator->centre;
    const struct method *method = method_named(centre->options, centre->topology);
    const bool named = centre->options->method > 0 && method->holds_hessian;
    if ((!named && !centre->options->std_errors) ||
        method_check_hessian(&centre->problem, CENTRE_TRIANGLES, centre->memory, error))
        return true;
    return error_input(error, "%s; %s", error->message,
                       named ? "use --method auto, which does without one" : "drop --std-errors");
}

bool coordinator_create(const struct coordinator_setup *setup, double now,
                        struct coordinator **created, struct error *error)
{
    const struct loss *loss = fit_loss(setup->options);
    const size_t classes = loss_has_classes(loss) ? setup->schema->n_classes : 0;
    struct problem problem = fit_problem(setup->options, setup->schema);
    problem.l2 = setup->options->l2.values[0];
    problem.l1 = setup->options->l1.values[0];
    if (!method_check_size(&problem, setup->memory, error))
        return false;
    struct pool pool = {0};
    struct coordinator *coordinator = POOL_NEW(&pool, struct coordinator, 1);
    if (coordinator == NULL)
        return error_no_memory(error);
    *coordinator = (struct coordinator){
        .centre = {.options = &coordinator->options,
                   .log = setup->log,
                   .problem = problem,
                   .topology = setup->topology,
                   .shards = setup->topology == TOPOLOGY_GOSSIP ? 1 : setup->sites,
                   .sites = setup->sites,
                   .memory = setup->memory,
                   .watched = setup->watch != NULL,
                   .now = now,
                   .best_objective = INFINITY,
                   .best_grad_norm = INFINITY},
        .pool = pool,
        .options = *setup->options,
        .schema = setup->schema,
        .watch = setup->watch,
        .classes = classes,
        .progress = CURVET__PROGRESS__INIT,
        .began = now,
    };
    vector_setup();
    allocate(coordinator);
    if (!check_hessian(coordinator, error) || !pool_check(&coordinator->pool, error) ||
        !take_start(coordinator, setup, error)) {
        coordinator_destroy(&coordinator);
        return false;
    }
    stage_survey(coordinator);
    *created = coordinator;
    return true;
}

void coordinator_destroy(struct coordinator **coordinator)
{
    if (*coordinator == NULL)
        return;
    tally_release(&(*coordinator)->round.tally);
    archive_release(&(*coordinator)->archive);
    pool_release(&(*coordinator)->pool);
    *coordinator = NULL;
}

static void fill_epoch(const struct coordinator *coordinator, Curvet__Task *task)
{
    task->epoch = coordinator->epoch;
    task->class_weights = coordinator->class_weights;
    task->n_class_weights = coordinator->balanced ? coordinator->classes : 0;
    task->fold = (uint32_t)coordinator->fold;
    task->held_out = coordinator->stage == STAGE_HELD_OUT;
}

Curvet__Task coordinator_measuring_task(const struct centre *centre, const double *point)
{
    Curvet__Task task = CURVET__TASK__INIT;
    fill_epoch((const struct coordinator *)centre, &task);
    task.kind = CURVET__TASK__KIND__EVALUATE;
    task.point = (double *)point;
    task.n_point = centre->problem.size;
    return task;
}

const struct schema *coordinator_schema(const struct centre *centre)
{
    return ((const struct coordinator *)centre)->schema;
}

static void fill_round_task(const struct coordinator *coordinator, Curvet__Task *task)
{
    const struct round_request *request = &coordinator->round.request;
    const struct centre *centre = &coordinator->centre;
    task->kind = request->kind;
    task->point = coordinator->round.point;
    task->curvature = request->curvature;
    task->single = request->single;
    task->slack = request->slack;
    task->grain = request->grain;
    task->prime = request->curvature == CURVET__TASK__CURVATURE__FULL && request->for_update;
    if (request->kind == CURVET__TASK__KIND__SURVEY) {
        task->n_point = 0;
        task->norms = centre->topology == TOPOLOGY_GOSSIP ||
                      method_named(centre->options, centre->topology)->needs_norms;
    }
}

static bool fill_update_task(struct coordinator *coordinator, size_t shard, Curvet__Task *task)
{
    struct centre *centre = &coordinator->centre;
    const struct round *round = &coordinator->round;
    if (coordinator->stage != STAGE_FIT || centre->surveys[shard].rows == 0 ||
        (round->open &&
         (round->request.hold || centre->passes > round->opened_at + MOST_PASSES_UNCHECKED)))
        return false;
    task->kind = CURVET__TASK__KIND__UPDATE;
    task->point = centre->theta;
    task->method = (char *)coordinator->method->name;
    task->total_weight = centre->problem.weight;
    task->l2 = centre->problem.l2;
    const struct centre_ops *ops = coordinator->method->centre;
    return ops->assign != NULL && ops->assign(centre, shard, task) &&
           coordinator->stage == STAGE_FIT;
}

const Curvet__Task *coordinator_task(struct coordinator *coordinator, size_t shard, double now)
{
    struct debt *debt = &coordinator->debts[shard];
    Curvet__Task *task = &coordinator->task;
    coordinator->centre.now = now;
    if (coordinator->stage == STAGE_DONE || debt->sequence != 0)
        return NULL;
    Curvet__Task blank = CURVET__TASK__INIT;
    blank.n_point = coordinator->centre.problem.size;
    *task = blank;
    const struct round *round = &coordinator->round;
    debt->update =
        !(round->open && !round->answered[shard]) && fill_update_task(coordinator, shard, task);
    if (!debt->update) {
        /* Asked again, since a method may have opened a round just now. */
        if (!round->open || round->answered[shard])
            return NULL;
        *task = blank;
        fill_round_task(coordinator, task);
    }
    debt->round = coordinator->round_serial;
    debt->sequence = task->sequence = ++coordinator->sequence;
    fill_epoch(coordinator, task);
    return task;
}

bool coordinator_awaits(const struct coordinator *coordinator, size_t shard, uint64_t sequence)
{
    return sequence != 0 && coordinator->debts[shard].sequence == sequence;
}

static bool suits_round(const struct coordinator *coordinator, const Curvet__Reply *reply)
{
    const struct problem *problem = &coordinator->centre.problem;
    const struct round_request *request = &coordinator->round.request;
    const Curvet__Task__Kind kind = request->kind;
    const bool survey = kind == CURVET__TASK__KIND__SURVEY;
    const bool vector = kind == CURVET__TASK__KIND__EVALUATE || kind == CURVET__TASK__KIND__PRODUCT;
    const size_t sums = survey                               ? SURVEY_CLASSES + coordinator->classes
                        : kind == CURVET__TASK__KIND__INFORM ? INFORM_SUMS
                        : kind == CURVET__TASK__KIND__PROBE  ? PROBE_SUMS
                                                             : 0;
    if (reply->overflow)
        return reply->n_vector + reply->n_extra + reply->n_curvature + reply->n_sums +
                   reply->n_peaks ==
               0;
    return reply->n_vector == (vector ? problem->size : 0) && reply->n_extra == 0 &&
           reply->n_sums == sums && reply->n_peaks == (survey ? SURVEY_PEAKS : 0) &&
           (reply->n_curvature == rounds_curvature_size(problem, kind, request->curvature) ||
            (reply->n_curvature == 0 && request->curvature == CURVET__TASK__CURVATURE__CHANGE));
}

static struct survey read_survey(const Curvet__Reply *reply)
{
    if (reply->overflow)
        return (struct survey){0};
    return (struct survey){
        .rows = reply->rows,
        .min_rows = (size_t)fmin(fmax(reply->peaks[SURVEY_MIN_ROWS], 0), LIMIT_SHARD_ROWS),
        .weight = reply->sums[SURVEY_WEIGHT],
        .entries = fmax(reply->sums[SURVEY_ENTRIES], 0),
        .norms = fmax(reply->sums[SURVEY_NORMS], 0),
        .norm_peak = fmax(reply->peaks[SURVEY_NORM_PEAK], 0),
    };
}

static bool take_answer(struct coordinator *coordinator, size_t shard, const Curvet__Reply *reply,
                        struct error *error)
{
    struct round *round = &coordinator->round;
    if (!suits_round(coordinator, reply))
        return error_runtime(error, "a reply has the wrong dimensions for its task");
    if (!tally_add(&round->tally, reply, error))
        return false;
    if (coordinator->stage == STAGE_SURVEY) {
        coordinator->centre.surveys[shard] = read_survey(reply);
        coordinator->centre.survey = read_survey(&round->tally.sum);
    }
    coordinator->debts[shard].sequence = 0;
    round->answered[shard] = true;
    if (--round->unanswered == 0) {
        round->open = false;
        stage_round_done(coordinator);
    }
    return true;
}

static bool take_update(struct coordinator *coordinator, size_t shard, const Curvet__Reply *reply,
                        struct error *error)
{
    struct centre *centre = &coordinator->centre;
    const size_t size = centre->problem.size;
    const double passes = (double)reply->rows / (double)centre->survey.rows;
    const struct debt debt = coordinator->debts[shard];
    const bool shaped = (reply->n_vector == 0 || reply->n_vector == size) &&
                        (reply->n_extra == 0 || reply->n_extra == size) &&
                        (reply->n_curvature == 0 || reply->n_curvature == triangle_size(size));
    /* Counted first, since the method reads the count and may end the fit. */
    coordinator->debts[shard].sequence = 0;
    centre->passes += passes;
    coordinator->progress.passes += passes;
    coordinator->progress.updates++;
    if (!shaped || !coordinator->method->centre->absorb(centre, shard, reply)) {
        coordinator->debts[shard] = debt;
        centre->passes -= passes;
        coordinator->progress.passes -= passes;
        coordinator->progress.updates--;
        return error_runtime(error, "an update has the wrong dimensions for %s",
                             coordinator->method->name);
    }
    stage_review(coordinator);
    return true;
}

bool coordinator_reply(struct coordinator *coordinator, size_t shard, const Curvet__Reply *reply,
                       double now, struct error *error)
{
    struct debt *debt = &coordinator->debts[shard];
    coordinator->centre.now = now;
    if (!coordinator_awaits(coordinator, shard, reply->sequence))
        return true;
    if (reply->rows > LIMIT_SHARD_ROWS * LIMIT_WORKERS)
        return error_runtime(error, "a reply counts more rows than there can be");
    if (debt->update && coordinator->stage == STAGE_FIT)
        return take_update(coordinator, shard, reply, error);
    if (!debt->update && coordinator->round.open && debt->round == coordinator->round_serial)
        return take_answer(coordinator, shard, reply, error);
    debt->sequence = 0; /* the fit has moved on */
    return true;
}

void coordinator_restart(struct coordinator *coordinator, double now)
{
    struct centre *centre = &coordinator->centre;
    centre->now = now;
    if (coordinator->stage == STAGE_DONE)
        return;
    if (coordinator->stage == STAGE_FIT) {
        stage_start_method(coordinator,
                           isfinite(centre->best_objective) ? START_WARM : coordinator->start);
    } else {
        centre_forget(centre);
        round_reopen(coordinator);
    }
}

void coordinator_wind_down(struct coordinator *coordinator, const char *reason, double now)
{
    coordinator->centre.now = now;
    if (coordinator->stage != STAGE_FIT || coordinator->fold > 0) {
        coordinator_abort(coordinator, reason, now);
        return;
    }
    stage_last_check(coordinator, reason);
}

void coordinator_abort(struct coordinator *coordinator, const char *reason, double now)
{
    coordinator->centre.now = now;
    if (coordinator->stage == STAGE_DONE)
        return;
    error_format(&coordinator->error, ERROR_RUNTIME, "%s%s", reason,
                 coordinator->fold > 0 ? ", during cross-validation" : "");
    stage_finish(coordinator, OUTCOME_STOPPED);
}

void coordinator_set_round_trip(struct coordinator *coordinator, double seconds)
{
    if (coordinator->method == NULL)
        coordinator->centre.round_trip = seconds;
}

void coordinator_count_traffic(struct coordinator *coordinator, size_t messages, size_t bytes)
{
    if (coordinator->stage == STAGE_DONE)
        return;
    coordinator->progress.messages += messages;
    coordinator->progress.bytes += bytes;
}

size_t coordinator_rounds(const struct coordinator *coordinator)
{
    return coordinator->round_serial + coordinator->epoch;
}

double coordinator_busy_seconds(const struct coordinator *coordinator)
{
    return coordinator->centre.busy_seconds;
}

enum outcome coordinator_outcome(const struct coordinator *coordinator)
{
    return coordinator->stage == STAGE_DONE ? coordinator->outcome : OUTCOME_RUNNING;
}

const struct error *coordinator_error(const struct coordinator *coordinator)
{
    return &coordinator->error;
}

bool coordinator_has_gained(const struct coordinator *coordinator)
{
    return coordinator->fold == 0 && coordinator->stage >= STAGE_LAST_CHECK &&
           (isfinite(coordinator->centre.best_objective) || coordinator->start == START_WARM);
}

struct model coordinator_model(const struct coordinator *coordinator)
{
    const struct centre *centre = &coordinator->centre;
    const Curvet__Progress *progress = &coordinator->progress;
    const enum outcome outcome = coordinator_outcome(coordinator);
    const bool checked = isfinite(centre->best_objective) && coordinator->fold == 0;
    const struct method *method = coordinator->method != NULL
                                      ? coordinator->method
                                      : method_named(centre->options, centre->topology);
    struct model model = {
        .loss = centre->problem.loss,
        .l2 = centre->problem.l2,
        .l1 = centre->problem.l1,
        .schema = coordinator->schema,
        .intercept = centre->problem.intercept,
        .balanced = centre->options->class_weight == CLASS_WEIGHT_BALANCED,
        .outputs = centre->problem.outputs,
        .theta = centre->best,
        .run = {.converged = outcome == OUTCOME_CONVERGED,
                .method = method->name,
                .topology = topology_name(centre->topology),
                .stopped = outcome == OUTCOME_CONVERGED ? NULL
                           : outcome == OUTCOME_RUNNING ? "the fit was still running"
                                                        : coordinator->error.message,
                .rows = centre->survey.rows,
                .updates = progress->updates,
                .messages = progress->messages,
                .bytes = progress->bytes,
                .objective = checked ? centre->best_objective : NAN,
                .grad_norm = checked ? centre->best_grad_norm : NAN,
                .passes = progress->passes,
                .check_passes = progress->check_passes,
                .seconds = outcome == OUTCOME_RUNNING ? centre->now - coordinator->began
                                                      : progress->seconds},
        .inference = coordinator->inference,
    };
    if (coordinator->path.chosen)
        model.cv = (struct model_cv){centre->options->cv, coordinator->path.count,
                                     coordinator->path.points};
    return model;
}

struct model coordinator_iterate(const struct coordinator *coordinator)
{
    struct model model = coordinator_model(coordinator);
    if (coordinator->stage == STAGE_FIT) {
        model.theta = coordinator->centre.theta;
        model.run.objective = model.run.grad_norm = NAN;
    }
    return model;
}
