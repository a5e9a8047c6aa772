#include "server/clients.h"

#include "server/job_id.h"
#include "server/job_list.h"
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

static void send_outcome(const struct clients *clients, link_id link, const Curvet__Result *result)
{
    Curvet__Result outcome = *result;
    outcome.model = "";
    send_result(clients, link, &outcome);
}

void clients_send_result(const struct clients *clients, const struct job_entry *job,
                         const Curvet__Result *result)
{
    if (job->followed)
        send_result(clients, job->follower, result);
    if (job->awaited)
        send_outcome(clients, job->canceller, result);
}

static void send_progress(const struct clients *clients, link_id link,
                          const Curvet__Progress *progress)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_PROGRESS;
    response.progress = (Curvet__Progress *)progress;
    respond(clients, link, &response);
}

void clients_send_progress(const struct clients *clients, const struct job_entry *job,
                           const Curvet__Progress *progress)
{
    if (job->followed)
        send_progress(clients, job->follower, progress);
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

static void send_unknown(const struct clients *clients, link_id link)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    response.body_case = CURVET__RESPONSE__BODY_UNKNOWN;
    response.unknown = true;
    respond(clients, link, &response);
}

static const char *name_of(const struct sender *sender)
{
    return sender->key_name != NULL ? sender->key_name : sender->address;
}

static bool is_running(const struct clients *clients, size_t position)
{
    return position == 0 && run_is_active(clients->run);
}

