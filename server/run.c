/* The fit under way: it carries the coordinator's tasks to the workers and their replies back. */
#include "common/base/text.h"
#include "common/design/schema.h"
#include "server/serving.h"

#include <math.h>
#include <string.h>

enum {
    MOST_RESENDS = 30 /* of one task */
};

void run_release(struct server *server)
{
    struct run *run = &server->run;
    for (size_t shard = 0; shard < run->count; shard++) {
        run->roster[shard]->shard = NO_SHARD;
        packer_release(&run->roster[shard]->task);
    }
    coordinator_destroy(&run->coordinator);
    pool_release(&run->pool);
    *run = (struct run){0};
}

static void tell_finish(struct server *server, const char *outcome, bool failed)
{
    Curvet__Finish finish = CURVET__FINISH__INIT;
    Curvet__ToWorker order = CURVET__TO_WORKER__INIT;
    finish.fit = server->run.id;
    finish.outcome = (char *)outcome;
    finish.failed = failed;
    order.body_case = CURVET__TO_WORKER__BODY_FINISH;
    order.finish = &finish;
    for (size_t shard = 0; shard < server->run.count; shard++)
        if (server->run.roster[shard]->session != 0)
            member_tell(server, server->run.roster[shard], &order);
}

static void fail(struct server *server, const struct error *cause, double now)
{
    const struct error error = *cause;
    tell_finish(server, "failed; the server's log has the cause", true);
    run_release(server);
    jobs_conclude(server, &error, NULL, now);
}

static void send_start(struct server *server, struct member *member)
{
    Curvet__ToWorker order = CURVET__TO_WORKER__INIT;
    server->run.start.index = (uint32_t)member->shard;
    order.body_case = CURVET__TO_WORKER__BODY_START;
    order.start = &server->run.start;
    coordinator_count_traffic(server->run.coordinator, 1, member_tell(server, member, &order));
}

static void send_task(struct server *server, struct member *member)
{
    struct port *port = server->machine.port;
    port->send(port, member->link, (struct bytes){member->task.data, member->task.size});
    member->bytes += member->task.size;
    member->resend_ping = member->ping + 1;
    coordinator_count_traffic(server->run.coordinator, 1, member->task.size);
}

static bool call_roll(struct server *server, struct schema_site **sites, size_t *rows,
                      struct error *error)
{
    struct run *run = &server->run;
    run->roster = POOL_NEW(&run->pool, struct member *, server->member_count);
    run->omitted = POOL_NEW(&run->pool, const char *, server->member_count);
    *sites = POOL_NEW(&run->pool, struct schema_site, server->member_count);
    if (!pool_check(&run->pool, error))
        return false;
    for (size_t i = 0; i < server->member_count; i++) {
        struct member *member = server->members[i];
        if (member->lost && member->owed) {
            run->omitted[run->omitted_count++] = member->name;
            log_warning(server->machine.log, "omitted",
                        "fitting WITHOUT the %s rows of %s, as --allow-missing permits",
                        text_count(member->rows).text, member->name);
        } else if (!member->lost) {
            (*sites)[run->count] = (struct schema_site){member->name, member->summary};
            *rows += member->rows;
            member->shard = run->count;
            member->starts = member->sequence = 0;
            member->updates = member->updates_at_beat = member->staleness = 0;
            member->busy_seconds = 0;
            run->roster[run->count++] = member;
        }
    }
    return true;
}

static bool create_coordinator(struct server *server, const struct schema *schema, double now,
                               struct error *error)
{
    const struct job_entry *entry = &server->jobs[0];
    struct run *run = &server->run;
    struct coordinator_setup setup = {
        .options = &entry->options,
        .schema = schema,
        .topology = TOPOLOGY_STAR,
        .sites = run->count,
        .memory = server->setup.memory,
        .log = server->machine.log,
        .watch = server->setup.watch,
    };
    struct model init;
    struct error unsuited;
    if (entry->best != NULL && entry->progress != NULL &&
        model_from_text(entry->best, strlen(entry->best), &run->pool, &init, &unsuited)) {
        setup.init = &init;
        setup.resumed = entry->progress;
        if (coordinator_create(&setup, now, &run->coordinator, &unsuited)) {
            log_info(setup.log, "resume", "resuming from the saved state at pass %.1f",
                     entry->progress->passes);
            return true;
        }
    }
    const char *text = entry->job->init;
    setup.init = text[0] != '\0' ? &init : NULL;
    setup.resumed = NULL;
    if (text[0] != '\0' && !model_from_text(text, strlen(text), &run->pool, &init, error))
        return error_wrap(error, "--init");
    return coordinator_create(&setup, now, &run->coordinator, error);
}

static void measure_round_trip(struct server *server)
{
    const struct run *run = &server->run;
    double longest = server->setup.round_trip;
    for (size_t shard = 0; shard < run->count && !server->setup.local; shard++)
        if (isfinite(run->roster[shard]->round_trip))
            longest = fmax(longest, run->roster[shard]->round_trip);
    coordinator_set_round_trip(run->coordinator, longest);
}

