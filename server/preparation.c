#include "server/preparation.h"

#include "common/net/wire_site.h"

#include <assert.h>

void preparation_reset(struct preparation *preparation)
{
    canvass_close(&preparation->canvass);
    warnings_release(&preparation->warnings);
}

/* Only a submitted job has a client that does not see the server's log. */
static struct negotiation begin_negotiating(struct preparation *preparation,
                                            const struct job_entry *job)
{
    const struct log *log = preparation->members->machine->log;
    return (struct negotiation){
        &job->options, preparation->canvass.parties, preparation->canvass.count,
        job_is_own(job) ? log : warnings_begin(&preparation->warnings, log)};
}

static bool ask(struct preparation *preparation, const struct job_entry *job, struct error *error)
{
    struct canvass *canvass = &preparation->canvass;
    if (!canvass_open(canvass, preparation->members, error))
        return false;
    const struct negotiation negotiation = begin_negotiating(preparation, job);
    const bool ok = negotiation_open(&negotiation, &canvass->pool, &preparation->question, error);
    warnings_end(&preparation->warnings);
    if (!ok)
        return false;
    /* A copy, since the job may be cancelled while the inquiry is still being sent. */
    const Curvet__Job *request = MESSAGE_CLONE(&canvass->pool, Curvet__Job, job->request);
    if (negotiation_has_question(&job->options))
        canvass->inquiry.question = question_to_wire(&preparation->question, &canvass->pool);
    if (!pool_check(&canvass->pool, error))
        return false;
    canvass->inquiry.settings = request->settings;
    canvass->inquiry.n_settings = request->n_settings;
    for (size_t i = 0; i < canvass->count; i++)
        if (negotiation_asks(&job->options, &canvass->parties[i]))
            canvass_ask(canvass, i);
    return true;
}

bool preparation_advance(struct preparation *preparation, const struct job_entry *job)
{
    struct canvass *canvass = &preparation->canvass;
    struct error error;
    if (preparation->job != job->request->id || !canvass_is_current(canvass)) {
        preparation_reset(preparation);
        preparation->job = job->request->id;
        if (!ask(preparation, job, &error))
            canvass->error = error;
    }
    return canvass->awaited == 0;
}

bool preparation_conclude(struct preparation *preparation, const struct job_entry *job,
                          struct pool *pool, struct agreed_fit *agreed, struct error *error)
{
    struct canvass *canvass = &preparation->canvass;
    assert(canvass->awaited == 0);
    *error = canvass->error;
    bool ok = error->kind == ERROR_NONE;
    for (size_t i = 0; ok && i < canvass->count; i++)
        if (canvass->entries[i].response != NULL)
            canvass->parties[i].finding =
                finding_from_wire(canvass->entries[i].response->finding, &canvass->pool);
    if (ok && (ok = pool_check(&canvass->pool, error))) {
        const struct negotiation negotiation = begin_negotiating(preparation, job);
        ok = negotiation_close(&negotiation, &preparation->question, pool, agreed, error);
        warnings_end(&preparation->warnings);
    }
    canvass_close(canvass);
    return ok;
}
