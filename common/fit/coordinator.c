#include "common/fit/coordinator.h"

#include "common/base/limits.h"
#include "common/fit/large_factor.h"
#include "common/fit/pipeline.h"
#include "common/fit/round.h"
#include "common/linalg/vector.h"
#include "common/method/capacity.h"
#include "common/method/method_table.h"

#include <assert.h>
#include <math.h>

/* A shard's last task. */
struct pending_task {
    bool awaited;
    struct task task;
    size_t round;                /* its serial number, unless the task is an update */
    struct shared_vector *point; /* an update's own copy, or the round's */
};

struct coordinator {
    struct pool pool;
    struct fit_spec spec;
    struct pipeline pipeline;
    struct progress progress;
    double began;

    size_t sequence, epoch;
    struct pending_task *pending;
    struct round round;
    struct archive archive;
};

static bool has_ended(const struct coordinator *coordinator)
{
    return coordinator->pipeline.step == STEP_END;
}

static void set_time(struct coordinator *coordinator, double now)
{
    if (!has_ended(coordinator))
        coordinator->progress.seconds = now - coordinator->began;
}

/* An update keeps its copy of the point, to reuse. The round's is let go, for the next round. */
static void stop_awaiting(struct pending_task *pending)
{
    pending->awaited = false;
    if (!request_is_update(pending->task.request.kind))
        shared_vector_release(&pending->point);
}

static void drop_tasks(struct coordinator *coordinator)
{
    for (size_t shard = 0; shard < coordinator->spec.shards; shard++)
        stop_awaiting(&coordinator->pending[shard]);
}

static void begin_epoch(struct coordinator *coordinator)
{
    coordinator->epoch++;
    coordinator->round.open = false;
    drop_tasks(coordinator);
}

static void end_fit(struct coordinator *coordinator)
{
    begin_epoch(coordinator);
    pipeline_end(&coordinator->pipeline);
}

/* Does what the pipeline asks. An update is left to coordinator_task, which knows the shard. */
static void perform(struct coordinator *coordinator, const struct action action)
{
    assert(action.kind != ACTION_STALLED);
    if (action.reset_sites)
        begin_epoch(coordinator);
    if (action.kind == ACTION_DONE || action.kind == ACTION_FAILED ||
        (action.kind == ACTION_ROUND &&
         !round_open(&coordinator->round, &action.round, &coordinator->pipeline.error)))
        end_fit(coordinator);
}

/* A Hessian that the options ask for is refused now, and not after a long fit. */
static bool check_capacity(const struct fit_spec *spec, struct error *error)
{
    const bool by_method =
        spec->options.method > 0 && method_named(&spec->options, spec->topology)->holds_hessian;
    if (!capacity_check_vectors(&spec->shape, spec->memory, error))
        return false;
    const bool by_errors =
        spec->options.std_errors && (fit_vcov(&spec->options) >= VCOV_HC0 ||
                                     !large_factor_gives_errors(spec, large_factor_find(spec)));
    if ((!by_method && !by_errors) ||
        capacity_check_hessian(spec->shape.size, SOLVER_HESSIAN_COPIES, spec->memory, error))
        return true;
    return error_input(error, "%s; %s", error->message,
                       by_method ? "use --method auto, which does without one"
                                 : "drop --std-errors");
}

static bool take_start(struct coordinator *coordinator, const struct coordinator_setup *setup,
                       double now, struct error *error)
{
    if (setup->resumed != NULL)
        progress_resume(&coordinator->progress, setup->resumed);
    coordinator->began = now - coordinator->progress.seconds;
    return setup->init == NULL ||
           pipeline_start_from(&coordinator->pipeline, setup->init,
                               setup->resumed != NULL ? START_WARM : START_GIVEN, error) ||
           error_wrap(error, "--init");
}

