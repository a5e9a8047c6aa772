#include "worker/masked_fit.h"

#include "common/base/text.h"
#include "common/fit/masked_options.h"
#include "common/mask/flat_answer.h"
#include "common/net/wire_options.h"
#include "common/net/wire_site.h"
#include "common/net/wire_task.h"
#include "proto/mask.pb-c.h"
#include "worker/pooled_rules.h"
#include "worker/site_guard.h"

#include <stdlib.h>
#include <string.h>

/* The counts that the sites total among themselves. */
enum {
    POOLED_SITES_WITH_ROWS,
    POOLED_RULES, /* the tally of pooled_rules.h begins here */
};

static struct site_request ask_for_levels(const struct masked_fit *fit)
{
    return (struct site_request){SITE_FINDING, &fit->options, .question = fit->question,
                                 .requester = fit->requester};
}

/* For a refusal that does not come from site_respond. Returns false. */
static bool record_refusal(const struct masked_fit *fit, const struct error *why)
{
    const struct site_request request = ask_for_levels(fit);
    site_guard_record_refusal(fit->site, &request, why);
    return false;
}

static bool read_question(struct masked_fit *fit, const Curvet__Inquiry *inquiry,
                          struct error *error)
{
    fit->requester = pool_text(&fit->pool, inquiry->requester);
    fit->question = question_from_wire(inquiry->question, &fit->pool);
    if (!pool_check(&fit->pool, error) ||
        !fit_options_import(inquiry->settings, inquiry->n_settings, TOPOLOGY_STAR, &fit->options,
                            error))
        return false;
    /* Without a formula, the rows are chosen by the options themselves. */
    fit->given = fit_question(&fit->options);
    fit->question = question_has(fit->given.formula) ? fit->question : &fit->given;
    fit->given.formula = "";
    if (fit->question == NULL)
        return error_protocol(error, "the formula came with no question");
    return (masked_check_method(&fit->options, error) &&
            masked_check_question(&fit->given, false, error) &&
            masked_check_question(fit->question, fit->site->site_terms, error)) ||
           record_refusal(fit, error);
}

/* Keeps the finding's counts for the server's total, and leaves in it only whether there are rows.
 */
static void take_counts(struct masked_fit *fit, Curvet__Finding *finding, size_t seat)
{
    if (finding->report != NULL) {
        Curvet__SiteReport *report = finding->report;
        fit->counts[COUNT_ROWS] = (double)report->rows;
        fit->counts[COUNT_DROPPED_ROWS] = (double)report->dropped_rows;
        fit->counts[COUNT_DIGEST_LOW] = (uint32_t)report->rows_digest;
        fit->counts[COUNT_DIGEST_HIGH] = (double)(report->rows_digest >> DIGEST_HALF_BITS);
        report->rows = report->rows > 0;
        report->dropped_rows = report->rows_digest = 0;
    } else if (finding->summary != NULL) {
        fit->counts[COUNT_ROWS] = (double)finding->summary->rows;
        finding->summary->rows = finding->summary->rows > 0;
        finding->summary->fingerprint = seat;
    }
}

bool masked_fit_open(struct masked_fit *fit, const Curvet__Inquiry *inquiry, struct turn *turn,
                     struct error *error)
{
    struct site_response response = {0};
    Curvet__Greeting greeting = CURVET__GREETING__INIT;
    if (!read_question(fit, inquiry, error))
        return false;
    const struct site_request request = ask_for_levels(fit);
    bool ok =
        site_respond(fit->site, &(struct site_request){.kind = SITE_PROFILE}, &response, error) &&
        site_respond(fit->site, &request, &response, error);
    if (ok) {
        response.profile.catalogue = NULL;
        greeting.name = (char *)fit->name;
        greeting.profile = profile_to_wire(&response.profile, &response.pool);
        greeting.finding = finding_to_wire(&response.finding, &response.pool);
        greeting.wants_counts = negotiation_has_question(&fit->options) ||
                                (fit->site->rules != NULL && fit->site->rules->min_rows > 1);
        ok = pool_check(&response.pool, error);
    }
    if (ok) {
        take_counts(fit, greeting.finding, fit->site->roster->own_seat);
        *turn = (struct turn){TURN_LETTER, .text = message_pack_into(&fit->pool, &greeting.base)};
        ok = pool_check(&fit->pool, error);
    }
    site_response_release(&response);
    return ok;
}

