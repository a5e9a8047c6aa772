#include "server/job_list.h"

static Curvet__JobInfo *append(Curvet__JobList *list, uint64_t id, const char *state)
{
    Curvet__JobInfo *info = list->jobs[list->n_jobs++];
    curvet__job_info__init(info);
    info->id = id;
    info->state = (char *)state;
    return info;
}

/* A job that is to run again has both a result and a place in the queue; the latter stands. */
static void append_result(Curvet__JobList *list, const struct jobs *jobs,
                          const Curvet__Result *result)
{
    size_t position;
    if (result == NULL || jobs_find(jobs, result->id, &position))
        return;
    const char *state = error_is_failure(result_kind(result)) ? "failed" : "done";
    Curvet__JobInfo *info = append(list, result->id, result->cancelled ? "cancelled" : state);
    info->detail = result->message;
    info->settings = result->settings;
    info->n_settings = result->n_settings;
}

Curvet__JobList *job_list_build(const struct jobs *jobs, bool running, struct pool *pool)
{
    const size_t most = 1 + jobs->result_count + jobs->count;
    Curvet__JobList *list = POOL_NEW(pool, Curvet__JobList, 1);
    Curvet__JobInfo *storage = POOL_NEW(pool, Curvet__JobInfo, most);
    Curvet__JobInfo **pointers = POOL_NEW(pool, Curvet__JobInfo *, most);
    if (pool->failed)
        return NULL;
    for (size_t i = 0; i < most; i++)
        pointers[i] = &storage[i];
    curvet__job_list__init(list);
    list->jobs = pointers;
    append_result(list, jobs, jobs->own_result.message);
    for (size_t i = 0; i < jobs->result_count; i++)
        append_result(list, jobs, jobs_result_at(jobs, i));
    for (size_t i = 0; i < jobs->count; i++) {
        const Curvet__Job *job = jobs->queue[i]->request;
        Curvet__JobInfo *info = append(list, job->id, i == 0 && running ? "running" : "queued");
        info->settings = job->settings;
        info->n_settings = job->n_settings;
    }
    return list;
}