/* Makes the client the job's follower, and tells it the job's progress or why the job waits. */
static void follow_job(const struct clients *clients, link_id link, size_t position, double now)
{
    assert(position < clients->jobs->count);
    struct job_entry *job = clients->jobs->queue[position];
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

/* False, with nothing sent, if the job is neither in the queue nor among the kept results. The
 * server's own cannot be followed. */
static bool follow_if_known(const struct clients *clients, link_id link, uint64_t id, double now)
{
    size_t position;
    if (id == OWN_JOB_ID)
        return false;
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
    if (!follow_if_known(clients, link, id, now))
        send_unknown(clients, link);
}

/* The result is kept, or else the job's client would think it forgotten and submit it again. */
static void remove_waiting_job(const struct clients *clients, size_t position)
{
    static const struct error unbegun = {ERROR_INTERRUPTED, "cancelled before it began"};
    static const struct error unresumed = {ERROR_INTERRUPTED, "cancelled before it resumed"};
    const struct job_entry *job = clients->jobs->queue[position];
    const char *model = job->checkpoint.model;
    const Curvet__Result result =
        job_make_result(job, model != NULL ? &unresumed : &unbegun, model);
    struct error error;
    clients_send_result(clients, job, &result);
    if (!jobs_archive_result(clients->jobs, &result, &error))
        log_error(clients->machine->log, "error", "the fit's result could not be kept: %s",
                  error.message);
    jobs_remove(clients->jobs, position);
}

/* True if the job was removed. A running job stays until its fit has wound down. */
static bool cancel(const struct clients *clients, const struct sender *sender, uint64_t id,
                   const char *reason, double now)
{
    size_t position;
    if (!jobs_find(clients->jobs, id, &position) || clients->jobs->queue[position]->cancelled)
        return false;
    const struct number_text text = job_id_text(id);
    log_event(clients->machine->log, LOG_INFO, "cancelled", LOG_FIELDS(LOG_TEXT("job", text.text)),
              "job %s was cancelled by %s", text.text, name_of(sender));
    clients->jobs->queue[position]->cancelled = true;
    if (!is_running(clients, position)) {
        remove_waiting_job(clients, position);
        return true;
    }
    if (!run_is_stopping(clients->run))
        run_stop(clients->run, reason, now);
    return false;
}

/* For the client that submitted the job, and wants its best model. */
static bool cancel_and_follow(const struct clients *clients, const struct sender *sender,
                              uint64_t id, double now)
{
    const bool removed = id != OWN_JOB_ID && cancel(clients, sender, id, "interrupted", now);
    follow(clients, sender->link, id, now);
    return removed;
}

/* For any other client, which must not take the follower's place. */
static bool cancel_job(const struct clients *clients, const struct sender *sender, uint64_t id,
                       double now)
{
    const bool removed = cancel(clients, sender, id, "cancelled", now);
    const Curvet__Result *kept = jobs_find_result(clients->jobs, id);
    size_t position;
    if (jobs_find(clients->jobs, id, &position)) {
        clients->jobs->queue[position]->awaited = true;
        clients->jobs->queue[position]->canceller = sender->link;
        send_progress(clients, sender->link, run_progress(clients->run, now));
    } else if (kept != NULL) {
        send_outcome(clients, sender->link, kept);
    } else {
        send_unknown(clients, sender->link);
    }
    return removed;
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
    Curvet__Job signed_request = *request;
    signed_request.requester = (char *)name_of(sender);
    if (!add_job(clients, &signed_request, &error)) {
        send_error(clients, sender->link, request->id, &error);
        return false;
    }
    const struct number_text id = job_id_text(request->id);
    log_event(clients->machine->log, LOG_INFO, "submitted", LOG_FIELDS(LOG_TEXT("job", id.text)),
              "a fit was submitted by %s, as job %s", name_of(sender), id.text);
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

/* The model of a job that is not running: its checkpoint if it is queued, or else its result's. */
static bool find_job_model(const struct jobs *jobs, uint64_t id, char **model, struct error *error)
{
    size_t position;
    if (jobs_find(jobs, id, &position)) {
        *model = (char *)jobs->queue[position]->checkpoint.model;
        return *model != NULL ||
               error_raise(error, ERROR_CONFLICT, "job %s is queued, and has no model yet",
                           job_id_text(id).text);
    }
    const Curvet__Result *result = jobs_find_result(jobs, id);
    *model = result->model;
    return result->model[0] != '\0' ||
           error_raise(error, ERROR_CONFLICT, "job %s ended with no model: %s",
                       job_id_text(id).text, result->message);
}

static void pull_job(const struct clients *clients, link_id link, uint64_t id)
{
    Curvet__Result result = CURVET__RESULT__INIT;
    struct error error;
    size_t position;
    const bool unfinished = jobs_find(clients->jobs, id, &position);
    result.id = id;
    if (unfinished && is_running(clients, position))
        pull(clients, link);
    else if (!unfinished && jobs_find_result(clients->jobs, id) == NULL)
        send_unknown(clients, link);
    else if (find_job_model(clients->jobs, id, &result.model, &error))
        send_result(clients, link, &result);
    else
        send_error(clients, link, id, &error);
}

static void list_jobs(const struct clients *clients, const struct sender *sender, double now)
{
    Curvet__Response response = CURVET__RESPONSE__INIT;
    struct pool pool = {0};
    response.body_case = CURVET__RESPONSE__BODY_JOBS;
    response.jobs = job_list_build(clients->jobs, run_is_active(clients->run), &pool);
    if (response.jobs == NULL || !respond(clients, sender->link, &response))
        machine_refuse(clients->machine, sender, &no_memory, now);
    pool_release(&pool);
}

static bool retire_worker(const struct clients *clients, const char *name, struct error *error)
{
    const struct member *member = members_find(clients->members, name);
    if (member != NULL && dispatch_includes(clients->dispatch, member))
        return error_raise(
            error, ERROR_CONFLICT,
            "worker %s is in the running fit; wait for that to end, or cancel job %s", name,
            job_id_text(clients->jobs->queue[0]->request->id).text);
    if (member != NULL)
        dispatch_forget(clients->dispatch, member);
    if (!members_retire(clients->members, name, error))
        return false;
    /* A job that was sent again waits for as many workers as it had. */
    for (size_t i = 0; i < clients->jobs->count; i++)
        if (clients->jobs->queue[i]->request->workers > 0)
            clients->jobs->queue[i]->request->workers--;
    return true;
}

static bool retire(const struct clients *clients, const struct sender *sender, const char *name)
{
    struct error error;
    if (!retire_worker(clients, name, &error)) {
        send_error(clients, sender->link, 0, &error);
        return false;
    }
    log_event(clients->machine->log, LOG_WARNING, "retired", LOG_FIELDS(LOG_TEXT("worker", name)),
              "worker %s was retired by %s; later fits go without its rows", name, name_of(sender));
    send_result(clients, sender->link, &(const Curvet__Result)CURVET__RESULT__INIT);
    return true;
}

bool clients_receive(const struct clients *clients, const struct sender *sender,
                     const Curvet__Request *request, double now)
{
    assert(request->body_case != CURVET__REQUEST__BODY_STATUS);
    switch (request->body_case) {
    case CURVET__REQUEST__BODY_SUBMIT:
        return submit(clients, sender, request->submit, now);
    case CURVET__REQUEST__BODY_CANCEL:
        return cancel_and_follow(clients, sender, request->cancel, now);
    case CURVET__REQUEST__BODY_FOLLOW:
        follow(clients, sender->link, request->follow, now);
        return false;
    case CURVET__REQUEST__BODY_PULL:
        pull(clients, sender->link);
        return false;
    case CURVET__REQUEST__BODY_JOBS:
        list_jobs(clients, sender, now);
        return false;
    case CURVET__REQUEST__BODY_PULL_JOB:
        pull_job(clients, sender->link, request->pull_job);
        return false;
    case CURVET__REQUEST__BODY_CANCEL_JOB:
        return cancel_job(clients, sender, request->cancel_job, now);
    case CURVET__REQUEST__BODY_RETIRE:
        return retire(clients, sender, request->retire);
    default:
        machine_refuse(
            clients->machine, sender,
            &(struct error){ERROR_PROTOCOL, "it asks for nothing that this release knows"}, now);
        return false;
    }
}
