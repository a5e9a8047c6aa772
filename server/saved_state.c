#include "server/saved_state.h"

#include <assert.h>

static bool save_members(const struct members *members, struct pool *pool,
                         Curvet__SavedState *state, struct error *error)
{
    Curvet__SavedWorker *workers = POOL_NEW(pool, Curvet__SavedWorker, members->count);
    state->workers = POOL_NEW(pool, Curvet__SavedWorker *, members->count);
    if (!pool_check(pool, error))
        return false;
    for (size_t i = 0; i < members->count; i++) {
        const struct member *member = members->list[i];
        if (!member->required)
            continue;
        curvet__saved_worker__init(&workers[i]);
        workers[i].name = (char *)member->name;
        workers[i].rows = member->rows;
        workers[i].fingerprint = member->fingerprint;
        state->workers[state->n_workers++] = &workers[i];
    }
    state->given_workers = (uint32_t)members->given;
    state->expected_workers = (uint32_t)members->expected;
    state->has_retired_rows = members->has_retired_rows;
    return true;
}

static bool save_jobs(const struct jobs *jobs, struct pool *pool, Curvet__SavedState *state,
                      struct error *error)
{
    state->jobs = POOL_NEW(pool, Curvet__Job *, jobs->count);
    state->results = POOL_NEW(pool, Curvet__Result *, jobs->result_count);
    if (!pool_check(pool, error))
        return false;
    state->n_jobs = jobs->count;
    for (size_t i = 0; i < jobs->count; i++)
        state->jobs[i] = jobs->queue[i]->request;
    if (jobs->own.request != NULL) {
        state->settings = jobs->own.request->settings;
        state->n_settings = jobs->own.request->n_settings;
    }
    for (size_t i = 0; i < jobs->result_count; i++) {
        const Curvet__Result *result = jobs_result_at(jobs, i);
        if (result != NULL && result != jobs->last_result)
            state->results[state->n_results++] = (Curvet__Result *)result;
    }
    state->own_result = (Curvet__Result *)jobs->own_result.message;
    if (jobs->last_result != jobs->own_result.message)
        state->last_result = (Curvet__Result *)jobs->last_result;
    return true;
}

/* Until the running fit has a best point of its own, the one that it resumed from stands. */
static bool save_checkpoint(const struct jobs *jobs, struct run *run, double now, struct pool *pool,
                            Curvet__SavedState *state, struct error *error)
{
    if (run_is_active(run) && run_has_checkpoint(run)) {
        state->progress = (Curvet__Progress *)run_progress(run, now);
        return run_model_text(run, RUN_BEST_POINT, pool, &state->best, error);
    }
    if (jobs->count > 0 && jobs->queue[0]->checkpoint.model != NULL) {
        state->progress = (Curvet__Progress *)jobs->queue[0]->checkpoint.progress;
        state->best = (char *)jobs->queue[0]->checkpoint.model;
    } else {
        state->progress = (Curvet__Progress *)run_last_progress(run);
    }
    return true;
}

bool saved_state_build(const struct members *members, const struct jobs *jobs, struct run *run,
                       double now, struct pool *pool, Curvet__SavedState *state,
                       struct error *error)
{
    curvet__saved_state__init(state);
    return save_members(members, pool, state, error) && save_jobs(jobs, pool, state, error) &&
           save_checkpoint(jobs, run, now, pool, state, error);
}

static bool restore_members(const Curvet__SavedState *saved, struct members *members,
                            struct error *error)
{
    for (size_t i = 0; i < saved->n_workers; i++) {
        const Curvet__SavedWorker *worker = saved->workers[i];
        if (!members_restore(members, worker->name, worker->rows, worker->fingerprint, error))
            return false;
    }
    members->has_retired_rows = saved->has_retired_rows;
    /* Another --workers is taken to allow for the retired workers already. */
    if (saved->given_workers == members->given && saved->expected_workers > 0 &&
        saved->expected_workers < members->given)
        members->expected = saved->expected_workers;
    return true;
}

static bool own_job_is_unfinished(const Curvet__SavedState *saved)
{
    for (size_t i = 0; i < saved->n_jobs; i++)
        if (saved->jobs[i]->id == OWN_JOB_ID)
            return true;
    return false;
}

/* A fit that only waits to confirm an earlier result has a checkpoint too, but with no work. */
static bool own_job_has_progress(const Curvet__SavedState *saved)
{
    return saved->n_jobs > 0 && saved->jobs[0]->id == OWN_JOB_ID && saved->best[0] != '\0' &&
           saved->progress != NULL && saved->progress->passes + saved->progress->check_passes > 0;
}

/* Sets `*same_fit` if the command line asks for the own fit that was saved. Another may take its
 * place only if no work is lost by that. */