bool coordinator_create(const struct coordinator_setup *setup, double now,
                        struct coordinator **created, struct error *error)
{
    const struct fit_spec spec = {
        .options = *setup->options,
        .schema = setup->schema,
        .shape = fit_problem(setup->options, setup->schema),
        .topology = setup->topology,
        .sites = setup->sites,
        .shards = setup->topology == TOPOLOGY_GOSSIP || setup->masked ? 1 : setup->sites,
        .masked = setup->masked,
        .memory = setup->memory,
        .log = setup->log,
    };
    if (!check_capacity(&spec, error))
        return false;
    struct pool pool = {0};
    struct coordinator *coordinator = POOL_NEW(&pool, struct coordinator, 1);
    if (coordinator == NULL)
        return error_no_memory(error);
    *coordinator = (struct coordinator){pool, spec, .progress = {.sites = spec.sites}};
    coordinator->pending = POOL_NEW(&coordinator->pool, struct pending_task, spec.shards);
    round_create(&coordinator->round, &coordinator->spec.shape, spec.shards, &coordinator->pool);
    pipeline_create(&coordinator->pipeline, &coordinator->spec, &coordinator->progress,
                    setup->observer, &coordinator->pool);
    if (!pool_check(&coordinator->pool, error) || !take_start(coordinator, setup, now, error)) {
        coordinator_destroy(&coordinator);
        return false;
    }
    vector_setup();
    perform(coordinator, pipeline_begin(&coordinator->pipeline));
    *created = coordinator;
    return true;
}

void coordinator_destroy(struct coordinator **held)
{
    struct coordinator *coordinator = *held;
    if (coordinator == NULL)
        return;
    for (size_t shard = 0; coordinator->pending != NULL && shard < coordinator->spec.shards;
         shard++)
        shared_vector_release(&coordinator->pending[shard].point);
    round_release(&coordinator->round);
    pipeline_release(&coordinator->pipeline);
    archive_release(&coordinator->archive);
    pool_release(&coordinator->pool);
    *held = NULL;
}

const struct problem *coordinator_shape(const struct coordinator *coordinator)
{
    return &coordinator->spec.shape;
}

static const struct task *assign(struct coordinator *coordinator, struct pending_task *pending,
                                 const struct request *request)
{
    pending->awaited = true;
    pending->round = coordinator->round.serial;
    pending->task = (struct task){
        .sequence = ++coordinator->sequence,
        .epoch = coordinator->epoch,
        .rows = pipeline_rows(&coordinator->pipeline),
        .request = *request,
    };
    return &pending->task;
}

static const struct task *assign_round(struct coordinator *coordinator,
                                       struct pending_task *pending)
{
    shared_vector_release(&pending->point);
    pending->point = shared_vector_retain(coordinator->round.point);
    return assign(coordinator, pending, &coordinator->round.plan.request);
}

/* The iterate moves on while the shard works, so the task gets a copy of its point. */
static const struct task *assign_update(struct coordinator *coordinator,
                                        struct pending_task *pending, const struct request *update)
{
    const struct solver *solver = &pipeline_iterating(&coordinator->pipeline)->solver;
    if (!shared_vector_make_writable(&pending->point, solver->problem.size)) {
        error_format(&coordinator->pipeline.error, ERROR_MEMORY, "out of memory");
        end_fit(coordinator);
        return NULL;
    }
    vector_copy(solver->problem.size, update->point, pending->point->values);
    assign(coordinator, pending, update);
    pending->task.request.point = pending->point->values;
    pending->task.update =
        (struct update_context){solver->method_name, solver->problem.weight, solver->problem.l2};
    return &pending->task;
}

const struct task *coordinator_task(struct coordinator *coordinator, size_t shard, double now)
{
    struct pending_task *pending = &coordinator->pending[shard];
    set_time(coordinator, now);
    if (pending->awaited)
        return NULL;
    if (!round_needs(&coordinator->round, shard) &&
        pipeline_iterating(&coordinator->pipeline) != NULL) {
        const struct action action = pipeline_next_update(&coordinator->pipeline, shard);
        perform(coordinator, action);
        if (action.kind == ACTION_UPDATE)
            return assign_update(coordinator, pending, &action.update);
    }
    return round_needs(&coordinator->round, shard) ? assign_round(coordinator, pending) : NULL;
}

const struct task *coordinator_pending(const struct coordinator *coordinator, size_t shard)
{
    const struct pending_task *pending = &coordinator->pending[shard];
    return pending->awaited ? &pending->task : NULL;
}

struct shared_vector *coordinator_pending_point(const struct coordinator *coordinator, size_t shard)
{
    return coordinator->pending[shard].point;
}

