#include "server/jobs.h"

#include <assert.h>
#include <string.h>

void jobs_release(struct jobs *jobs)
{
    for (size_t i = 0; i < jobs->count; i++)
        pool_release(&jobs->queue[i].pool);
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
    assert(jobs->own.request == NULL && request->id == OWN_JOB_ID);
    return job_init(&jobs->own, request, error);
}

bool jobs_add(struct jobs *jobs, const Curvet__Job *request, struct error *error)
{
    if (jobs->count > LIMIT_QUEUED_FITS)
        return error_raise(error, ERROR_CONFLICT,
                           "the server has its limit of %zu queued fits; try again later",
                           LIMIT_QUEUED_FITS);
    if (!job_init(&jobs->queue[jobs->count], request, error))
        return false;
    jobs->count++;
    return true;
}

void jobs_remove(struct jobs *jobs, size_t position)
{
    assert(position < jobs->count);
    pool_release(&jobs->queue[position].pool);
    jobs->count--;
    memmove(&jobs->queue[position], &jobs->queue[position + 1],
            (jobs->count - position) * sizeof *jobs->queue);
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

bool jobs_keep_result(struct jobs *jobs, const Curvet__Result *result, struct error *error)
{
    static const struct error no_memory = {ERROR_MEMORY, "out of memory"};
    struct job_result *slot = result->id == OWN_JOB_ID
                                  ? &jobs->own_result
                                  : &jobs->results[jobs->results_kept++ % JOBS_KEPT_RESULTS];
    pool_release(&slot->pool);
    slot->message = MESSAGE_CLONE(&slot->pool, Curvet__Result, result);
    const bool copied = slot->message != NULL;
    if (!copied) {
        pool_release(&slot->pool);
        slot->no_memory = result_to_wire(result->id, &no_memory, NULL);
        slot->message = &slot->no_memory;
    }
    jobs->last_result = slot->message;
    return copied || error_no_memory(error);
}

bool jobs_find(const struct jobs *jobs, uint64_t id, size_t *position)
{
    for (*position = 0; id != OWN_JOB_ID && *position < jobs->count; ++*position)
        if (jobs->queue[*position].request->id == id)
            return true;
    return false;
}

const Curvet__Result *jobs_find_result(const struct jobs *jobs, uint64_t id)
{
    for (size_t i = 0; i < JOBS_KEPT_RESULTS; i++)
        if (jobs->results[i].message != NULL && jobs->results[i].message->id == id)
            return jobs->results[i].message;
    return NULL;
}

bool jobs_are_finished(const struct jobs *jobs)
{
    return jobs->own_result.message != NULL && jobs->count == 0;
}
