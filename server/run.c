#include "server/run.h"

#include "common/base/text.h"
#include "common/fit/coordinator.h"
#include "common/fit/report.h"
#include "common/net/wire_progress.h"
#include "common/net/wire_task.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* How long a stopped fit may take over its last check. Short, since someone is waiting for it. */
#define LAST_CHECK_SECONDS 2.0

enum {
    /* Of one task, at about one a heartbeat. A lossy network is very unlikely to drop so many while
     * it delivers the pongs, so the fault is the worker's. */
    MAX_RESENDS = 30
};

/* One worker's place in the active fit. */
struct run_shard {
    struct member *member;
    size_t index;
    uint64_t starts; /* the worker's count of Start messages acted on; 0 before its first answer */

    /* The last task given. */
    double sent_at;
    size_t replies_at_send;
    uint64_t next_ping; /* the number of the first ping to follow it */
    size_t resends;
};

/* What is kept for each member, also between fits. */
struct member_record {
    struct run_shard *shard; /* NULL unless it is in the active fit */
    size_t updates, updates_at_heartbeat, staleness;
    double busy_seconds, rate;
};

/* All zero while no fit is active. */
struct active_fit {
    struct pool pool;
    const struct job_entry *job;
    uint64_t id;
    struct coordinator *coordinator;
    Curvet__Start start;
    struct run_shard *shards;
    size_t shard_count;
    const char **omitted; /* the names of the missing members */
    size_t omitted_count;

    double began;
    size_t replies;
    double charged_seconds; /* of the coordinator's work, to virtual time */
    struct report report;
    uint64_t reported_point, checkpoint_point;

    const char *stop_reason; /* NULL unless it has been asked to stop */
    double abort_at;
    struct error fault; /* why it was aborted, if that counts as a failure */
};

struct run {
    struct run_setup setup;
    const struct log *log;
    struct active_fit fit;
    size_t fit_count;
    struct progress last_progress;
    Curvet__Progress wire_progress;              /* what run_progress last returned */
    struct member_record records[LIMIT_WORKERS]; /* by member id */
};

struct run *run_create(const struct run_setup *setup)
{
    struct run *run = calloc(1, sizeof *run);
    if (run == NULL)
        return NULL;
    run->setup = *setup;
    run->log = setup->machine->log;
    return run;
}

static void release_fit(struct run *run)
{
    struct active_fit *fit = &run->fit;
    for (size_t i = 0; i < fit->shard_count; i++)
        run->records[fit->shards[i].member->id].shard = NULL;
    coordinator_destroy(&fit->coordinator);
    pool_release(&fit->pool);
    *fit = (struct active_fit){0};
}

void run_destroy(struct run **run)
{
    if (*run == NULL)
        return;
    release_fit(*run);
    free(*run);
    *run = NULL;
}

/* Tells the workers how the fit ended, for their logs, and releases it. */
static void end_fit(struct run *run, const char *outcome, bool failed)
{
    const struct active_fit *fit = &run->fit;
    Curvet__Finish finish = CURVET__FINISH__INIT;
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    finish.fit = fit->id;
    finish.outcome = (char *)outcome;
    finish.failed = failed;
    message.body_case = CURVET__TO_WORKER__BODY_FINISH;
    message.finish = &finish;
    for (size_t i = 0; i < fit->shard_count; i++)
        if (fit->shards[i].member->session != 0)
            members_send(run->setup.members, fit->shards[i].member, &message, NO_LOAN);
    release_fit(run);
}

static void end_failed_fit(struct run *run)
{
    end_fit(run, "failed; the server's log has the cause", true);
}

/* Stops the coordinator at its best model, and has run_finish report `fault`. */
static void abort_fit(struct run *run, const struct error *fault, double now)
{
    assert(error_is_failure(fault->kind));
    run->fit.fault = *fault;
    coordinator_abort(run->fit.coordinator, fault->message, now);
}

