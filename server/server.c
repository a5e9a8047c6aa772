/* Routes events between the server's modules, none of which knows of this file. Each uses only
 * those listed before it:
 *   members.h      who has joined, and who is lost
 *   jobs.h         the queue of fits, and their results
 *   deal.h         the shares of workers that all read one file
 *   canvass.h      an inquiry to the workers, and their responses
 *   preparation.h  agreeing on the next fit's rows and design
 *   dispatch.h     the running fit's tasks and replies
 *   run.h          its beginning, its progress and its end
 *   schedule.h     when the next job may begin
 *   descriptions.h the requests of `describe`
 *   job_list.h     the jobs, as a client sees them
 *   clients.h      requests and responses
 *   status.h       the server's account of itself
 *   saved_state.h  what survives a restart
 * Start reading at `receive` and `step`. */
#include "server/server.h"

#include "common/base/text.h"
#include "server/clients.h"
#include "server/descriptions.h"
#include "server/saved_state.h"
#include "server/schedule.h"
#include "server/status.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

#define PUBLISH_SECONDS 0.2   /* often enough for the live page to look live */
#define REMINDER_SECONDS 10.0 /* between "waiting for" lines, so that they do not flood the log */
/* How long to wait for the workers' goodbyes, and how often to repeat the dismissal meanwhile.
 * Eight tries outlast a lossy link, and a dead worker delays the exit only briefly. */
#define GOODBYE_SECONDS 2.0
#define DISMISSAL_SECONDS (GOODBYE_SECONDS / 8)

struct server {
    struct machine machine;
    struct server_setup setup;

    struct members members;
    struct jobs jobs;
    struct preparation preparation;
    struct dispatch *dispatch;
    struct run *run;
    struct descriptions descriptions;
    struct clients clients;

    double began, next_heartbeat, next_reminder, next_publish;
    bool schedule_due;  /* something has happened that may let a job begin */
    bool awaits_memory; /* the first job is too large for the workers that are present */
    bool resumes_own_fit;
    bool save_due;
    struct error save_error; /* of the last save; zeroed if that succeeded */
    size_t save_failures;
    bool save_forbidden; /* a checkpoint was lost, so the state on disk is the better one */

    bool interrupted;
    bool cut_short; /* the interrupt has left a fit unfinished */
    bool shutting_down;
    bool resumed_dismissal; /* the server was restarted while it was dismissing its workers */
    double next_dismissal, exit_at;
};

static void note_queue_change(struct server *server)
{
    server->schedule_due = server->save_due = true;
    server->awaits_memory = false;
}

/* Shutting down. */

static void begin_shutdown(struct server *server, double now)
{
    server->shutting_down = true;
    /* After a restart the workers need longer, since they have to reconnect first. */
    server->exit_at = now + (server->resumed_dismissal ? LOST_SECONDS : GOODBYE_SECONDS);
    server->next_dismissal = now;
}

/* A server that will be back to finish its fit leaves its workers waiting. */
static bool should_dismiss_workers(const struct server *server)
{
    const bool will_restart = server->setup.will_restart || server->setup.host->save_state != NULL;
    return server->setup.once && !(server->cut_short && will_restart);
}

static bool awaits_goodbye(const struct server *server)
{
    for (size_t i = 0; i < server->members.count; i++) {
        const struct member *member = server->members.list[i];
        const bool yet_to_reconnect = server->resumed_dismissal && member->joining == 0;
        if (!member->lost || yet_to_reconnect)
            return true;
    }
    return false;
}

/* Repeats the dismissal until every worker has said goodbye, or the time is up. */
static void continue_shutdown(struct server *server, double now)
{
    const Curvet__Result *result = server->jobs.own_result.message;
    const bool dismiss = should_dismiss_workers(server);
    if (now >= server->next_dismissal) {
        if (dismiss)
            members_dismiss(&server->members,
                            result != NULL && error_is_failure(result_kind(result)));
        server->next_dismissal = now + DISMISSAL_SECONDS;
    }
    if (dismiss && awaits_goodbye(server) && now < server->exit_at)
        return;
    if (server->setup.once && result != NULL && server->machine.error.kind != ERROR_MEMORY)
        result_from_wire(result, &server->machine.error);
    machine_finish(&server->machine);
}

/* Jobs, from their beginning to their end. */

/* Leaves the interrupted job in the queue, and so in the saved state, to go on after a restart.
 * False if its checkpoint is lost for lack of memory. */
