/* The queue of fits, their results, and the clients that submit and ask. */
#include "common/base/text.h"
#include "server/serving.h"

#include <string.h>

bool job_entry_fill(struct job_entry *entry, const Curvet__Job *job, struct error *error)
{
    *entry = (struct job_entry){0};
    if (!fit_options_import(job->settings, job->n_settings, TOPOLOGY_STAR, &entry->options, error))
        return false;
    entry->job = MESSAGE_CLONE(&entry->pool, Curvet__Job, job);
    if (entry->job == NULL)
        pool_release(&entry->pool);
    return entry->job != NULL || error_no_memory(error);
}

bool jobs_add(struct server *server, const Curvet__Job *job, struct error *error)
{
    if (server->job_count > LIMIT_QUEUED_FITS)
        return error_runtime(error, "the server has its limit of %zu queued fits; try again later",
                             LIMIT_QUEUED_FITS);
    if (!job_entry_fill(&server->jobs[server->job_count], job, error))
        return false;
    server->job_count++;
    server->unsaved = server->review_queue = true;
    return true;
}

static void remove_job(struct server *server, size_t at)
{
    pool_release(&server->jobs[at].pool);
    memmove(&server->jobs[at], &server->jobs[at + 1],
            (--server->job_count - at) * sizeof *server->jobs);
    server->unsaved = server->review_queue = true;
}

void jobs_tell(struct server *server, link_id link, Curvet__Response *response)
{
    machine_send(&server->machine, link, &ENVELOPE(RESPONSE, response, response));
}

static void tell_result(struct server *server, link_id link, const Curvet__Result *result)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_RESULT;
    response.result = (Curvet__Result *)result;
    jobs_tell(server, link, &response);
}

static void tell_error(struct server *server, link_id link, uint64_t id, const struct error *error)
{
    const Curvet__Result result = result_to_wire(id, error, NULL);
    tell_result(server, link, &result);
}

void jobs_keep_result(struct server *server, const Curvet__Result *result)
{
    struct result_entry *entry = result->id == 0
                                     ? &server->own_result
                                     : &server->results[server->result_count++ % KEPT_RESULTS];
    pool_release(&entry->pool);
    server->last_result = entry->result = MESSAGE_CLONE(&entry->pool, Curvet__Result, result);
}

void jobs_conclude(struct server *server, const struct error *error, const char *model, double now)
{
    struct job_entry *entry = &server->jobs[0];
    struct host *host = server->setup.host;
    const bool own = entry->job->id == 0;
    struct error unwritten;
    if (own && model != NULL && !host->write_model(host, model, &unwritten))
        error = &unwritten;
    const bool failed = error_is_failure(error->kind);
    const Curvet__Result result = result_to_wire(entry->job->id, error, model);
    /* With --once the error is the program's last word. */
    if (failed && !(own && server->setup.once))
        log_error(server->machine.log, "failed", "the fit failed: %s", result.message);
    if (entry->followed)
        tell_result(server, entry->follower, &result);
    jobs_keep_result(server, &result);
    if (server->interrupted && error->kind != ERROR_NONE && host->save_state != NULL) {
        /* The job stays in the saved state, to go on after a restart. */
        entry->best = model != NULL ? pool_text(&entry->pool, model) : NULL;
        entry->progress = MESSAGE_CLONE(&entry->pool, Curvet__Progress, &server->last_progress);
        server->unsaved = true;
    } else {
        remove_job(server, 0);
    }
    if (server->interrupted)
        server->machine.error.kind = error->kind == ERROR_NONE ? ERROR_NONE : ERROR_UNCONVERGED;
    if (server->interrupted || (own && server->setup.once))
        server_leave(server, now);
}

static size_t count_known(const struct server *server)
{
    size_t known = 0;
    for (size_t i = 0; i < server->member_count; i++)
        known += server->members[i]->owed || !server->members[i]->lost;
    return known;
}

static size_t count_wanted(const struct server *server)
{
    const size_t asked = server->job_count > 0 ? server->jobs[0].job->workers : 0;
    return asked > server->setup.workers ? asked : server->setup.workers;
}

void jobs_describe_wait(const struct server *server, char *text, size_t size)
{
    char lost[NAMES_TEXT] = "";
    char present[NAMES_TEXT] = "";
    const size_t known = count_known(server);
    members_name(server, true, lost);
    members_name(server, false, present);
    if (known < count_wanted(server)) {
        const size_t more = count_wanted(server) - known;
        text_append(text, size, "waiting for %zu %sworker%s%s%s", more, known > 0 ? "more " : "",
                    more > 1 ? "s" : "", present[0] != '\0' ? " besides " : "", present);
    } else if (lost[0] != '\0' && server->job_count > 0 && server->run.omitted_count == 0) {
        text_append(text, size, "waiting for %s to come back", lost);
    }
}