static void abort_for_memory(struct run *run, double now)
{
    struct error fault;
    (void)error_no_memory(&fault);
    abort_fit(run, &fault, now);
}

/* Tasks, out to the workers. */

static void send_counted(struct run *run, const struct run_shard *shard, Curvet__ToWorker *message,
                         struct loan loan, double now)
{
    const struct sent sent = members_send(run->setup.members, shard->member, message, loan);
    if (sent.out_of_memory)
        abort_for_memory(run, now);
    else
        coordinator_count_traffic(run->fit.coordinator, 1, sent.size);
}

static void send_start(struct run *run, const struct run_shard *shard, double now)
{
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    run->fit.start.index = (uint32_t)shard->index;
    message.body_case = CURVET__TO_WORKER__BODY_START;
    message.start = &run->fit.start;
    send_counted(run, shard, &message, NO_LOAN, now);
}

static const struct task *pending_task(const struct run *run, const struct run_shard *shard)
{
    return coordinator_pending(run->fit.coordinator, shard->index);
}

/* Sends the shard's pending task, if it still has one. */
static void send_task(struct run *run, struct run_shard *shard, double now)
{
    const struct coordinator *coordinator = run->fit.coordinator;
    const struct task *task = pending_task(run, shard);
    if (task == NULL)
        return;
    struct wire_task wire;
    Curvet__Assignment assignment = CURVET__ASSIGNMENT__INIT;
    Curvet__ToWorker message = CURVET__TO_WORKER__INIT;
    task_to_wire(task, coordinator_shape(coordinator), &wire);
    assignment.fit = run->fit.id;
    assignment.task = &wire.message;
    message.body_case = CURVET__TO_WORKER__BODY_ASSIGNMENT;
    message.assignment = &assignment;
    shard->next_ping = shard->member->ping + 1;
    const struct loan point = {{task->request.point},
                               coordinator_pending_point(coordinator, shard->index)};
    send_counted(run, shard, &message, point, now);
}

static void assign_task(struct run *run, struct run_shard *shard, double now)
{
    struct active_fit *fit = &run->fit;
    if (coordinator_task(fit->coordinator, shard->index, now) == NULL)
        return;
    /* In a simulation, the task leaves only after the time that it took to work out. */
    const double busy_seconds = coordinator_busy_seconds(fit->coordinator);
    machine_charge_time(run->setup.machine, 0, busy_seconds - fit->charged_seconds);
    fit->charged_seconds = busy_seconds;

    shard->resends = 0;
    shard->sent_at = now;
    shard->replies_at_send = fit->replies;
    send_task(run, shard, now);
}

void run_assign_tasks(struct run *run, double now)
{
    struct active_fit *fit = &run->fit;
    assert(run_is_active(run));
    if (now >= run_deadline(run))
        coordinator_abort(fit->coordinator, fit->stop_reason, now);
    /* Asking for one shard's task may open a round, which has tasks for the earlier shards too. */
    size_t rounds;
    do {
        rounds = coordinator_rounds(fit->coordinator);
        for (size_t i = 0; i < fit->shard_count; i++)
            if (fit->shards[i].member->session != 0)
                assign_task(run, &fit->shards[i], now);
    } while (rounds != coordinator_rounds(fit->coordinator));
}

/* The beginning of a fit. */

/* Gives each present member a shard, and lists the missing ones as omitted. */
static bool assign_shards(struct run *run, struct error *error)
{
    const struct members *members = run->setup.members;
    struct active_fit *fit = &run->fit;
    fit->shards = POOL_NEW(&fit->pool, struct run_shard, members->count);
    fit->omitted = POOL_NEW(&fit->pool, const char *, members->count);
    if (!pool_check(&fit->pool, error))
        return false;
    for (size_t i = 0; i < members->count; i++) {
        struct member *member = members->list[i];
        if (member_is_missing(member)) {
            assert(fit->job->request->allow_missing);
            fit->omitted[fit->omitted_count++] = member->name;
            log_warning(run->log, "omitted",
                        "fitting WITHOUT the %s rows of %s, as --allow-missing permits",
                        text_count(member->rows).text, member->name);
        } else if (!member->lost) {
            struct run_shard *shard = &fit->shards[fit->shard_count];
            struct member_record *record = &run->records[member->id];
            *shard = (struct run_shard){.member = member, .index = fit->shard_count++};
            *record = (struct member_record){.shard = shard, .rate = record->rate};
        }
    }
    return true;
}

