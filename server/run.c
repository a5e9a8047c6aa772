#include "server/run.h"

#include "common/base/text.h"
#include "common/fit/coordinator.h"
#include "common/fit/report.h"
#include "common/net/wire_progress.h"
#include "server/deal.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* How long a stopped fit may take over its last check. Short, since someone is waiting for it. */
#define LAST_CHECK_SECONDS 2.0

enum {
    /* Each costs about a pass, and a worker that comes and goes must not keep a fit from ending. */
    MOST_DEALS_FOR_RETURNS = 8
};

/* All zero while no fit is active. */
struct active_fit {
    struct pool pool;
    const struct job_entry *job;
    uint64_t id;
    struct coordinator *coordinator;
    Curvet__Start start;
    const char **omitted; /* the names of the missing members */
    size_t omitted_count;
    size_t memory; /* the coordinator's */

    double began;
    struct progress progress;  /* what present_progress last returned */
    bool awaits_silent_worker; /* as of the last heartbeat */
    struct report report;
    uint64_t reported_point, checkpoint_point;

    const char *stop_reason; /* NULL unless it has been asked to stop */
    double abort_at;
};

struct run {
    struct run_setup setup;
    const struct log *log;
    struct active_fit fit;
    size_t fit_count;
    bool lacked_memory;
    struct progress last_progress;
    Curvet__Progress wire_progress; /* what run_progress last returned */
};

struct run *run_create(const struct run_setup *setup)
{
    struct run *run = calloc(1, sizeof *run);
    if (run == NULL)
        return NULL;
    run->setup = *setup;
    run->log = setup->members->machine->log;
    return run;
}

static void release_fit(struct active_fit *fit)
{
    coordinator_destroy(&fit->coordinator);
    pool_release(&fit->pool);
    *fit = (struct active_fit){0};
}

void run_destroy(struct run **run)
{
    if (*run == NULL)
        return;
    release_fit(&(*run)->fit);
    free(*run);
    *run = NULL;
}

static void end_fit(struct run *run, const char *outcome, bool failed)
{
    dispatch_close(run->setup.dispatch, outcome, failed);
    release_fit(&run->fit);
}

static void end_failed_fit(struct run *run)
{
    end_fit(run, "failed; the server's log has the cause", true);
}

/* The beginning of a fit. */

static bool list_omitted(struct run *run, struct error *error)
{
    const struct members *members = run->setup.members;
    struct active_fit *fit = &run->fit;
    fit->omitted = POOL_NEW(&fit->pool, const char *, members->count);
    for (size_t i = 0; i < members->count && fit->omitted != NULL; i++) {
        const struct member *member = members->list[i];
        if (!member_is_missing(member))
            continue;
        assert(fit->job->request->allow_missing);
        fit->omitted[fit->omitted_count++] = pool_text(&fit->pool, member->name);
        log_warning(run->log, "omitted",
                    "fitting WITHOUT the %s rows of %s, as --allow-missing permits",
                    text_count(member->rows).text, member->name);
    }
    return pool_check(&fit->pool, error);
}

static size_t count_shards(const struct run *run)
{
    return dispatch_shard_count(run->setup.dispatch);
}

/* Prepares the Start message, which carries the schema. */
static bool make_start(struct run *run, const struct schema *schema, struct error *error)
{
    struct active_fit *fit = &run->fit;
    curvet__start__init(&fit->start);
    fit->start.fit = fit->id;
    fit->start.requester = fit->job->request->requester;
    fit->start.settings = fit->job->request->settings;
    fit->start.n_settings = fit->job->request->n_settings;
    fit->start.schema = schema_to_wire(schema, &fit->pool);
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
        .sites = count_shards(run),
        .masked = dispatch_roster(run->setup.dispatch)->seats != NULL,
        .init = init[0] != '\0' ? &model : NULL,
        .resumed = resumed != NULL ? &counters : NULL,
        .memory = fit->memory,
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
    if (create_coordinator(run, schema, job->request->init, NULL, now, error))
        return true;
    return run->fit.memory < run->setup.memory &&
           error_wrap(error, "within the --memory of the smallest worker");
}

static void begin_report(struct run *run, size_t rows)
{
    struct active_fit *fit = &run->fit;
    const struct model model = coordinator_model(fit->coordinator);
    fit->report =
        (struct report){.log = run->log, .trace = job_is_own(fit->job) ? run->setup.trace : NULL};
    report_start(run->log, &model, count_shards(run), rows);
}

static bool check_question(struct run *run, struct error *error)
{
    run->lacked_memory = !deal_check_question(run->setup.members, &run->fit.job->options, error);
    return !run->lacked_memory;
}

static bool deal(struct run *run, const struct agreed_fit *agreed, struct error *error)
{
    const struct fit_options *options = &run->fit.job->options;
    const struct deal_fit fit = {agreed->rows, fit_problem(options, agreed->schema),
                                 negotiation_has_question(options)};
    run->fit.memory = run->setup.memory;
    run->lacked_memory = !dispatch_deal(run->setup.dispatch, &fit, &run->fit.memory, error);
    return !run->lacked_memory;
}

