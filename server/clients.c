#include "server/clients.h"

#include "server/schedule.h"

#include <assert.h>

static const struct error no_memory = {ERROR_MEMORY, "the server is out of memory"};

/* False if there was no memory to pack the response. A client that has gone is not a failure. */
static bool respond(const struct clients *clients, link_id link, Curvet__Response *response)
{
    return !machine_lend(clients->machine, link, &ENVELOPE(RESPONSE, response, response), NO_LOAN)
                .out_of_memory;
}

static void send_result(const struct clients *clients, link_id link, const Curvet__Result *result)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_RESULT;
    response.result = (Curvet__Result *)result;
    if (respond(clients, link, &response))
        return;
    /* A model may be large, so there may still be room for an error. */
    Curvet__Result failure = result_to_wire(result->id, &no_memory, NULL);
    response.result = &failure;
    respond(clients, link, &response);
}

static void send_error(const struct clients *clients, link_id link, uint64_t id,
                       const struct error *error)
{
    const Curvet__Result result = result_to_wire(id, error, NULL);
    send_result(clients, link, &result);
}

void clients_send_result(const struct clients *clients, const struct job_entry *job,
                         const Curvet__Result *result)
{
    if (job->followed)
        send_result(clients, job->follower, result);
}

void clients_send_progress(const struct clients *clients, const struct job_entry *job,
                           const Curvet__Progress *progress)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_PROGRESS;
    response.progress = (Curvet__Progress *)progress;
    if (job->followed)
        respond(clients, job->follower, &response);
}

void clients_send_status(const struct clients *clients, const struct sender *sender,
                         const Curvet__Status *status, double now)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_STATUS;
    response.status = (Curvet__Status *)status;
    if (status == NULL || !respond(clients, sender->link, &response))
        machine_refuse(clients->machine, sender, &no_memory, now);
}

static bool is_running(const struct clients *clients, size_t position)
{
    return position == 0 && run_is_active(clients->run);
}

/* Makes the client the job's follower, and tells it the job's progress or why the job waits. */
static void follow_job(const struct clients *clients, link_id link, size_t position, double now)
{
    assert(position < clients->jobs->count);
    struct job_entry *job = &clients->jobs->queue[position];
    job->followed = true;
    job->follower = link;
    if (is_running(clients, position)) {
        clients_send_progress(clients, job, run_progress(clients->run, now));
        return;
    }
    Curvet__Response response = CURVET__RESPONSE__INIT;
    char wait[SCHEDULE_TEXT_BYTES];
    if (position > 0)
        snprintf(wait, sizeof wait, "queued behind %zu fit%s", position, position > 1 ? "s" : "");
    else
        schedule_describe_wait(clients->members, clients->jobs, clients->run, wait);
    response.body_case = CURVET__RESPONSE__BODY_QUEUED;
    response.queued = wait;
    respond(clients, link, &response);
}

/* False, with nothing sent, if the job is neither in the queue nor among the kept results. */
static bool follow_if_known(const struct clients *clients, link_id link, uint64_t id, double now)
{
    size_t position;
    if (jobs_find(clients->jobs, id, &position)) {
        follow_job(clients, link, position, now);
        return true;
    }
    const Curvet__Result *result = jobs_find_result(clients->jobs, id);
    if (result != NULL)
        send_result(clients, link, result);
    return result != NULL;
}

static void follow(const struct clients *clients, link_id link, uint64_t id, double now)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_UNKNOWN;
    response.unknown = true;
    if (!follow_if_known(clients, link, id, now))
        respond(clients, link, &response);
}

/* True if the job was removed. A running job stays until its fit has wound down. */
static bool cancel(const struct clients *clients, link_id link, uint64_t id, double now)
{
    static const struct error cancelled = {ERROR_INTERRUPTED, "cancelled before it began"};
    size_t position;
    const bool found = jobs_find(clients->jobs, id, &position);
    if (found && !is_running(clients, position)) {
        send_error(clients, link, id, &cancelled);
        jobs_remove(clients->jobs, position);
        return true;
    }
    if (found && !run_is_stopping(clients->run))
        run_stop(clients->run, "interrupted", now);
    follow(clients, link, id, now);
    return false;
}

static bool add_job(const struct clients *clients, const Curvet__Job *request, struct error *error)
{
    if (request->id == OWN_JOB_ID)
        return error_protocol(error, "a job needs an id");
    if (!clients->accepts_jobs)
        return error_raise(
            error, ERROR_CONFLICT,
            "the server takes no more fits: it is stopping, or was started with --once");
    return jobs_add(clients->jobs, request, error);
}

/* True if the job was added, which a repeat of a known job is not. */
static bool submit(const struct clients *clients, const struct sender *sender,
                   const Curvet__Job *request, double now)
{
    struct error error;
    if (follow_if_known(clients, sender->link, request->id, now))
        return false;
    if (!add_job(clients, request, &error)) {
        send_error(clients, sender->link, request->id, &error);
        return false;
    }
    log_info(clients->machine->log, "submitted", "a fit was submitted by %s",
             sender->key_name != NULL ? sender->key_name : sender->address);
    follow_job(clients, sender->link, clients->jobs->count - 1, now);
    return true;
}

/* The running fit's iterate, in `pool`, or else the last fit's model. */
static bool find_model(const struct clients *clients, struct pool *pool, char **model,
                       struct error *error)
{
    const Curvet__Result *last = clients->jobs->last_result;
    if (run_is_active(clients->run))
        return run_model_text(clients->run, RUN_PRESENT_ITERATE, pool, model, error);
    if (last == NULL)
        return error_raise(error, ERROR_CONFLICT, "the server has no model yet");
    *model = last->model;
    if (last->model[0] != '\0')
        return true;
    if (result_kind(last) == ERROR_MEMORY)
        return error_raise(error, ERROR_MEMORY, "the server has no model from its last fit: %s",
                           last->message);
    return error_raise(error, ERROR_CONFLICT, "the server has no model from its last fit");
}

static void pull(const struct clients *clients, link_id link)
{
    Curvet__Result result = CURVET__RESULT__INIT;
    struct pool pool = {0};
    struct error error;
    if (find_model(clients, &pool, &result.model, &error))
        send_result(clients, link, &result);
    else
        send_error(clients, link, result.id, &error);
    pool_release(&pool);
}

bool clients_receive(const struct clients *clients, const struct sender *sender,
                     const Curvet__Request *request, double now)
{
    assert(request->body_case != CURVET__REQUEST__BODY_STATUS);
    switch (request->body_case) {
    case CURVET__REQUEST__BODY_SUBMIT:
        return submit(clients, sender, request->submit, now);
    case CURVET__REQUEST__BODY_CANCEL:
        return cancel(clients, sender->link, request->cancel, now);
    case CURVET__REQUEST__BODY_FOLLOW:
        follow(clients, sender->link, request->follow, now);
        return false;
    case CURVET__REQUEST__BODY_PULL:
        pull(clients, sender->link);
        return false;
    default:
        machine_drop(clients->machine, sender, "it asks for nothing that this release knows", now);
        return false;
    }
}
