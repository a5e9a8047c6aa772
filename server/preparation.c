#include "server/preparation.h"

#include "common/fit/masked_options.h"
#include "common/net/wire_site.h"
#include "server/deal.h"
#include "server/relay.h"

#include <assert.h>

void preparation_reset(struct preparation *preparation)
{
    canvass_close(&preparation->canvass);
    warnings_release(&preparation->warnings);
}

/* Only a submitted job has a client that does not see the server's log. */
static const struct log *begin_warning(struct preparation *preparation, const struct job_entry *job)
{
    const struct log *log = preparation->members->machine->log;
    return job_is_own(job) ? log : warnings_begin(&preparation->warnings, log);
}

static struct negotiation begin_negotiating(struct preparation *preparation,
                                            const struct job_entry *job)
{
    return (struct negotiation){&job->options, preparation->canvass.parties,
                                preparation->canvass.count, begin_warning(preparation, job)};
}

static bool ask(struct preparation *preparation, const struct job_entry *job, struct error *error)
{
    struct canvass *canvass = &preparation->canvass;
    if (!canvass_open(canvass, preparation->members, error))
        return false;
    if (deal_representative(preparation->members) != NULL &&
        !(deal_check_options(&job->options, error) &&
          deal_check_question(preparation->members, &job->options, error)))
        return false;
    const bool masked = relay_is_needed(canvass->parties, canvass->count);
    if (masked && job->request->allow_missing)
        return error_input(error, "--allow-missing cannot go with --roster: masked sums need every "
                                  "site, and two fits that differ by one would single it out");
    if (masked && !(relay_check_parties(canvass->parties, canvass->count, error) &&
                    masked_check_method(&job->options, error)))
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
    canvass->inquiry.requester = request->requester;
    canvass->inquiry.settings = request->settings;
    canvass->inquiry.n_settings = request->n_settings;
    if (masked)
        canvass_ask_roster(canvass);
    for (size_t i = 0; !masked && i < canvass->count; i++)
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

/* The sites have built the schema themselves, with no counts of rows in it. */
static bool take_masked_schema(const struct canvass *canvass, const struct job_entry *job,
                               struct pool *pool, struct agreed_fit *agreed, struct error *error)
{
    struct agreement_total total;
    if (!relay_take_agreement(canvass->responses, canvass->count, pool, &total, error))
        return false;
    struct unpacker unpacker = {0};
    const ProtobufCMessage *message =
        message_unpack(&unpacker, &curvet__schema__descriptor, total.schema, error);
    const struct schema *schema =
        message != NULL ? schema_from_wire((const Curvet__Schema *)message, pool) : NULL;
    unpacker_release(&unpacker);
    if (message == NULL || !pool_check(pool, error) ||
        !schema_validate(schema, loss_label_spec(fit_loss(&job->options)), error))
        return false;
    const uint64_t *counts = total.counts;
    *agreed = (struct agreed_fit){schema, counts[COUNT_ROWS]};
    if (schema->formula != NULL) {
        schema->formula->rows = counts[COUNT_ROWS];
        schema->formula->dropped_rows = counts[COUNT_DROPPED_ROWS];
        schema->formula->rows_digest =
            counts[COUNT_DIGEST_LOW] + (counts[COUNT_DIGEST_HIGH] << DIGEST_HALF_BITS);
    }
    return true;
}

bool preparation_conclude(struct preparation *preparation, const struct job_entry *job,
                          struct pool *pool, struct agreed_fit *agreed, struct canvass *roster,
                          struct error *error)
{
    struct canvass *canvass = &preparation->canvass;
    assert(canvass->awaited == 0);
    *error = canvass->error;
    bool ok = error->kind == ERROR_NONE;
    if (ok && canvass->seats != NULL) {
        *roster = *canvass;
        *canvass = (struct canvass){0};
        ok = take_masked_schema(roster, job, pool, agreed, error) &&
             schema_warn_of_levels(agreed->schema, loss_label_spec(fit_loss(&job->options)),
                                   begin_warning(preparation, job), error);
        warnings_end(&preparation->warnings);
        return ok;
    }
    for (size_t i = 0; ok && i < canvass->count; i++)
        if (canvass->responses[i] != NULL)
            canvass->parties[i].finding =
                finding_from_wire(canvass->responses[i]->finding, &canvass->pool);
    if (ok && (ok = pool_check(&canvass->pool, error))) {
        const struct negotiation negotiation = begin_negotiating(preparation, job);
        ok = negotiation_close(&negotiation, &preparation->question, pool, agreed, error);
        warnings_end(&preparation->warnings);
    }
    canvass_close(canvass);
    return ok;
}