/* Merges the members' summaries, and prepares the Start message that carries the result. */
static bool agree_on_schema(struct run *run, const struct schema **schema, struct error *error)
{
    struct active_fit *fit = &run->fit;
    const struct fit_options *options = &fit->job->options;
    const struct schema_options rules = fit_schema_options(options);
    struct schema_site *sites = POOL_NEW(&fit->pool, struct schema_site, fit->shard_count);
    if (sites == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < fit->shard_count; i++) {
        const struct member *member = fit->shards[i].member;
        sites[i] = (struct schema_site){member->name, member->summary};
    }
    if (!schema_build(sites, fit->shard_count, &rules, run->log, &fit->pool, schema, error))
        return false;
    curvet__start__init(&fit->start);
    fit->start.fit = fit->id;
    fit->start.settings = fit->job->request->settings;
    fit->start.n_settings = fit->job->request->n_settings;
    fit->start.schema = schema_to_wire(*schema, &fit->pool);
    return pool_check(&fit->pool, error);
}

/* `init` is the text of the model to start from, and may be empty. `resumed` may be NULL. */
static bool create_coordinator(struct run *run, const struct schema *schema, const char *init,
                               const Curvet__Progress *resumed, double now, struct error *error)
{
    struct active_fit *fit = &run->fit;
    struct model model;
    const struct progress counters = progress_from_wire(resumed);
    const struct coordinator_setup setup = {
        .options = &fit->job->options,
        .schema = schema,
        .topology = TOPOLOGY_STAR,
        .sites = fit->shard_count,
        .init = init[0] != '\0' ? &model : NULL,
        .resumed = resumed != NULL ? &counters : NULL,
        .memory = run->setup.memory,
        .log = run->log,
        .observer = run->setup.observer,
    };
    if (setup.init != NULL && !model_from_text(init, strlen(init), &fit->pool, &model, error)) {
        if (resumed == NULL)
            error_prefix(error, "--init");
        return false;
    }
    return coordinator_create(&setup, now, &fit->coordinator, error);
}

/* A checkpoint that no longer suits the data is passed over. Lack of memory is a failure. */
static bool resume_or_start(struct run *run, const struct schema *schema, double now,
                            struct error *error)
{
    const struct job_entry *job = run->fit.job;
    const struct job_checkpoint *checkpoint = &job->checkpoint;
    if (checkpoint->model != NULL) {
        if (create_coordinator(run, schema, checkpoint->model, checkpoint->progress, now, error)) {
            log_info(run->log, "resume", "resuming from the saved state at pass %.1f",
                     checkpoint->progress->passes);
            return true;
        }
        if (error->kind == ERROR_MEMORY || !pool_check(&run->fit.pool, error))
            return error_wrap(error, "resuming from the saved state");
    }
    return create_coordinator(run, schema, job->request->init, NULL, now, error);
}

/* The coordinator sizes its tasks by the slowest link. */
static void update_round_trip(struct run *run)
{
    const struct active_fit *fit = &run->fit;
    double longest = run->setup.round_trip;
    for (size_t i = 0; i < fit->shard_count && !run->setup.members->local; i++)
        if (isfinite(fit->shards[i].member->round_trip))
            longest = fmax(longest, fit->shards[i].member->round_trip);
    coordinator_set_round_trip(fit->coordinator, longest);
}