static bool suspend_job(struct server *server, const struct error *outcome, const char *model,
                        struct error *error)
{
    struct job_entry *job = server->jobs.queue[0];
    server->save_due = true;
    if (model != NULL)
        return job_set_checkpoint(job, model, run_last_progress(server->run), error);
    job_clear_checkpoint(job);
    return outcome->kind != ERROR_MEMORY || error_no_memory(error);
}

/* Sends the first job's result to its client, and keeps it for any that ask later. */
static void deliver_result(struct server *server, const struct error *outcome, const char *model)
{
    const struct job_entry *job = server->jobs.queue[0];
    const struct log *log = server->machine.log;
    Curvet__Result result = job_make_result(job, outcome, model);
    if (server->preparation.job == job->request->id) {
        result.warnings = server->preparation.warnings.list;
        result.n_warnings = server->preparation.warnings.count;
    }
    /* In that case the program prints the kept result's error as it exits. */
    const bool ends_program = job_is_own(job) && server->setup.once;
    struct error error;
    if (error_is_failure(outcome->kind) && !ends_program)
        log_error(log, "failed", "the fit failed: %s", result.message);
    clients_send_result(&server->clients, job, &result);
    if (!jobs_keep_result(&server->jobs, &result, &error) && !ends_program)
        log_error(log, "error", "the fit's result could not be kept: %s", error.message);
}

/* Ends the first job. `model` is NULL if it has none. */
static void end_job(struct server *server, const struct error *outcome, const char *model,
                    double now)
{
    assert(server->jobs.count > 0 && !run_is_active(server->run));
    struct host *host = server->setup.host;
    struct error *exit_error = &server->machine.error;
    const bool own = job_is_own(server->jobs.queue[0]);
    const bool cancelled = server->jobs.queue[0]->cancelled;
    struct error write_error;
    if (own && model != NULL && !host->write_model(host, model, &write_error))
        outcome = &write_error;
    deliver_result(server, outcome, model);
    preparation_reset(&server->preparation);

    const bool converged = outcome->kind == ERROR_NONE;
    if (server->interrupted && outcome->kind == ERROR_MEMORY)
        *exit_error = *outcome;
    else if (server->interrupted)
        exit_error->kind = converged ? ERROR_NONE : ERROR_UNCONVERGED;
    if (server->interrupted && !converged && !cancelled && host->save_state != NULL) {
        server->save_forbidden = !suspend_job(server, outcome, model, exit_error);
    } else {
        jobs_remove(&server->jobs, 0);
        note_queue_change(server);
    }
    server->cut_short = server->interrupted && (!converged || server->jobs.count > 0);
    if (server->interrupted || (own && server->setup.once))
        begin_shutdown(server, now);
}

/* The job waits for a lost worker as it would with fixed shards. */
static void handle_lack_of_memory(struct server *server, struct error *error, double now)
{
    const struct members *members = &server->members;
    const struct member_counts counts = members_count(members);
    server->awaits_memory = members_may_return(members, now);
    if (server->awaits_memory) {
        log_warning(server->machine.log, "memory",
                    "%s; the fit waits up to %s for a lost worker or a new one", error->message,
                    text_seconds(members->timeout).text);
        return;
    }
    if (counts.joined > counts.present) {
        error->kind = ERROR_NETWORK;
        error_prefix(error, "%zu of the workers stayed away past --worker-timeout %g",
                     counts.joined - counts.present, members->timeout);
    }
    end_job(server, error, server->jobs.queue[0]->checkpoint.model, now);
}

static void begin_job(struct server *server, double now)
{
    const size_t required = members_count(&server->members).required;
    struct error error;
    server->resumed_dismissal = false;
    server->members.load_failures.count = 0;
    const bool begun =
        run_begin(server->run, server->jobs.queue[0], &server->preparation, now, &error);
    if (!begun && run_lacked_memory(server->run))
        handle_lack_of_memory(server, &error, now);
    else if (!begun)
        end_job(server, &error, NULL, now);
    server->save_due |= members_count(&server->members).required != required;
}