static bool compare_own_jobs(const Curvet__SavedState *saved, const struct jobs *jobs,
                             bool *same_fit, struct error *error)
{
    struct fit_options options;
    struct error difference;
    *same_fit = false;
    if (jobs->own.request == NULL)
        return !own_job_has_progress(saved) ||
               error_input(
                   error,
                   "it holds an unfinished fit of the server's own; drop --idle to finish that");
    if (!fit_options_import(saved->settings, saved->n_settings, TOPOLOGY_STAR, &options, error))
        return false;
    *same_fit = fit_options_agree(&options, "the time of saving", &jobs->own.options, "present",
                                  &difference);
    return *same_fit || !own_job_has_progress(saved) ||
           error_input(error,
                       "it holds another fit, unfinished: %s; give the same options, or another "
                       "--state folder",
                       difference.message);
}

static bool restore_queue(const Curvet__SavedState *saved, bool same_fit, struct jobs *jobs,
                          const struct log *log, struct error *error)
{
    for (size_t i = 0; i < saved->n_jobs; i++) {
        const bool own = saved->jobs[i]->id == OWN_JOB_ID;
        if (own && !same_fit) {
            log_info(log, "resume",
                     "dropping the saved fit with other options, which had made no progress");
            continue;
        }
        if (!jobs_add(jobs, own ? jobs->own.request : saved->jobs[i], error))
            return false;
        if (i == 0 && saved->best[0] != '\0' && saved->progress != NULL &&
            !job_set_checkpoint(jobs->queue[0], saved->best, saved->progress, error))
            return false;
    }
    if (jobs->count > 0)
        log_info(log, "resume", "the saved state has %zu unfinished fit%s to resume", jobs->count,
                 jobs->count > 1 ? "s" : "");
    return true;
}

/* In the saved state, the command line's fit may be unfinished, finished, or absent. */
static bool restore_own_job(const Curvet__SavedState *saved, bool same_fit, bool once,
                            struct jobs *jobs, enum own_fit *own_fit, struct error *error)
{
    static const Curvet__Progress no_progress = CURVET__PROGRESS__INIT;
    if (same_fit && own_job_is_unfinished(saved)) {
        *own_fit = OWN_FIT_RESUMED;
        return true;
    }
    const Curvet__Result *result = saved->own_result;
    if (!same_fit || result == NULL || result->id != OWN_JOB_ID || result->model[0] == '\0')
        return jobs_add(jobs, jobs->own.request, error);
    if (!jobs_keep_result(jobs, result, error))
        return false;
    if (saved->dismissing && once && result_kind(result) == ERROR_NONE) {
        *own_fit = OWN_FIT_DISMISSING;
        return true;
    }
    if (saved->has_retired_rows && !once && result_kind(result) == ERROR_NONE) {
        *own_fit = OWN_FIT_KEPT;
        return true;
    }
    /* The workers or their rows may have changed, so the fit runs again, from the saved model. */
    *own_fit = OWN_FIT_RESUMED;
    return jobs_add(jobs, jobs->own.request, error) &&
           job_set_checkpoint(jobs->queue[jobs->count - 1], result->model, &no_progress, error);
}

static bool restore_results(const Curvet__SavedState *saved, struct jobs *jobs, struct error *error)
{
    for (size_t i = 0; i < saved->n_results; i++)
        if (saved->results[i]->id != OWN_JOB_ID &&
            !jobs_archive_result(jobs, saved->results[i], error))
            return false;
    const Curvet__Result *result = saved->last_result;
    return result == NULL || result->id == OWN_JOB_ID || jobs_keep_result(jobs, result, error);
}

bool saved_state_restore(const Curvet__SavedState *saved, bool once, struct members *members,
                         struct jobs *jobs, struct run *run, const struct log *log,
                         enum own_fit *own_fit, struct error *error)
{
    assert(members->count == 0 && jobs->count == 0 && !run_is_active(run));
    bool same_fit;
    *own_fit = OWN_FIT_NEW;
    if (!restore_members(saved, members, error) ||
        !compare_own_jobs(saved, jobs, &same_fit, error) ||
        !restore_queue(saved, same_fit, jobs, log, error) ||
        (jobs->own.request != NULL &&
         !restore_own_job(saved, same_fit, once, jobs, own_fit, error)) ||
        !restore_results(saved, jobs, error))
        return error_wrap(error, "the saved state");
    if (saved->progress != NULL)
        run_restore_progress(run, saved->progress);
    if (*own_fit == OWN_FIT_KEPT)
        log_info(log, "resume",
                 "the finished fit is not run again, since it may hold the rows of a retired "
                 "worker; submit one to fit the rest");
    if (*own_fit == OWN_FIT_DISMISSING)
        log_info(log, "resume", "the model was already written; dismissing the workers");
    return true;
}