static void begin_report(struct run *run)
{
    struct active_fit *fit = &run->fit;
    const struct model model = coordinator_model(fit->coordinator);
    size_t rows = 0;
    for (size_t i = 0; i < fit->shard_count; i++)
        rows += fit->shards[i].member->rows;
    fit->report =
        (struct report){.log = run->log, .trace = job_is_own(fit->job) ? run->setup.trace : NULL};
    report_start(run->log, &model, fit->shard_count, rows);
}

bool run_begin(struct run *run, const struct job_entry *job, double now, struct error *error)
{
    struct active_fit *fit = &run->fit;
    const struct schema *schema;
    assert(!run_is_active(run));
    run->fit_count++;
    run->last_progress = (struct progress){0};
    fit->job = job;
    fit->began = now;
    fit->id = (run->setup.session + 2 * run->fit_count) | 1; /* odd, since 0 means no fit */
    if (!assign_shards(run, error) || !agree_on_schema(run, &schema, error) ||
        !resume_or_start(run, schema, now, error)) {
        end_failed_fit(run);
        return false;
    }
    begin_report(run);
    update_round_trip(run);
    for (size_t i = 0; i < fit->shard_count; i++) {
        member_require(fit->shards[i].member);
        send_start(run, &fit->shards[i], now);
    }
    return true;
}

/* What comes back from the workers. */

/* NULL unless the member is in the active fit. */
static struct run_shard *shard_of(const struct run *run, const struct member *member)
{
    struct run_shard *shard = run->records[member->id].shard;
    assert(shard == NULL || (shard->member == member && member->required));
    return shard;
}

/* For a worker that would only repeat its fault. The fit then waits for it as for any lost worker,
 * unless it is a thread, which nobody can restart. */
static void expel(struct run *run, const struct run_shard *shard, const struct sender *sender,
                  struct error *why, double now)
{
    error_prefix(why, "worker %s is dismissed", shard->member->name);
    members_expel(run->setup.members, shard->member, sender, why, now);
    if (run->setup.members->local)
        abort_fit(run, why, now);
}

bool run_take_answer(struct run *run, const struct member *member, const struct sender *sender,
                     const Curvet__Answer *answer, double now)
{
    struct active_fit *fit = &run->fit;
    struct run_shard *shard = shard_of(run, member);
    struct error error;
    if (shard == NULL || answer->fit != fit->id || answer->reply == NULL)
        return false;
    coordinator_count_traffic(fit->coordinator, 1, sender->bytes);
    /* A worker thread lends its arrays, and may be overwriting those of a reply that is not
     * awaited. So none may be read before this check. */
    const struct task *task = pending_task(run, shard);
    if (task == NULL || task->sequence != answer->reply->sequence)
        return false;
    /* A worker that has acted on another Start has forgotten what it contributed. */
    const bool restarted = shard->starts != 0 && shard->starts != answer->starts;
    shard->starts = answer->starts;
    if (restarted) {
        coordinator_restart(fit->coordinator, now);
        return false;
    }
    struct reply reply;
    if (!reply_from_wire(answer->reply, task, coordinator_shape(fit->coordinator), &reply,
                         &error) ||
        !coordinator_reply(fit->coordinator, shard->index, &reply, now, &error)) {
        expel(run, shard, sender, &error, now);
        return false;
    }
    struct member_record *record = &run->records[member->id];
    record->updates++;
    record->staleness = fit->replies++ - shard->replies_at_send;
    record->busy_seconds += now - shard->sent_at;
    return true;
}

void run_take_pong(struct run *run, const struct member *member, const struct sender *sender,
                   uint64_t pong, double now)
{
    struct run_shard *shard = shard_of(run, member);
    if (shard == NULL)
        return;
    if (run->fit.replies < run->fit.shard_count) /* the survey is not yet in */
        update_round_trip(run);
    /* A worker handles messages in order, so a reply precedes the pong of any later ping. */
    if (pong < shard->next_ping || pending_task(run, shard) == NULL)
        return;
    if (++shard->resends > MAX_RESENDS) {
        struct error why = {ERROR_PROTOCOL,
                            "it answers pings, but no sound reply to its task arrives"};
        expel(run, shard, sender, &why, now);
        return;
    }
    log_debug(run->log, "resend", "sending %s its task again", member->name);
    send_start(run, shard, now);
    send_task(run, shard, now);
}