/* Begins the first job, or fails it, unless it has to wait. */
static void schedule(struct server *server, double now)
{
    struct error error;
    server->schedule_due = false;
    members_update_cover(&server->members, now); /* one may have been retired or dismissed */
    server->awaits_memory &= members_may_return(&server->members, now);
    if (server->awaits_memory)
        return;
    switch (schedule_decide(&server->members, &server->jobs, server->run, now, &error)) {
    case SCHEDULE_BEGIN:
        if (members_know_speeds(&server->members, server->preparation.canvass.members == NULL,
                                now) &&
            preparation_advance(&server->preparation, server->jobs.queue[0]))
            begin_job(server, now);
        break;
    case SCHEDULE_FAIL:
        end_job(server, &error, server->jobs.queue[0]->checkpoint.model, now);
        break;
    case SCHEDULE_WAIT:
        break;
    }
}

static void report_fit(struct server *server, double now)
{
    const Curvet__Progress *progress = run_report(server->run, now);
    if (progress != NULL)
        clients_send_progress(&server->clients, server->jobs.queue[0], progress);
}

static void advance_fit(struct server *server, double now)
{
    run_advance(server->run, now);
    report_fit(server, now);
    if (!run_is_over(server->run))
        return;
    struct pool pool = {0};
    struct error outcome;
    const char *model = run_finish(server->run, now, &pool, &outcome);
    end_job(server, &outcome, model, now);
    pool_release(&pool);
}

/* The job then begins again from its best point, on the workers that are present. */
static void deal_again_if_due(struct server *server, double now)
{
    struct job_entry *job = server->jobs.queue[0];
    const enum deal_cause cause = run_deal_cause(server->run);
    if (cause == DEAL_STANDS)
        return;
    struct pool pool = {0};
    struct error error;
    char *best;
    if (!run_has_checkpoint(server->run) ||
        (run_model_text(server->run, RUN_BEST_POINT, &pool, &best, &error) &&
         job_set_checkpoint(job, best, run_progress(server->run, now), &error))) {
        log_info(server->machine.log, "deal", "dealing the rows out again, since a worker is %s",
                 cause == DEAL_FOR_LOSS     ? "lost"
                 : cause == DEAL_FOR_RETURN ? "back"
                                            : "back with less memory");
        job->deals_for_returns += cause == DEAL_FOR_RETURN;
        run_abandon(server->run);
    } else {
        dispatch_abort(server->dispatch, &error, now);
    }
    pool_release(&pool);
}

/* After a member has come or gone. */
static void review_members(struct server *server, double now)
{
    members_update_cover(&server->members, now);
    if (server->jobs.count == 0)
        members_forget_replaced(&server->members);
}

/* Messages. */

static void log_loss(const struct server *server, const struct member *member,
                     enum member_loss loss)
{
    if (loss != MEMBER_LOSS_NONE && !server->shutting_down)
        members_log_loss(&server->members, member, loss,
                         dispatch_includes(server->dispatch, member));
}

/* A checkpoint or a saved result is for the old rows, so neither may stand. */
static void handle_changed_data(struct server *server, const struct member *member)
{
    const struct log *log = server->machine.log;
    struct error error;
    if (member->required)
        log_event(log, LOG_WARNING, "changed", LOG_FIELDS(LOG_TEXT("worker", member->name)),
                  "the data of worker %s has changed since it last joined", member->name);
    if (server->jobs.count > 0 && !run_is_active(server->run))
        job_clear_checkpoint(server->jobs.queue[0]);
    if (!server->resumed_dismissal)
        return;
    log_info(log, "resume", "the saved result is for other data, so the fit runs again");
    server->resumed_dismissal = false;
    server->shutting_down = server->cut_short = server->interrupted;
    server->next_heartbeat = server->next_dismissal; /* heartbeats take over from dismissals */
    if (jobs_add(&server->jobs, server->jobs.own.request, &error))
        note_queue_change(server);
    else
        machine_fail(&server->machine, &error);
}

/* A worker that joins may have been mended, so the server's own fit gets another try if a site
 * could have been the cause of its failure. */
static void retry_own_fit(struct server *server, const struct member *member)
{
    const Curvet__Result *result = server->jobs.own_result.message;
    size_t position;
    struct error error;
    if (result == NULL || result->cancelled || server->shutting_down || server->interrupted ||
        jobs_find(&server->jobs, OWN_JOB_ID, &position))
        return;
    const enum error_kind kind = result_kind(result);
    if (kind != ERROR_INPUT && kind != ERROR_MEMORY && kind != ERROR_NETWORK &&
        kind != ERROR_CONFLICT)
        return;
    if (!jobs_add(&server->jobs, server->jobs.own.request, &error)) {
        log_error(server->machine.log, "error", "the server's own fit cannot run again: %s",
                  error.message);
        return;
    }
    log_event(
        server->machine.log, LOG_INFO, "retry", LOG_FIELDS(LOG_TEXT("worker", member->name)),
        "worker %s has been started since the server's own fit failed, so that fit runs again",
        member->name);
    note_queue_change(server);
}