static bool read_greeting(struct masked_fit *fit, struct bytes text, struct party *party,
                          bool *wants_counts, struct error *error)
{
    struct unpacker unpacker = {0};
    const Curvet__Greeting *greeting = (const Curvet__Greeting *)message_unpack(
        &unpacker, &curvet__greeting__descriptor, text, error);
    if (greeting != NULL) {
        *party = (struct party){pool_text(&fit->pool, greeting->name),
                                profile_from_wire(greeting->profile, &fit->pool),
                                .finding = finding_from_wire(greeting->finding, &fit->pool)};
        *wants_counts |= greeting->wants_counts;
    }
    unpacker_release(&unpacker);
    return greeting != NULL && pool_check(&fit->pool, error) &&
           text_check_name(party->name, error) && negotiation_check_profile(party->profile, error);
}

/* The server's own order, so that the schema and the folds are those of a fit without masks. */
static int by_name(const void *first, const void *second)
{
    return strverscmp(((const struct party *)first)->name, ((const struct party *)second)->name);
}

/* The cause may name a level that the rules would not let out. Returns false. */
static bool conceal_cause(const struct masked_fit *fit, struct error *error)
{
    if (error->kind != ERROR_INPUT)
        return false;
    log_error(fit->site->log, "design", "%s", error->message);
    return error_input(error,
                       "the sites' rows do not make one design, as when none is left, a factor has "
                       "one level, or the outcome has too few or too many classes for the loss; "
                       "`curvet describe` shows the levels, and each site's log has the cause");
}

static bool agree_on_schema(struct masked_fit *fit, const struct bytes *texts, bool *wants_counts,
                            struct error *error)
{
    const size_t sites = fit->site->roster->count;
    struct party *parties = POOL_NEW(&fit->pool, struct party, sites);
    if (parties == NULL)
        return error_no_memory(error);
    for (size_t seat = 0; seat < sites; seat++)
        if (!read_greeting(fit, texts[seat], &parties[seat], wants_counts, error))
            return error_wrap(error, "the letter from %s", fit->site->roster->sites[seat].name);
    qsort(parties, sites, sizeof *parties, by_name);
    size_t index = 0;
    while (index + 1 < sites && strcmp(parties[index].name, fit->name) != 0)
        index++;
    struct agreed_fit agreed;
    if (!negotiation_close(&(struct negotiation){&fit->options, parties, sites, fit->site->log},
                           fit->question, &fit->pool, &agreed, error))
        return conceal_cause(fit, error) || record_refusal(fit, error);
    fit->schema = agreed.schema;
    return site_fit_begin(&fit->rows, fit->site, &fit->options, fit->schema, index, fit->requester,
                          error);
}

static bool tally(struct masked_fit *fit, struct turn *turn, struct error *error)
{
    const struct pooled_fit pooled = {fit->site, &fit->options, fit->schema, &fit->rows};
    const size_t size = POOLED_RULES + pooled_rules_size(&pooled);
    double *counts = POOL_NEW(&fit->pool, double, size);
    if (counts == NULL)
        return error_no_memory(error);
    counts[POOLED_SITES_WITH_ROWS] = fit->counts[COUNT_ROWS] > 0;
    *turn = (struct turn){TURN_SUM, .numbers = counts, .count = size, .window = WINDOW_COUNTS};
    return pooled_rules_tally(&pooled, counts + POOLED_RULES, error);
}