bool run_take_decline(struct run *run, const struct member *member, const Curvet__Decline *decline,
                      struct error *error)
{
    if (!run_includes(run, member) || decline->fit != run->fit.id)
        return true;
    decline_from_wire(decline, error);
    if (!run->setup.members->local)
        error_prefix(error, "worker %s", member->name);
    end_failed_fit(run);
    return false;
}

void run_take_rejoin(struct run *run, const struct member *member, bool data_changed, double now)
{
    struct run_shard *shard = shard_of(run, member);
    if (shard == NULL)
        return;
    if (data_changed) {
        struct error fault;
        error_format(&fault, ERROR_CONFLICT,
                     "worker %s came back with changed data in mid-fit; run the fit again to use "
                     "the new data",
                     member->name);
        abort_fit(run, &fault, now);
        return;
    }
    log_info(run->log, "rebuild", "rebuilding the aggregate from the best point, for %s",
             member->name);
    shard->starts = 0;
    coordinator_restart(run->fit.coordinator, now);
    send_start(run, shard, now);
}

/* The end of a fit. */

void run_stop(struct run *run, const char *reason, double now)
{
    struct active_fit *fit = &run->fit;
    assert(run_is_active(run));
    const bool again = run_is_stopping(run);
    fit->stop_reason = reason;
    fit->abort_at = again ? now : now + LAST_CHECK_SECONDS;
    if (!again)
        coordinator_wind_down(fit->coordinator, reason, now);
}

static void give_up_on(struct run *run, const struct member *member, double now)
{
    const struct members *members = run->setup.members;
    if (run->fit.job->request->allow_missing && members_count(members).present > 0 &&
        !run_is_stopping(run)) {
        end_fit(run, "starts again without a lost worker", false);
        return;
    }
    struct error fault;
    error_format(&fault, ERROR_NETWORK,
                 "worker %s stayed away past --worker-timeout %g; restart it, or fit without its "
                 "rows by --allow-missing",
                 member->name, members->timeout);
    abort_fit(run, &fault, now);
}

void run_check_timeouts(struct run *run, double now)
{
    const struct active_fit *fit = &run->fit;
    assert(run_is_active(run));
    for (size_t i = 0; i < fit->shard_count; i++) {
        const struct member *member = fit->shards[i].member;
        if (!member->lost)
            continue;
        if (now - fit->began >= fit->job->options.max_seconds) {
            coordinator_abort(fit->coordinator, "--max-seconds was reached while a worker was lost",
                              now);
            return;
        }
        if (now - member->lost_at >= run->setup.members->timeout) {
            give_up_on(run, member, now);
            return;
        }
    }
}

bool run_is_over(const struct run *run)
{
    assert(run_is_active(run));
    return coordinator_outcome(run->fit.coordinator) != OUTCOME_RUNNING;
}

static struct model model_at(const struct active_fit *fit, enum run_point point)
{
    struct model model = point == RUN_PRESENT_ITERATE ? coordinator_iterate(fit->coordinator)
                                                      : coordinator_model(fit->coordinator);
    model.run.omitted = fit->omitted;
    model.run.omitted_count = fit->omitted_count;
    return model;
}

bool run_model_text(const struct run *run, enum run_point point, struct pool *pool, char **text,
                    struct error *error)
{
    assert(run_is_active(run));
    const struct model model = model_at(&run->fit, point);
    return model_to_text(&model, pool, text, error);
}