void run_begin(struct server *server, double now)
{
    const struct job_entry *entry = &server->jobs[0];
    struct run *run = &server->run;
    const struct schema_rules rules = {fit_loss(&entry->options), !entry->options.no_intercept,
                                       fit_is_unpenalised(&entry->options)};
    struct schema_site *sites;
    const struct schema *schema;
    Curvet__Schema *message;
    size_t rows = 0;
    struct error error;
    run->id = (server->setup.session + ++server->fits * 2) | 1;
    server->restored_result = false;
    curvet__progress__init(&server->last_progress);
    if (!call_roll(server, &sites, &rows, &error) ||
        !schema_merge(sites, run->count, &rules, server->machine.log, &run->pool, &schema,
                      &error) ||
        ((message = schema_to_wire(schema, &run->pool)) == NULL && !error_no_memory(&error)) ||
        !create_coordinator(server, schema, now, &error)) {
        fail(server, &error, now);
        return;
    }
    run->report = (struct report){.log = server->machine.log,
                                  .trace = entry->job->id == 0 ? server->setup.trace : NULL};
    run->began = now;
    run->abort_at = INFINITY;
    curvet__start__init(&run->start);
    run->start.fit = run->id;
    run->start.settings = entry->job->settings;
    run->start.n_settings = entry->job->n_settings;
    run->start.schema = message;
    const struct model model = coordinator_model(run->coordinator);
    report_start(server->machine.log, &model, run->count, rows);
    measure_round_trip(server);
    for (size_t shard = 0; shard < run->count; shard++) {
        server->unsaved |= !run->roster[shard]->owed;
        run->roster[shard]->owed = true;
        send_start(server, run->roster[shard]);
    }
}

/* Ends the fit as failed, but with its best model. */
static void abandon(struct server *server, double now)
{
    coordinator_abort(server->run.coordinator, server->run.fault.message, now);
}

void run_rejoin(struct server *server, struct member *member, bool same_data, double now)
{
    struct run *run = &server->run;
    if (!same_data) {
        error_format(&run->fault, ERROR_RUNTIME,
                     "worker %s came back with changed data in mid-fit; run the fit again to use "
                     "the new data",
                     member->name);
        abandon(server, now);
        return;
    }
    log_info(server->machine.log, "rebuild", "rebuilding the aggregate from the best point, for %s",
             member->name);
    member->starts = 0;
    coordinator_restart(run->coordinator, now);
    send_start(server, member);
}

/* It would only send the same again, so it is sent away, and waited for like any lost one. */
static void dismiss(struct server *server, struct member *member, const struct sender *sender,
                    struct error *why, double now)
{
    error_prefix(why, "worker %s is dismissed", member->name);
    server->machine.next_complaint = now;
    machine_refuse(&server->machine, sender, why, now);
    member->session = 0;
    member->lost = true;
    member->lost_at = now;
}

void run_pong(struct server *server, struct member *member, const struct sender *sender,
              uint64_t ping, double now)
{
    if (server->run.replies < server->run.count)
        measure_round_trip(server);
    if (ping < member->resend_ping ||
        !coordinator_awaits(server->run.coordinator, member->shard, member->sequence))
        return;
    if (++member->resends > MOST_RESENDS) {
        dismiss(server, member, sender,
                &(struct error){ERROR_RUNTIME,
                                "it answers pings, but no sound reply to its task arrives"},
                now);
        return;
    }
    log_debug(server->machine.log, "resend", "sending %s its task again", member->name);
    send_start(server, member);
    send_task(server, member);
}

void run_decline(struct server *server, const struct member *member, const Curvet__Decline *decline,
                 double now)
{
    struct error error;
    if (member->shard == NO_SHARD || decline->fit != server->run.id)
        return;
    decline_from_wire(decline, &error);
    if (!server->setup.local)
        error_prefix(&error, "worker %s", member->name);
    fail(server, &error, now);
}

static void report(struct server *server, double now)
{
    struct run *run = &server->run;
    Curvet__Response response = CURVET__RESPONSE__INIT;
    const Curvet__Progress *progress = coordinator_progress(run->coordinator, now);
    report_progress(&run->report, progress);
    if (server->setup.host->mark != NULL)
        server->setup.host->mark(server->setup.host, server->fits, progress);
    if (progress->point != run->told_point && server->jobs[0].followed) {
        response.body_case = CURVET__RESPONSE__BODY_PROGRESS;
        response.progress = (Curvet__Progress *)progress;
        jobs_tell(server, server->jobs[0].follower, &response);
    }
    run->told_point = progress->point;
}

void run_answer(struct server *server, struct member *member, const struct sender *sender,
                const Curvet__Answer *answer, double now)
{
    struct run *run = &server->run;
    struct error error;
    if (member->shard == NO_SHARD || answer->fit != run->id || answer->reply == NULL)
        return;
    coordinator_count_traffic(run->coordinator, 1, sender->bytes);
    if (!coordinator_awaits(run->coordinator, member->shard, answer->reply->sequence))
        return;
    const bool forgot = member->starts != 0 && member->starts != answer->starts;
    member->starts = answer->starts;
    if (forgot) {
        coordinator_restart(run->coordinator, now);
    } else if (!coordinator_reply(run->coordinator, member->shard, answer->reply, now, &error)) {
        dismiss(server, member, sender, &error, now);
    } else {
        member->updates++;
        member->staleness = run->replies++ - member->replies_at_send;
        member->busy_seconds += now - member->sent_at;
        report(server, now);
    }
}