/* A small total of dropped rows is refused here too, so the server never gets one. */
static bool judge(struct masked_fit *fit, const double *total, struct error *error)
{
    const struct pooled_fit pooled = {fit->site, &fit->options, fit->schema, &fit->rows};
    if (total[POOLED_SITES_WITH_ROWS] < ROSTER_FEWEST_SITES)
        return error_input(
            error,
            "fewer than %d sites have any of these rows, so their total would single "
            "them out, which --roster forbids",
            ROSTER_FEWEST_SITES);
    if (!pooled_rules_judge(&pooled, total + POOLED_RULES, &fit->rows.rows.keys, error))
        return false;
    /* A site with a greater --min-rows than the default has refused by now, so all sites agree. */
    const struct threshold usual = {RULES_DEFAULT_MIN_ROWS, true};
    if (fit->site->rules != NULL && fit->schema->formula != NULL &&
        threshold_forbids(usual, history_dropped_rows(total + POOLED_RULES))) {
        fit->schema->formula->withholds_dropped = true;
        fit->counts[COUNT_DROPPED_ROWS] = 0;
    }
    return true;
}

bool masked_fit_hear(struct masked_fit *fit, struct heard heard, struct turn *turn,
                     struct error *error)
{
    bool wants_counts = false;
    if (heard.texts != NULL && !agree_on_schema(fit, heard.texts, &wants_counts, error))
        return false;
    if (wants_counts)
        return tally(fit, turn, error);
    const bool allowed = heard.total == NULL || judge(fit, heard.total, error);
    if (!site_guard_conclude(fit->site, allowed, &fit->rows.rows, error))
        return false;
    log_info(fit->site->log, "fit", "fitting %s on %s features, with masked sums",
             fit_loss(&fit->options)->name, text_count(fit->schema->features).text);
    *turn = (struct turn){TURN_RESULT, .numbers = fit->counts, .count = ROW_COUNTS,
                          .window = WINDOW_COUNTS, .schema = fit->schema};
    return true;
}

bool masked_fit_answer(struct masked_fit *fit, const Curvet__Task *message, struct pool *pool,
                       const double **numbers, size_t *count, struct error *error)
{
    const struct problem *shape = executor_problem(fit->rows.executor);
    struct task task;
    const struct reply *reply;
    if (!task_from_wire(message, shape, TOPOLOGY_STAR, &task, error))
        return false;
    if (request_is_update(task.request.kind))
        return error_protocol(error,
                              "an update from one site was asked for, which --roster forbids");
    /* The same task comes again if its window was too narrow. If it then differed from the first,
     * the reply that the executor has kept would not have its shape. */
    const struct bytes packed = message_pack_into(pool, &message->base);
    const bool again = task.sequence == fit->last_sequence;
    if (!pool_check(pool, error))
        return false;
    if (task.sequence == 0 || task.sequence < fit->last_sequence ||
        (again && !bytes_equal(packed, (struct bytes){fit->last_task.data, fit->last_task.size})))
        return error_protocol(error, "a task's number is out of order");
    fit->last_sequence = task.sequence;
    if (message_pack(&fit->last_task, &message->base).data == NULL)
        return error_no_memory(error);
    if (!executor_run(fit->rows.executor, &task, &reply, error))
        return false;
    *count = flat_answer_size(&task.request, shape);
    double *flat = reply->answer.overflow ? NULL : pool_take_unzeroed(pool, *count, sizeof *flat);
    if (flat != NULL)
        flat_answer_write(&reply->answer, &task.request, shape, flat);
    *numbers = flat;
    return pool_check(pool, error);
}

bool masked_fit_note_share(struct masked_fit *fit, bool sent, size_t words,
                           const struct error *error)
{
    if (!sent)
        return site_fit_note_failure(&fit->rows, error);
    site_fit_count_sums(&fit->rows, words * sizeof(uint64_t));
    return true;
}

void masked_fit_release(struct masked_fit *fit)
{
    site_fit_end(&fit->rows);
    packer_release(&fit->last_task);
    pool_release(&fit->pool);
}