const char *run_finish(struct run *run, double now, struct pool *pool, struct error *outcome)
{
    const struct active_fit *fit = &run->fit;
    assert(run_is_over(run));
    const enum outcome end = coordinator_outcome(fit->coordinator);
    const bool faulted = fit->fault.kind != ERROR_NONE;
    *outcome = faulted ? fit->fault : *coordinator_error(fit->coordinator);
    run->last_progress = *coordinator_progress(fit->coordinator, now);
    run->last_progress.stage[0] = '\0';

    char *text;
    if (end == OUTCOME_FAILED || !run_model_text(run, RUN_BEST_POINT, pool, &text, outcome)) {
        end_failed_fit(run);
        return NULL;
    }
    const bool converged = outcome->kind == ERROR_NONE;
    const struct model model = model_at(fit, RUN_BEST_POINT);
    report_summary(run->log, &model);
    end_fit(run, converged ? "converged" : "stopped short of the tolerance", !converged);
    return text;
}

/* Progress and statistics. */

static const Curvet__Progress *as_message(struct run *run, const struct progress *progress)
{
    run->wire_progress = progress_to_wire(progress);
    return &run->wire_progress;
}

const Curvet__Progress *run_progress(struct run *run, double now)
{
    return run_is_active(run) ? as_message(run, coordinator_progress(run->fit.coordinator, now))
                              : run_last_progress(run);
}

const Curvet__Progress *run_last_progress(struct run *run)
{
    return as_message(run, &run->last_progress);
}

void run_restore_progress(struct run *run, const Curvet__Progress *progress)
{
    run->last_progress = progress_from_wire(progress);
    run->last_progress.method[0] = run->last_progress.stage[0] = '\0';
}

const Curvet__Progress *run_report(struct run *run, double now)
{
    struct active_fit *fit = &run->fit;
    struct host *host = run->setup.host;
    assert(run_is_active(run));
    const struct progress *progress = coordinator_progress(fit->coordinator, now);
    const Curvet__Progress *message = as_message(run, progress);
    report_progress(&fit->report, progress);
    if (host->mark != NULL)
        host->mark(host, run->fit_count, message);
    const bool is_new = progress->point != fit->reported_point;
    fit->reported_point = progress->point;
    return is_new ? message : NULL;
}

bool run_checkpoint_is_due(struct run *run)
{
    struct active_fit *fit = &run->fit;
    const bool due = fit->reported_point != fit->checkpoint_point;
    fit->checkpoint_point = fit->reported_point;
    return due;
}

bool run_has_checkpoint(const struct run *run)
{
    assert(run_is_active(run));
    return coordinator_has_gained(run->fit.coordinator);
}

void run_update_rates(struct run *run)
{
    const struct members *members = run->setup.members;
    for (size_t i = 0; i < members->count; i++) {
        struct member_record *record = &run->records[members->list[i]->id];
        record->rate = (double)(record->updates - record->updates_at_heartbeat) / HEARTBEAT_SECONDS;
        record->updates_at_heartbeat = record->updates;
    }
}

struct run_statistics run_statistics(const struct run *run, const struct member *member, double now)
{
    const struct member_record *record = &run->records[member->id];
    const struct run_shard *shard = shard_of(run, member);
    const bool working = shard != NULL && pending_task(run, shard) != NULL;
    return (struct run_statistics){
        .in_fit = shard != NULL,
        .working = working,
        .updates = record->updates,
        .rate = record->rate,
        .staleness = record->staleness,
        .busy_seconds = record->busy_seconds + (working ? now - shard->sent_at : 0),
    };
}

bool run_is_active(const struct run *run)
{
    return run->fit.coordinator != NULL;
}

bool run_is_stopping(const struct run *run)
{
    return run->fit.stop_reason != NULL;
}

bool run_includes(const struct run *run, const struct member *member)
{
    return shard_of(run, member) != NULL;
}

bool run_omits_workers(const struct run *run)
{
    return run->fit.omitted_count > 0;
}

size_t run_fit_count(const struct run *run)
{
    return run->fit_count;
}

double run_deadline(const struct run *run)
{
    return run_is_stopping(run) ? run->fit.abort_at : INFINITY;
}
