/* What the server saves, and how it takes up again from that. The aggregate is not saved: workers
 * rebuild it at the best point in about a pass. */
#include "common/base/text.h"
#include "server/serving.h"

static bool fill_state(struct server *server, Curvet__SavedState *state, struct pool *pool,
                       double now, struct error *error)
{
    Curvet__SavedWorker *workers = POOL_NEW(pool, Curvet__SavedWorker, server->member_count);
    state->workers = POOL_NEW(pool, Curvet__SavedWorker *, server->member_count);
    state->jobs = POOL_NEW(pool, Curvet__Job *, server->job_count);
    if (!pool_check(pool, error))
        return false;
    for (size_t i = 0; i < server->member_count; i++) {
        const struct member *member = server->members[i];
        curvet__saved_worker__init(&workers[i]);
        workers[i].name = (char *)member->name;
        workers[i].rows = member->rows;
        workers[i].fingerprint = member->fingerprint;
        if (member->owed)
            state->workers[state->n_workers++] = &workers[i];
    }
    for (; state->n_jobs < server->job_count; state->n_jobs++)
        state->jobs[state->n_jobs] = server->jobs[state->n_jobs].job;
    if (server->own.job != NULL) {
        state->settings = server->own.job->settings;
        state->n_settings = server->own.job->n_settings;
    }
    state->own_result = server->own_result.result;
    state->dismissing = server->setup.once && server_has_finished_fit(&server->machine);
    state->last_result =
        server->last_result != state->own_result ? (Curvet__Result *)server->last_result : NULL;
    state->progress = &server->last_progress;

    struct coordinator *coordinator = server->run.coordinator;
    if (coordinator != NULL && coordinator_has_gained(coordinator)) {
        state->progress = (Curvet__Progress *)coordinator_progress(coordinator, now);
        return run_model_text(server, false, pool, &state->best, error);
    }
    if (server->job_count > 0 && server->jobs[0].best != NULL && server->jobs[0].progress != NULL) {
        state->progress = (Curvet__Progress *)server->jobs[0].progress;
        state->best = (char *)server->jobs[0].best;
    }
    return true;
}

void resume_save(struct server *server, double now)
{
    struct host *host = server->setup.host;
    server->unsaved = false;
    if (host->save_state == NULL)
        return;
    Curvet__SavedState state = CURVET__SAVED_STATE__INIT;
    struct pool pool = {0};
    struct error error;
    const bool saved =
        fill_state(server, &state, &pool, now, &error) && host->save_state(host, &state, &error);
    pool_release(&pool);
    if (!saved && !server->save_failed)
        log_error(server->machine.log, "state",
                  "the state was not saved: %s; any earlier state is intact, and the server goes "
                  "on and will try again",
                  error.message);
    else if (saved && server->save_failed)
        log_info(server->machine.log, "state", "the state is being saved again");
    server->save_failed = !saved;
}

static bool restore_workers(struct server *server, const Curvet__SavedState *saved,
                            struct error *error)
{
    for (size_t i = 0; i < saved->n_workers; i++) {
        if (!text_check_name(saved->workers[i]->name, error))
            return false;
        struct member *member = members_add(server, saved->workers[i]->name);
        if (member == NULL)
            return error_input(error, "it lists too many workers");
        member->rows = saved->workers[i]->rows;
        member->fingerprint = saved->workers[i]->fingerprint;
        member->owed = true;
    }
    return true;
}

static bool restore_jobs(struct server *server, const Curvet__SavedState *saved,
                         struct error *error)
{
    for (size_t i = 0; i < saved->n_jobs; i++) {
        const Curvet__Job *job = saved->jobs[i];
        if (job->id == 0 && server->own.job == NULL)
            return error_input(
                error,
                "it holds an unfinished fit of the server's own; drop --idle to finish that");
        if (!jobs_add(server, job->id == 0 ? server->own.job : job, error))
            return false;
    }
    if (server->job_count > 0 && saved->best[0] != '\0' && saved->progress != NULL) {
        struct job_entry *first = &server->jobs[0];
        first->best = pool_text(&first->pool, saved->best);
        first->progress = MESSAGE_CLONE(&first->pool, Curvet__Progress, saved->progress);
    }
    if (server->job_count > 0)
        log_info(server->machine.log, "resume",
                 "the saved state has %zu unfinished fit%s to resume", server->job_count,
                 server->job_count > 1 ? "s" : "");
    return true;
}

/* The command line's fit is unfinished, finished, or not the saved one. */
static bool restore_own(struct server *server, const Curvet__SavedState *saved, struct error *error)
{
    struct fit_options options;
    struct error difference;
    bool unfinished = false;
    for (size_t i = 0; i < saved->n_jobs; i++)
        unfinished |= saved->jobs[i]->id == 0;
    if (!fit_options_import(saved->settings, saved->n_settings, TOPOLOGY_STAR, &options, error))
        return false;
    const bool same = fit_options_agree(&options, "the time of saving", &server->own.options,
                                        "present", &difference);
    if (unfinished)
        return same || error_input(error,
                                   "it holds another fit, unfinished: %s; give the same options, "
                                   "or another --state folder",
                                   difference.message);
    const Curvet__Result *result = saved->own_result;
    if (!same || result == NULL || result->id != 0 || result->model[0] == '\0')
        return jobs_add(server, server->own.job, error);
    jobs_keep_result(server, result);
    server->restored_result = saved->dismissing && server->setup.once && result->exit_status == 0;
    if (server->restored_result) {
        log_info(server->machine.log, "resume",
                 "the model was already written; dismissing the workers");
        return true;
    }
    /* The workers or their rows may be others now, so the result is only where the fit starts. */
    if (!jobs_add(server, server->own.job, error))
        return false;
    struct job_entry *entry = &server->jobs[server->job_count - 1];
    static const Curvet__Progress fresh = CURVET__PROGRESS__INIT;
    entry->best = pool_text(&entry->pool, result->model);
    entry->progress = &fresh;
    return true;
}

bool resume_restore(struct server *server, const Curvet__SavedState *saved, struct error *error)
{
    if (!restore_workers(server, saved, error) || !restore_jobs(server, saved, error) ||
        (server->own.job != NULL && !restore_own(server, saved, error)))
        return error_wrap(error, "the saved state");
    if (saved->last_result != NULL && saved->last_result->id != 0)
        jobs_keep_result(server, saved->last_result);
    if (saved->progress != NULL) {
        server->last_progress = *saved->progress;
        server->last_progress.base =
            (ProtobufCMessage)PROTOBUF_C_MESSAGE_INIT(&curvet__progress__descriptor);
        server->last_progress.method = server->last_progress.stage = "";
    }
    return true;
}