void jobs_review(struct server *server, double now)
{
    server->review_queue = false;
    if (server->job_count == 0 || server->run.coordinator != NULL ||
        count_known(server) < count_wanted(server))
        return;
    const struct job_entry *entry = &server->jobs[0];
    size_t absent = 0;
    for (size_t i = 0; i < server->member_count; i++) {
        const struct member *member = server->members[i];
        if (member->lost && member->owed && now - member->lost_at < server->setup.worker_timeout)
            return;
        absent += member->lost && member->owed;
    }
    if (absent == 0 || (entry->job->allow_missing && members_present(server) > 0)) {
        run_begin(server, now);
        return;
    }
    char names[NAMES_TEXT] = "";
    struct error error;
    members_name(server, true, names);
    error_format(&error, ERROR_RUNTIME,
                 "%s stayed away past --worker-timeout %g; restart %s, or fit without those rows "
                 "by --allow-missing",
                 names, server->setup.worker_timeout, absent > 1 ? "them" : "it");
    jobs_conclude(server, &error, entry->best, now);
}

static void tell_standing(struct server *server, size_t at, double now)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    char wait[3 * NAMES_TEXT] = "";
    if (at == 0 && server->run.coordinator != NULL) {
        response.body_case = CURVET__RESPONSE__BODY_PROGRESS;
        response.progress = (Curvet__Progress *)coordinator_progress(server->run.coordinator, now);
    } else {
        if (at > 0)
            text_append(wait, sizeof wait, "queued behind %zu fit%s", at, at > 1 ? "s" : "");
        else
            jobs_describe_wait(server, wait, sizeof wait);
        response.body_case = CURVET__RESPONSE__BODY_QUEUED;
        response.queued = wait;
    }
    jobs_tell(server, server->jobs[at].follower, &response);
}

/* False if there is no such job, queued or lately ended. */
static bool follow(struct server *server, const struct sender *sender, uint64_t id, bool cancel,
                   double now)
{
    struct error error;
    for (size_t at = 0; id != 0 && at < server->job_count; at++) {
        if (server->jobs[at].job->id != id)
            continue;
        server->jobs[at].followed = true;
        server->jobs[at].follower = sender->link;
        if (cancel && (at > 0 || server->run.coordinator == NULL)) {
            error_format(&error, ERROR_RUNTIME, "cancelled before it began");
            tell_error(server, sender->link, id, &error);
            remove_job(server, at);
            return true;
        }
        if (cancel && server->run.stop_reason == NULL)
            run_stop(server, "interrupted", now);
        tell_standing(server, at, now);
        return true;
    }
    for (size_t i = 0; i < KEPT_RESULTS; i++) {
        if (server->results[i].result != NULL && server->results[i].result->id == id) {
            tell_result(server, sender->link, server->results[i].result);
            return true;
        }
    }
    return false;
}

static void submit(struct server *server, const struct sender *sender, const Curvet__Job *job,
                   double now)
{
    struct error error;
    if (follow(server, sender, job->id, false, now))
        return;
    if (job->id == 0 || server->setup.once || server->interrupted) {
        error_format(
            &error, ERROR_RUNTIME,
            job->id == 0
                ? "a job needs an id"
                : "the server takes no more fits: it is stopping, or was started with --once");
    } else if (jobs_add(server, job, &error)) {
        log_info(server->machine.log, "submitted", "a fit was submitted by %s",
                 sender->key_name != NULL ? sender->key_name : sender->address);
        follow(server, sender, job->id, false, now);
        return;
    }
    tell_error(server, sender->link, job->id, &error);
}

static void pull(struct server *server, link_id link)
{
    Curvet__Result result = CURVET__RESULT__INIT;
    struct pool pool = {0};
    struct error error;
    bool found = server->last_result != NULL && server->last_result->model[0] != '\0';
    error_format(&error, ERROR_RUNTIME, "the server has no model %s",
                 server->last_result != NULL ? "from its last fit" : "yet");
    if (server->run.coordinator != NULL)
        found = run_model_text(server, true, &pool, &result.model, &error);
    else if (found)
        result.model = server->last_result->model;
    if (found)
        tell_result(server, link, &result);
    else
        tell_error(server, link, 0, &error);
    pool_release(&pool);
}

void jobs_receive(struct server *server, const struct sender *sender,
                  const Curvet__Request *request, double now)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    const bool cancel = request->body_case == CURVET__REQUEST__BODY_CANCEL;
    if (request->body_case == CURVET__REQUEST__BODY_STATUS) {
        response.body_case = CURVET__RESPONSE__BODY_STATUS;
        if ((response.status = status_build(server, now)) != NULL)
            jobs_tell(server, sender->link, &response);
    } else if (request->body_case == CURVET__REQUEST__BODY_PULL) {
        pull(server, sender->link);
    } else if (request->body_case == CURVET__REQUEST__BODY_SUBMIT) {
        submit(server, sender, request->submit, now);
    } else if (!cancel && request->body_case != CURVET__REQUEST__BODY_FOLLOW) {
        machine_drop(&server->machine, sender, "it asks for nothing that this release knows", now);
    } else if (!follow(server, sender, cancel ? request->cancel : request->follow, cancel, now)) {
        response.body_case = CURVET__RESPONSE__BODY_UNKNOWN;
        response.unknown = true;
        jobs_tell(server, sender->link, &response);
    }
}
