#include "server/serving.h"

#include <math.h>
#include <stdlib.h>

#define PUBLISH_SECONDS 0.2
#define REMINDER_SECONDS 10.0

static void receive(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now)
{
    struct server *server = (struct server *)machine;
    struct error why;
    const bool working = envelope->body_case == CURVET__ENVELOPE__BODY_FROM_WORKER;
    if (!working && envelope->body_case != CURVET__ENVELOPE__BODY_REQUEST) {
        machine_drop(machine, sender, "it is not meant for a server", now);
    } else if (working ? !sender->may_work : !sender->may_control) {
        error_format(
            &why, ERROR_RUNTIME,
            working
                ? "this key is not a worker's; the server lists those under --allow"
                : "this key may not control the server, which lists those that may under --admin");
        machine_refuse(machine, sender, &why, now);
    } else if (working) {
        members_receive(server, sender, envelope->from_worker, now);
    } else {
        jobs_receive(server, sender, envelope->request, now);
    }
}

void server_leave(struct server *server, double now)
{
    server->leaving = true;
    server->leave_at = now + (server->restored_result ? LOST_SECONDS : GRACE_SECONDS);
    server->next_beat = now;
}

/* A server that is only pausing, with its fit in the saved state, leaves its workers waiting. */
static bool dismisses(const struct server *server)
{
    return server->setup.once && !(server->interrupted && server->setup.host->save_state != NULL);
}

/* Repeats the dismissal until every worker has said goodbye, or the time is up. */
static void step_leaving(struct server *server, double now)
{
    struct machine *machine = &server->machine;
    const Curvet__Result *result = server->own_result.result;
    const bool failed = result != NULL && error_is_failure(result_kind(result));
    Curvet__Finish finish = CURVET__FINISH__INIT;
    Curvet__ToWorker order = CURVET__TO_WORKER__INIT;
    finish.dismiss = true;
    finish.failed = failed;
    order.body_case = CURVET__TO_WORKER__BODY_FINISH;
    order.finish = &finish;
    size_t remaining = 0;
    for (size_t i = 0; dismisses(server) && i < server->member_count; i++) {
        struct member *member = server->members[i];
        remaining += !member->lost || (server->restored_result && member->summary == NULL);
        if (member->session != 0 && now >= server->next_beat)
            member_tell(server, member, &order);
    }
    if (now >= server->next_beat)
        server->next_beat = now + GRACE_SECONDS / 8;
    machine->wake_at = fmin(server->next_beat, server->leave_at);
    if (remaining > 0 && now < server->leave_at)
        return;
    if (server->setup.once && result != NULL)
        result_from_wire(result, &machine->error);
    machine_finish(machine);
}

static void beat(struct server *server, double now)
{
    server->next_beat = now + HEARTBEAT_SECONDS;
    server->review_queue = true;
    if (machine_may_lose_parties(&server->machine))
        members_beat(server, now);
    if (server->run.coordinator != NULL)
        run_beat(server, now);
}

static void remind(struct server *server, double now)
{
    char text[3 * NAMES_TEXT] = "";
    jobs_describe_wait(server, text, sizeof text);
    if (text[0] != '\0' && !server->setup.local)
        log_info(server->machine.log, "waiting", "%s", text);
    server->next_reminder = now + REMINDER_SECONDS;
}

static void step(struct machine *machine, double now)
{
    struct server *server = (struct server *)machine;
    struct host *host = server->setup.host;
    if (!server->leaving && now >= server->next_beat)
        beat(server, now);
    /* A fit may end as it begins, and let the next one begin. */
    do {
        if (server->review_queue && !server->leaving)
            jobs_review(server, now);
        if (server->run.coordinator != NULL)
            run_step(server, now);
    } while (server->review_queue && !server->leaving);
    if (server->unsaved)
        resume_save(server, now);
    if (now >= server->next_reminder && !server->leaving)
        remind(server, now);
    machine->wake_at = server->run.coordinator != NULL
                           ? fmin(server->next_beat, server->run.abort_at)
                           : server->next_beat;
    if (server->leaving)
        step_leaving(server, now);
    if (host->publish != NULL && now >= server->next_publish) {
        const Curvet__Status *status = status_build(server, now);
        if (status != NULL)
            host->publish(host, status);
        server->next_publish = now + PUBLISH_SECONDS;
    }
    if (host->publish != NULL)
        machine->wake_at = fmin(machine->wake_at, server->next_publish);
}

static void start(struct machine *machine, double now)
{
    struct server *server = (struct server *)machine;
    server->began = now;
    server->next_beat = now + HEARTBEAT_SECONDS;
    server->unsaved = true;
    for (size_t i = 0; i < server->member_count; i++)
        server->members[i]->seen_at = server->members[i]->lost_at = now;
    if (server->restored_result)
        server_leave(server, now);
}

static void interrupt(struct machine *machine, double now)
{
    struct server *server = (struct server *)machine;
    log_info(machine->log, "interrupt", "interrupted; %s",
             server->run.coordinator != NULL ? "ending the fit at its best model" : "stopping");
    server->interrupted = true;
    if (server->run.coordinator != NULL)
        run_stop(server, "interrupted", now);
    else if (!server->leaving)
        server_leave(server, now);
}

static void destroy(struct machine *machine)
{
    struct server *server = (struct server *)machine;
    run_release(server);
    for (size_t i = 0; i < server->member_count; i++)
        member_release(server->members[i]);
    for (size_t i = 0; i < server->job_count; i++)
        pool_release(&server->jobs[i].pool);
    for (size_t i = 0; i < KEPT_RESULTS; i++)
        pool_release(&server->results[i].pool);
    pool_release(&server->own.pool);
    pool_release(&server->own_result.pool);
    pool_release(&server->status_pool);
    free(server);
}

bool server_create(const struct server_setup *setup, struct machine **machine, struct error *error)
{
    static const struct machine_ops ops = {start, receive, step, NULL, interrupt, destroy};
    struct server *server = calloc(1, sizeof *server);
    if (server == NULL)
        return error_no_memory(error);
    server->machine = (struct machine){.ops = &ops, .log = setup->log};
    server->setup = *setup;
    curvet__progress__init(&server->last_progress);
    *machine = &server->machine;
    bool ok = setup->job == NULL || job_entry_fill(&server->own, setup->job, error);
    if (ok && setup->saved != NULL)
        ok = resume_restore(server, setup->saved, error);
    else if (ok && setup->job != NULL)
        ok = jobs_add(server, setup->job, error);
    if (!ok)
        machine_destroy(machine);
    return ok;
}

bool server_has_finished_fit(const struct machine *machine)
{
    const struct server *server = (const struct server *)machine;
    return server->own_result.result != NULL && server->job_count == 0;
}