void run_stop(struct server *server, const char *reason, double now)
{
    struct run *run = &server->run;
    const bool again = run->stop_reason != NULL;
    run->stop_reason = reason;
    run->abort_at = again ? now : now + GRACE_SECONDS;
    if (!again)
        coordinator_wind_down(run->coordinator, reason, now);
}

void run_beat(struct server *server, double now)
{
    struct run *run = &server->run;
    const struct job_entry *entry = &server->jobs[0];
    server->unsaved |= run->told_point != run->saved_point;
    run->saved_point = run->told_point;
    for (size_t shard = 0; shard < run->count; shard++) {
        const struct member *member = run->roster[shard];
        if (member->lost && now - run->began >= entry->options.max_seconds) {
            coordinator_abort(run->coordinator, "--max-seconds was reached while a worker was lost",
                              now);
        } else if (member->lost && now - member->lost_at >= server->setup.worker_timeout) {
            if (entry->job->allow_missing && members_present(server) > 0 &&
                run->stop_reason == NULL) {
                tell_finish(server, "starts again without a lost worker", false);
                run_release(server);
                return;
            }
            error_format(&run->fault, ERROR_RUNTIME,
                         "worker %s stayed away past --worker-timeout %g; restart it, or fit "
                         "without its rows by --allow-missing",
                         member->name, server->setup.worker_timeout);
            abandon(server, now);
            return;
        }
    }
}

static struct model model_of(const struct run *run, bool iterate)
{
    struct model model =
        iterate ? coordinator_iterate(run->coordinator) : coordinator_model(run->coordinator);
    model.run.omitted = run->omitted;
    model.run.omitted_count = run->omitted_count;
    return model;
}

bool run_model_text(const struct server *server, bool iterate, struct pool *pool, char **text,
                    struct error *error)
{
    const struct model model = model_of(&server->run, iterate);
    return model_to_text(&model, pool, text, error);
}

static void conclude(struct server *server, double now)
{
    struct run *run = &server->run;
    const enum outcome outcome = coordinator_outcome(run->coordinator);
    struct error error =
        run->fault.kind != ERROR_NONE ? run->fault : *coordinator_error(run->coordinator);
    if (run->fault.kind == ERROR_NONE && outcome != OUTCOME_FAILED)
        error.kind = outcome == OUTCOME_CONVERGED ? ERROR_NONE : ERROR_UNCONVERGED;
    const bool converged = error.kind == ERROR_NONE;
    struct pool pool = {0};
    char *text;
    report(server, now);
    server->last_progress = *coordinator_progress(run->coordinator, now);
    server->last_progress.stage = "";
    if (outcome == OUTCOME_FAILED || !run_model_text(server, false, &pool, &text, &error)) {
        fail(server, &error, now);
    } else {
        const struct model model = model_of(run, false);
        report_summary(server->machine.log, &model);
        tell_finish(server, converged ? "converged" : "stopped short of the tolerance", !converged);
        run_release(server);
        jobs_conclude(server, &error, text, now);
    }
    pool_release(&pool);
}

static void assign(struct server *server, struct member *member, double now)
{
    struct run *run = &server->run;
    Curvet__Assignment assignment = CURVET__ASSIGNMENT__INIT;
    Curvet__ToWorker order = CURVET__TO_WORKER__INIT;
    assignment.task = (Curvet__Task *)coordinator_task(run->coordinator, member->shard, now);
    if (assignment.task == NULL)
        return;
    assignment.fit = run->id;
    order.session = member->session;
    order.body_case = CURVET__TO_WORKER__BODY_ASSIGNMENT;
    order.assignment = &assignment;
    if (message_pack(&member->task, &ENVELOPE(TO_WORKER, to_worker, &order).base).data == NULL) {
        error_format(&run->fault, ERROR_RUNTIME, "out of memory");
        abandon(server, now);
        return;
    }
    const double busy = coordinator_busy_seconds(run->coordinator);
    machine_spend(&server->machine, 0, busy - run->charged);
    run->charged = busy;
    member->sequence = assignment.task->sequence;
    member->resends = 0;
    member->sent_at = now;
    member->replies_at_send = run->replies;
    send_task(server, member);
}

void run_step(struct server *server, double now)
{
    struct run *run = &server->run;
    if (now >= run->abort_at)
        coordinator_abort(run->coordinator, run->stop_reason, now);
    /* Asking for one shard's task may open a round that those before it must hear of. */
    size_t rounds;
    do {
        rounds = coordinator_rounds(run->coordinator);
        for (size_t shard = 0; shard < run->count; shard++)
            if (run->roster[shard]->session != 0)
                assign(server, run->roster[shard], now);
    } while (rounds != coordinator_rounds(run->coordinator));
    if (coordinator_outcome(run->coordinator) != OUTCOME_RUNNING)
        conclude(server, now);
    else
        report(server, now);
}