/* A survey reads no features, and nor does the loss at the intercept-only fit. */
static bool is_check_pass(const struct coordinator *coordinator, const struct round_plan *plan)
{
    const struct request *request = &plan->request;
    return !plan->counts_as_pass && request->kind != REQUEST_SURVEY &&
           !(request->kind == REQUEST_LOSS &&
             vector_is_zero(coordinator->spec.shape.penalised, request->point));
}

static struct action take_round_answer(struct coordinator *coordinator, size_t shard,
                                       const struct answer *answer)
{
    struct round *round = &coordinator->round;
    struct pipeline *pipeline = &coordinator->pipeline;
    if (!round_add(round, shard, answer, &pipeline->error))
        return action_failed();
    pipeline_take_shard(pipeline, shard, &round->plan.request, answer);
    if (round->open)
        return action_wait();
    coordinator->progress.check_passes += is_check_pass(coordinator, &round->plan);
    return pipeline_take_total(pipeline, &round->plan, &round->sum.total);
}

bool coordinator_reply(struct coordinator *coordinator, size_t shard, const struct reply *reply,
                       double now, struct error *error)
{
    struct pending_task *pending = &coordinator->pending[shard];
    const struct answer *answer = &reply->answer;
    const enum request_kind kind = pending->task.request.kind;
    const struct solve *solve = pipeline_iterating(&coordinator->pipeline);
    set_time(coordinator, now);
    if (!pending->awaited || reply->sequence != pending->task.sequence)
        return true;
    if (answer->rows > LIMIT_SHARD_ROWS * LIMIT_WORKERS)
        return error_protocol(error, "a reply counts more rows than there can be");
    if (kind == REQUEST_BLOCK && solve != NULL && solve->method->needs_correction &&
        !answer->overflow && answer->block.correction == NULL)
        return error_protocol(error, "an update has the wrong dimensions for %s",
                              solve->method->name);

    /* If the fit has moved on since the task was given, its answer is dropped. */
    stop_awaiting(pending);
    if (request_is_update(kind) && solve != NULL)
        perform(coordinator, pipeline_take_update(&coordinator->pipeline, shard, answer));
    else if (!request_is_update(kind) && coordinator->round.open &&
             pending->round == coordinator->round.serial)
        perform(coordinator, take_round_answer(coordinator, shard, answer));
    return true;
}

void coordinator_restart(struct coordinator *coordinator, double now)
{
    set_time(coordinator, now);
    if (has_ended(coordinator))
        return;
    if (pipeline_iterating(&coordinator->pipeline) != NULL) {
        perform(coordinator, pipeline_restart(&coordinator->pipeline));
    } else {
        begin_epoch(coordinator);
        round_reopen(&coordinator->round);
    }
}

void coordinator_wind_down(struct coordinator *coordinator, const char *reason, double now)
{
    set_time(coordinator, now);
    if (pipeline_iterating(&coordinator->pipeline) != NULL)
        perform(coordinator, pipeline_wind_down(&coordinator->pipeline, reason));
    else
        coordinator_abort(coordinator, reason, now);
}

void coordinator_abort(struct coordinator *coordinator, const char *reason, double now)
{
    set_time(coordinator, now);
    if (has_ended(coordinator))
        return;
    error_format(&coordinator->pipeline.error, ERROR_UNCONVERGED, "%s", reason);
    end_fit(coordinator);
}

void coordinator_set_round_trip(struct coordinator *coordinator, double seconds)
{
    if (coordinator->pipeline.method == NULL)
        coordinator->spec.round_trip = seconds;
}

void coordinator_set_message_seconds(struct coordinator *coordinator, double seconds)
{
    coordinator->spec.carry_seconds = seconds;
}

void coordinator_count_traffic(struct coordinator *coordinator, size_t messages, size_t bytes)
{
    if (has_ended(coordinator))
        return;
    coordinator->progress.messages += messages;
    coordinator->progress.bytes += bytes;
}

size_t coordinator_rounds(const struct coordinator *coordinator)
{
    return coordinator->round.serial + coordinator->epoch;
}

bool coordinator_round_is_open(const struct coordinator *coordinator)
{
    return coordinator->round.open;
}