bool run_lacked_memory(const struct run *run)
{
    return run->lacked_memory;
}

bool run_begin(struct run *run, const struct job_entry *job, struct preparation *preparation,
               double now, struct error *error)
{
    struct active_fit *fit = &run->fit;
    struct agreed_fit agreed;
    assert(!run_is_active(run));
    run->fit_count++;
    run->lacked_memory = false;
    run->last_progress = (struct progress){0};
    fit->job = job;
    fit->began = now;
    fit->id = (run->setup.session + 2 * run->fit_count) | 1; /* odd, since 0 means no fit */
    if (!list_omitted(run, error) ||
        !dispatch_open(run->setup.dispatch, fit->id, &fit->pool, error) ||
        !check_question(run, error) ||
        !preparation_conclude(preparation, job, &fit->pool, &agreed,
                              dispatch_roster(run->setup.dispatch), error) ||
        !deal(run, &agreed, error) || !make_start(run, agreed.schema, error) ||
        !resume_or_start(run, agreed.schema, now, error)) {
        end_failed_fit(run);
        return false;
    }
    begin_report(run, agreed.rows);
    dispatch_start(run->setup.dispatch, fit->coordinator, &fit->start, now);
    return true;
}

/* The end of a fit. */

bool run_take_decline(struct run *run, const struct member *member, const Curvet__Decline *decline,
                      struct error *error)
{
    if (!dispatch_includes(run->setup.dispatch, member) || decline->fit != run->fit.id)
        return true;
    decline_from_wire(decline, error);
    if (!run->setup.members->local)
        error_prefix(error, "worker %s", member->name);
    end_failed_fit(run);
    return false;
}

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

void run_advance(struct run *run, double now)
{
    assert(run_is_active(run));
    if (now >= run_deadline(run))
        coordinator_abort(run->fit.coordinator, run->fit.stop_reason, now);
    dispatch_assign_tasks(run->setup.dispatch, now);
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
    dispatch_abort(run->setup.dispatch, &fault, now);
}

void run_check_timeouts(struct run *run, double now)
{
    struct active_fit *fit = &run->fit;
    assert(run_is_active(run));
    fit->awaits_silent_worker = false;
    for (size_t i = 0; i < count_shards(run); i++) {
        const struct member *member = dispatch_member(run->setup.dispatch, i);
        fit->awaits_silent_worker |= member_is_silent(member);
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

enum deal_cause run_deal_cause(const struct run *run)
{
    const struct members *members = run->setup.members;
    const struct job_entry *job = run->fit.job;
    assert(run_is_active(run));
    if (run_is_stopping(run) || run_is_over(run))
        return DEAL_STANDS;
    /* Cross-validation would begin again at its first fold, which is seldom worth one worker. */
    const bool takes_returns =
        job->options.cv == 0 && job->deals_for_returns < MOST_DEALS_FOR_RETURNS;
    const struct member *first = dispatch_member(run->setup.dispatch, 0);
    enum deal_cause cause = DEAL_STANDS;
    for (size_t i = 0; first->dynamic && i < members->count; i++) {
        const struct member *member = members->list[i];
        const bool in_fit = dispatch_includes(run->setup.dispatch, member);
        if (in_fit && member->covered)
            return DEAL_FOR_LOSS;
        if (dispatch_is_overdealt(run->setup.dispatch, member))
            return DEAL_FOR_MEMORY;
        if (takes_returns && !in_fit && member->required && !member->lost &&
            !dispatch_left_out(run->setup.dispatch, member) && deal_can_share(first, member))
            cause = DEAL_FOR_RETURN;
    }
    return cause;
}

void run_abandon(struct run *run)
{
    assert(run_is_active(run));
    end_fit(run, "goes on with the rows dealt out again", false);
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
    const struct error *fault = dispatch_fault(run->setup.dispatch);
    *outcome = fault != NULL ? *fault : *coordinator_error(fit->coordinator);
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

/* Progress. */

static const Curvet__Progress *as_message(struct run *run, const struct progress *progress)
{
    run->wire_progress = progress_to_wire(progress);
    return &run->wire_progress;
}

/* The time left is unknown while the fit waits for a worker. */
static const struct progress *present_progress(struct run *run, double now)
{
    struct active_fit *fit = &run->fit;
    fit->progress = *coordinator_progress(fit->coordinator, now);
    if (fit->awaits_silent_worker)
        fit->progress.seconds_left = -1;
    return &fit->progress;
}

const Curvet__Progress *run_progress(struct run *run, double now)
{
    if (!run_is_active(run))
        return run_last_progress(run);
    return as_message(run, present_progress(run, now));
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
    const struct progress *progress = present_progress(run, now);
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

bool run_is_active(const struct run *run)
{
    return run->fit.coordinator != NULL;
}

bool run_is_stopping(const struct run *run)
{
    return run->fit.stop_reason != NULL;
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
