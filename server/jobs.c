#include "server/jobs.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

void jobs_release(struct jobs *jobs)
{
    while (jobs->count > 0)
        jobs_remove(jobs, jobs->count - 1);
    for (size_t i = 0; i < JOBS_KEPT_RESULTS; i++)
        pool_release(&jobs->results[i].pool);
    pool_release(&jobs->own.pool);
    pool_release(&jobs->own_result.pool);
    memset(jobs, 0, sizeof *jobs);
}

static bool job_init(struct job_entry *job, const Curvet__Job *request, struct error *error)
{
    *job = (struct job_entry){0};
    if (!fit_options_import(request->settings, request->n_settings, TOPOLOGY_STAR, &job->options,
                            error))
        return false;
    job->request = MESSAGE_CLONE(&job->pool, Curvet__Job, request);
    if (job->request != NULL)
        return true;
    pool_release(&job->pool);
    return error_no_memory(error);
}

bool jobs_set_own(struct jobs *jobs, const Curvet__Job *request, struct error *error)
{
    Curvet__Job signed_request = *request;
    signed_request.requester = "(server)"; /* no key can have this name */
    assert(jobs->own.request == NULL && request->id == OWN_JOB_ID);
    return job_init(&jobs->own, &signed_request, error);
}

bool jobs_add(struct jobs *jobs, const Curvet__Job *request, struct error *error)
{
    if (jobs->count > LIMIT_QUEUED_FITS)
        return error_raise(error, ERROR_CONFLICT,
                           "the server has its limit of %zu queued fits; try again later",
                           LIMIT_QUEUED_FITS);
    struct job_entry *job = malloc(sizeof *job);
    if (job == NULL)
        return error_no_memory(error);
    if (!job_init(job, request, error)) {
        free(job);
        return false;
    }
    jobs->queue[jobs->count++] = job;
    return true;
}

void jobs_remove(struct jobs *jobs, size_t position)
{
    assert(position < jobs->count);
    pool_release(&jobs->queue[position]->pool);
    free(jobs->queue[position]);
    jobs->count--;
    for (size_t i = position; i < jobs->count; i++)
        jobs->queue[i] = jobs->queue[i + 1];
}

bool job_set_checkpoint(struct job_entry *job, const char *model, const Curvet__Progress *progress,
                        struct error *error)
{
    const struct job_checkpoint copy = {pool_text(&job->pool, model),
                                        MESSAGE_CLONE(&job->pool, Curvet__Progress, progress)};
    if (!pool_check(&job->pool, error))
        return false;
    job->checkpoint = copy;
    return true;
}

void job_clear_checkpoint(struct job_entry *job)
{
    job->checkpoint = (struct job_checkpoint){0};
}

Curvet__Result job_make_result(const struct job_entry *job, const struct error *outcome,
                               const char *model)
{
    Curvet__Result result = result_to_wire(job->request->id, outcome, model);
    result.cancelled = job->cancelled && outcome->kind != ERROR_NONE;
    result.settings = job->request->settings;
    result.n_settings = job->request->n_settings;
    return result;
}

static size_t slot_index(const struct jobs *jobs, size_t index)
{
    return (jobs->oldest_result + index) % JOBS_KEPT_RESULTS;
}

const Curvet__Result *jobs_result_at(const struct jobs *jobs, size_t index)
{
    assert(index < jobs->result_count);
    return jobs->results[slot_index(jobs, index)].message;
}

static void clear_slot(struct jobs *jobs, struct job_result *slot)
{
    if (jobs->last_result == slot->message)
        jobs->last_result = NULL;
    pool_release(&slot->pool);
    slot->message = NULL;
    slot->model_bytes = 0;
}

static void drop_oldest_result(struct jobs *jobs)
{
    clear_slot(jobs, &jobs->results[jobs->oldest_result]);
    jobs->oldest_result = slot_index(jobs, 1);
    jobs->result_count--;
}

/* Drops any result with this id, and the oldest as far as the bounds need. */
static struct job_result *make_room(struct jobs *jobs, uint64_t id, size_t model_bytes)
{
    if (id == OWN_JOB_ID) {
        clear_slot(jobs, &jobs->own_result);
        return &jobs->own_result;
    }
    size_t bytes = model_bytes;
    for (size_t i = 0; i < jobs->result_count; i++) {
        struct job_result *slot = &jobs->results[slot_index(jobs, i)];
        if (slot->message != NULL && slot->message->id == id)
            clear_slot(jobs, slot);
        bytes += slot->model_bytes;
    }
    while (jobs->result_count > 0) {
        const struct job_result *oldest = &jobs->results[jobs->oldest_result];
        const bool is_last = oldest->message != NULL && oldest->message == jobs->last_result;
        if (jobs->result_count < JOBS_KEPT_RESULTS && (bytes <= JOBS_KEPT_BYTES || is_last))
            break;
        bytes -= oldest->model_bytes;
        drop_oldest_result(jobs);
    }
    return &jobs->results[slot_index(jobs, jobs->result_count++)];
}

bool jobs_archive_result(struct jobs *jobs, const Curvet__Result *result, struct error *error)
{
    static const struct error no_memory = {ERROR_MEMORY, "out of memory"};
    const size_t model_bytes = strlen(result->model);
    struct job_result *slot = make_room(jobs, result->id, model_bytes);
    slot->message = MESSAGE_CLONE(&slot->pool, Curvet__Result, result);
    if (slot->message != NULL) {
        slot->model_bytes = model_bytes;
        return true;
    }
    pool_release(&slot->pool);
    slot->no_memory = result_to_wire(result->id, &no_memory, NULL);
    slot->message = &slot->no_memory;
    return error_no_memory(error);
}

bool jobs_keep_result(struct jobs *jobs, const Curvet__Result *result, struct error *error)
{
    jobs->last_result = NULL; /* so that the one before may be dropped to make room */
    const bool copied = jobs_archive_result(jobs, result, error);
    jobs->last_result = jobs_find_result(jobs, result->id);
    return copied;
}

bool jobs_find(const struct jobs *jobs, uint64_t id, size_t *position)
{
    for (*position = 0; *position < jobs->count; ++*position)
        if (jobs->queue[*position]->request->id == id)
            return true;
    return false;
}

const Curvet__Result *jobs_find_result(const struct jobs *jobs, uint64_t id)
{
    if (id == OWN_JOB_ID)
        return jobs->own_result.message;
    for (size_t i = 0; i < jobs->result_count; i++) {
        const Curvet__Result *result = jobs_result_at(jobs, i);
        if (result != NULL && result->id == id)
            return result;
    }
    return NULL;
}

bool jobs_are_finished(const struct jobs *jobs)
{
    return jobs->own_result.message != NULL && jobs->count == 0;
}