double coordinator_busy_seconds(const struct coordinator *coordinator)
{
    const struct pipeline *pipeline = &coordinator->pipeline;
    return pipeline->cv.solve.solver.busy_seconds + pipeline->solve.solver.busy_seconds;
}

enum outcome coordinator_outcome(const struct coordinator *coordinator)
{
    const enum error_kind kind = coordinator->pipeline.error.kind;
    return !has_ended(coordinator)     ? OUTCOME_RUNNING
           : kind == ERROR_NONE        ? OUTCOME_CONVERGED
           : kind == ERROR_UNCONVERGED ? OUTCOME_STOPPED
                                       : OUTCOME_FAILED;
}

const struct error *coordinator_error(const struct coordinator *coordinator)
{
    return &coordinator->pipeline.error;
}

const struct progress *coordinator_progress(struct coordinator *coordinator, double now)
{
    set_time(coordinator, now);
    pipeline_update_progress(&coordinator->pipeline);
    return &coordinator->progress;
}

bool coordinator_has_gained(const struct coordinator *coordinator)
{
    const struct solver *solver = &coordinator->pipeline.solve.solver;
    return coordinator->pipeline.step >= STEP_SOLVE &&
           (isfinite(solver->best.objective) || solver->start == START_WARM);
}

static struct model model_of(const struct coordinator *coordinator, bool iterate)
{
    const enum outcome outcome = coordinator_outcome(coordinator);
    struct model model = pipeline_model(&coordinator->pipeline, iterate);
    model.run.converged = outcome == OUTCOME_CONVERGED;
    model.run.stopped = outcome == OUTCOME_CONVERGED ? NULL
                        : outcome == OUTCOME_RUNNING ? "the fit was still running"
                                                     : coordinator->pipeline.error.message;
    return model;
}

struct model coordinator_model(const struct coordinator *coordinator)
{
    return model_of(coordinator, false);
}

struct model coordinator_iterate(const struct coordinator *coordinator)
{
    return model_of(coordinator, true);
}

static void archive_all(struct coordinator *coordinator, struct archive *archive)
{
    archive_count(archive, &coordinator->sequence, ARCHIVE_ANY_COUNT);
    archive_count(archive, &coordinator->epoch, ARCHIVE_ANY_COUNT);
    archive_finite(archive, &coordinator->spec.round_trip);
    progress_archive(&coordinator->progress, archive);
    round_archive(&coordinator->round, archive);
    pipeline_archive(&coordinator->pipeline, archive);
}

const struct snapshot *coordinator_save(struct coordinator *coordinator)
{
    struct archive *archive = &coordinator->archive;
    const struct error *error = &coordinator->pipeline.error;
    archive_begin_save(archive);
    archive_all(coordinator, archive);
    archive->snapshot.layout = SNAPSHOT_LAYOUT;
    archive->snapshot.note = error->kind != ERROR_NONE ? error->message : "";
    return archive_end(archive) == ERROR_NONE ? &archive->snapshot : NULL;
}

bool coordinator_load(struct coordinator *coordinator, const struct snapshot *snapshot, double now,
                      struct error *error)
{
    struct archive *archive = &coordinator->archive;
    struct pipeline *pipeline = &coordinator->pipeline;
    const struct round *round = &coordinator->round;
    if (snapshot->layout != SNAPSHOT_LAYOUT)
        return error_protocol(error, "the token has layout %u, and this release reads layout %d",
                              snapshot->layout, SNAPSHOT_LAYOUT);
    drop_tasks(coordinator);
    archive_begin_load(archive, snapshot);
    archive_all(coordinator, archive);
    const enum error_kind fault = archive_end(archive);
    if (fault == ERROR_MEMORY)
        return error_no_memory(error);
    if (fault != ERROR_NONE || coordinator->epoch == 0 ||
        !pipeline_expects(pipeline, round->open ? &round->plan.request : NULL))
        return error_protocol(error, "the token's state does not suit this fit");
    if (pipeline->error.kind != ERROR_NONE)
        error_format(&pipeline->error, pipeline->error.kind, "%s", snapshot->note);
    set_time(coordinator, now);
    return true;
}