static void handle_join(struct server *server, const struct member_event *event,
                        const struct sender *sender, double now)
{
    const bool too_late =
        run_is_active(server->run) && !dispatch_includes(server->dispatch, event->member);
    if (!event->member->required) /* its id may have been a forgotten member's */
        dispatch_forget(server->dispatch, event->member);
    members_log_join(&server->members, event->member, sender->address, too_late);
    server->schedule_due = true;
    if (event->data_changed)
        handle_changed_data(server, event->member);
    else if (dispatch_is_overdealt(server->dispatch, event->member))
        deal_again_if_due(server, now);
    dispatch_take_rejoin(server->dispatch, event->member, event->data_changed, now);
    review_members(server, now);
    retry_own_fit(server, event->member);
}

static void receive_from_worker(struct server *server, const struct sender *sender,
                                const Curvet__FromWorker *message, double now)
{
    struct error error;
    const struct member_event event =
        members_receive(&server->members, sender, message, now, &error);
    if (event.loss != MEMBER_LOSS_NONE || event.returned || event.kind == MEMBER_JOINED)
        members_update_cover(&server->members, now);
    log_loss(server, event.member, event.loss);
    server->schedule_due |= event.returned;
    server->awaits_memory &= !event.returned && event.kind != MEMBER_JOINED;
    switch (event.kind) {
    case MEMBER_ANSWERED:
        if (dispatch_take_answer(server->dispatch, event.member, sender, message->answer, now))
            report_fit(server, now);
        break;
    case MEMBER_PONGED:
        dispatch_take_pong(server->dispatch, event.member, sender, message->pong, now);
        server->schedule_due |=
            canvass_take_pong(&server->preparation.canvass, event.member, message->pong);
        canvass_take_pong(dispatch_roster(server->dispatch), event.member, message->pong);
        descriptions_take_pong(&server->descriptions, event.member, message->pong);
        break;
    case MEMBER_RESPONDED:
        server->schedule_due |= canvass_take_response(&server->preparation.canvass, event.member,
                                                      message->inquiry_response);
        canvass_take_response(dispatch_roster(server->dispatch), event.member,
                              message->inquiry_response);
        descriptions_take_response(&server->descriptions, event.member, message->inquiry_response);
        break;
    case MEMBER_MEASURED:
        server->schedule_due = true;
        break;
    case MEMBER_DECLINED:
        if (!run_take_decline(server->run, event.member, message->decline, &error))
            end_job(server, &error, NULL, now);
        break;
    case MEMBER_JOINED:
        handle_join(server, &event, sender, now);
        break;
    case MEMBER_REFUSED:
        /* No other worker will come in a thread's place, so the fit could never begin. */
        if (server->setup.local)
            machine_fail(&server->machine, &error);
        break;
    case MEMBER_NO_EVENT:
        break;
    }
}

/* NULL if memory runs out. */
static const Curvet__Status *build_status(struct server *server, double now, struct pool *pool)
{
    const struct status_overview overview = {now - server->began, server->machine.dropped,
                                             server->shutting_down, server->save_error.message,
                                             server->save_failures};
    return status_build(&server->members, &server->jobs, server->dispatch, server->run, overview,
                        now, pool);
}

static void receive_from_client(struct server *server, const struct sender *sender,
                                const Curvet__Request *request, double now)
{
    if (request->body_case == CURVET__REQUEST__BODY_STATUS) {
        struct pool pool = {0};
        clients_send_status(&server->clients, sender, build_status(server, now, &pool), now);
        pool_release(&pool);
    } else if (request->body_case == CURVET__REQUEST__BODY_DESCRIBE) {
        descriptions_take_request(&server->descriptions, sender, request->describe, now);
    } else if (clients_receive(&server->clients, sender, request, now)) {
        note_queue_change(server);
        /* Its own fit may have been cancelled before it began. */
        if (server->setup.once && jobs_are_finished(&server->jobs) && !server->shutting_down)
            begin_shutdown(server, now);
    }
}

static void receive(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now)
{
    static const struct error not_worker = {
        ERROR_NETWORK, "this key is not a worker's; the server lists those under --allow"};
    static const struct error not_admin = {
        ERROR_NETWORK,
        "this key may not control the server, which lists those that may under --admin"};
    struct server *server = (struct server *)machine;
    if (envelope->body_case == CURVET__ENVELOPE__BODY_FROM_WORKER) {
        if (sender->may_work)
            receive_from_worker(server, sender, envelope->from_worker, now);
        else
            machine_refuse(machine, sender, &not_worker, now);
    } else if (envelope->body_case == CURVET__ENVELOPE__BODY_REQUEST) {
        if (sender->may_control)
            receive_from_client(server, sender, envelope->request, now);
        else
            machine_refuse(machine, sender, &not_admin, now);
    } else {
        machine_drop(machine, sender, "it is not meant for a server", now);
    }
}

/* The step, which follows each batch of messages and each timeout. */

static void heartbeat(struct server *server, double now)
{
    struct members *members = &server->members;
    server->next_heartbeat = now + HEARTBEAT_SECONDS;
    server->schedule_due = true;
    server->save_due |= server->save_error.kind != ERROR_NONE;
    if (machine_may_lose_parties(&server->machine)) {
        for (size_t i = 0; i < members->count; i++) {
            const enum member_loss loss = members_check_liveness(members, members->list[i], now);
            if (loss != MEMBER_LOSS_NONE)
                members_update_cover(members, now);
            log_loss(server, members->list[i], loss);
        }
        review_members(server, now);
        members_prune(members);
        dispatch_update_rates(server->dispatch);
        descriptions_expire(&server->descriptions, now);
    }
    if (run_is_active(server->run))
        deal_again_if_due(server, now);
    if (run_is_active(server->run)) {
        server->save_due |= run_checkpoint_is_due(server->run);
        run_check_timeouts(server->run, now);
    }
}

/* A job may end as it begins, and so let the next one begin. */
static void run_jobs(struct server *server, double now)
{
    do {
        if (server->schedule_due && !server->shutting_down)
            schedule(server, now);
        if (run_is_active(server->run))
            advance_fit(server, now);
    } while (server->schedule_due && !server->shutting_down);
}

static void save_state(struct server *server, double now)
{
    struct host *host = server->setup.host;
    server->save_due = false;
    if (host->save_state == NULL || server->save_forbidden)
        return;
    Curvet__SavedState state;
    struct pool pool = {0};
    struct error error;
    bool saved =
        saved_state_build(&server->members, &server->jobs, server->run, now, &pool, &state, &error);
    state.dismissing = server->setup.once && jobs_are_finished(&server->jobs);
    saved = saved && host->save_state(host, &state, &error);
    pool_release(&pool);
    const bool was_failing = server->save_error.kind != ERROR_NONE;
    if (!saved && !was_failing)
        log_error(server->machine.log, "state",
                  "the state was not saved: %s; any earlier state is intact, and the server goes "
                  "on and will try again",
                  error.message);
    else if (saved && was_failing)
        log_info(server->machine.log, "state", "the state is being saved again");
    server->save_error = saved ? (struct error){0} : error;
    server->save_failures += !saved;
}

static void log_wait(struct server *server, double now)
{
    char text[SCHEDULE_TEXT_BYTES];
    schedule_describe_wait(&server->members, &server->jobs, server->run, text);
    if (text[0] != '\0' && !server->setup.local)
        log_info(server->machine.log, "waiting", "%s", text);
    server->next_reminder = now + REMINDER_SECONDS;
}

/* If there is no memory for a status, the host keeps the one before. */
static void publish_status(struct server *server, double now)
{
    struct pool pool = {0};
    const Curvet__Status *status = build_status(server, now, &pool);
    if (status != NULL)
        server->setup.host->publish(server->setup.host, status);
    pool_release(&pool);
    server->next_publish = now + PUBLISH_SECONDS;
}

static double next_timeout(const struct server *server)
{
    const double next = server->shutting_down
                            ? fmin(server->next_dismissal, server->exit_at)
                            : fmin(server->next_heartbeat, run_deadline(server->run));
    return fmin(next, server->next_publish);
}

static void step(struct machine *machine, double now)
{
    struct server *server = (struct server *)machine;
    if (now >= server->next_heartbeat && !server->shutting_down)
        heartbeat(server, now);
    run_jobs(server, now);
    if (server->save_due)
        save_state(server, now);
    if (server->shutting_down)
        continue_shutdown(server, now);
    else if (now >= server->next_reminder)
        log_wait(server, now);
    if (now >= server->next_publish)
        publish_status(server, now);
    machine->wake_at = next_timeout(server);
}

/* The machine's life. */

static void start(struct machine *machine, double now)
{
    struct server *server = (struct server *)machine;
    server->began = now;
    server->next_heartbeat = now + HEARTBEAT_SECONDS;
    server->next_publish = server->setup.host->publish != NULL ? now : INFINITY;
    note_queue_change(server);
    members_start(&server->members, now);
    if (server->resumed_dismissal)
        begin_shutdown(server, now);
}

static void interrupt(struct machine *machine, double now)
{
    struct server *server = (struct server *)machine;
    const bool fitting = run_is_active(server->run);
    log_info(machine->log, "interrupt", "interrupted; %s",
             fitting ? "ending the fit at its best model" : "stopping");
    server->interrupted = true;
    server->cut_short |= server->jobs.count > 0;
    server->clients.accepts_jobs = false;
    if (server->setup.local && !fitting && server->jobs.count > 0)
        error_format(&machine->error, ERROR_INTERRUPTED, "interrupted before the fit began");
    if (fitting)
        run_stop(server->run, "interrupted", now);
    else if (!server->shutting_down)
        begin_shutdown(server, now);
}

static void destroy(struct machine *machine)
{
    struct server *server = (struct server *)machine;
    run_destroy(&server->run); /* first, since it borrows members and a job */
    dispatch_destroy(&server->dispatch);
    preparation_reset(&server->preparation);
    descriptions_release(&server->descriptions);
    members_release(&server->members);
    jobs_release(&server->jobs);
    free(server);
}

static bool create_modules(struct server *server, struct error *error)
{
    const struct server_setup *setup = &server->setup;
    server->members.machine = &server->machine;
    server->members.given = server->members.expected = setup->workers;
    server->members.timeout = setup->worker_timeout;
    server->members.local = setup->local;
    server->members.last_inquiry = setup->session;
    server->preparation.members = server->descriptions.members = &server->members;
    server->dispatch = dispatch_create(&server->members, setup->round_trip, setup->message_seconds);
    server->run = run_create(&(struct run_setup){
        .dispatch = server->dispatch,
        .members = &server->members,
        .host = setup->host,
        .session = setup->session,
        .memory = setup->memory,
        .trace = setup->trace,
        .observer = setup->observer,
    });
    server->clients =
        (struct clients){&server->machine, &server->members, &server->jobs,
                         server->dispatch, server->run,      .accepts_jobs = !setup->once};
    return (server->dispatch != NULL && server->run != NULL) || error_no_memory(error);
}

static bool fill_queue(struct server *server, struct error *error)
{
    const struct server_setup *setup = &server->setup;
    if (setup->job != NULL && !jobs_set_own(&server->jobs, setup->job, error))
        return false;
    if (setup->saved == NULL)
        return setup->job == NULL || jobs_add(&server->jobs, setup->job, error);
    enum own_fit own_fit;
    if (!saved_state_restore(setup->saved, setup->once, &server->members, &server->jobs,
                             server->run, setup->log, &own_fit, error))
        return false;
    server->resumes_own_fit = own_fit != OWN_FIT_NEW;
    server->resumed_dismissal = own_fit == OWN_FIT_DISMISSING;
    return true;
}

bool server_create(const struct server_setup *setup, struct machine **machine, struct error *error)
{
    static const struct machine_ops ops = {.start = start,
                                           .receive = receive,
                                           .step = step,
                                           .interrupt = interrupt,
                                           .destroy = destroy};
    struct server *server = calloc(1, sizeof *server);
    if (server == NULL)
        return error_no_memory(error);
    server->machine = (struct machine){.ops = &ops, .log = setup->log};
    server->setup = *setup;
    *machine = &server->machine;
    if (create_modules(server, error) && fill_queue(server, error))
        return true;
    machine_destroy(machine);
    return false;
}

bool server_resumes_own_fit(const struct machine *machine)
{
    return ((const struct server *)machine)->resumes_own_fit;
}

bool server_has_finished_fit(const struct machine *machine)
{
    return jobs_are_finished(&((const struct server *)machine)->jobs);
}

bool server_was_cut_short(const struct machine *machine)
{
    return ((const struct server *)machine)->cut_short;
}
