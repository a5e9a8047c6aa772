#include "common/fit/negotiation.h"

#include "common/base/limits.h"
#include "common/design/agreement.h"
#include "common/design/cautions.h"
#include "common/design/selection.h"

#include <string.h>

/* Uses no column. It stands in for an absent formula, so that the rest of a question is checked. */
#define NO_FORMULA "I(0) ~ 1"
static const struct label_spec ANY_NUMBERS = {LABELS_REAL, "squared"};

/* The option that makes a question of the options, or NULL. */
static const char *asking_option(const struct fit_options *options)
{
    const struct question question = fit_question(options);
    return question_has(question.formula)   ? "--formula"
           : question_has(question.where)   ? "--where"
           : question_has(question.rows)    ? "--rows-of"
           : question_has(question.cluster) ? "--vcov cluster"
           : question_has(question.weight)  ? "--weight"
                                            : NULL;
}

bool negotiation_has_question(const struct fit_options *options)
{
    return asking_option(options) != NULL;
}

bool negotiation_check_profile(const struct site_profile *profile, struct error *error)
{
    if (profile == NULL || profile->rows > LIMIT_SHARD_ROWS || !catalogue_is_name(profile->site) ||
        profile->site[0] == '\0' || !catalogue_is_name(profile->weight) ||
        !catalogue_is_name(profile->offset) ||
        (profile->seating.sites > 0 && profile->seating.seat >= profile->seating.sites))
        return error_input(error, "the profile of the data is malformed");
    return profile->catalogue == NULL || catalogue_check(profile->catalogue, error);
}

bool negotiation_check_parties(const struct party *parties, size_t count, const char *purpose,
                               struct error *error)
{
    for (const struct party *party = parties; party < parties + count; party++) {
        if (party->profile == NULL)
            return error_input(error,
                               "worker %s runs an older release, which does not know %s; upgrade "
                               "it, or retire it",
                               party->name, purpose);
        if (party->profile->catalogue == NULL && profile_may_have_rows(party->profile))
            return error_input(
                error, "%s needs CSV data with named columns, but %s has LIBSVM or a matrix%s",
                purpose, party->name,
                party->profile->rows == 0 ? ", or a file with no header" : "");
    }
    return true;
}

bool negotiation_asks(const struct fit_options *options, const struct party *party)
{
    return negotiation_has_question(options) ? profile_may_have_rows(party->profile)
                                             : party->summary == NULL;
}

/* Opening. */

/* A site's own --weight says what its rows stand for, so a formula does not set it aside unasked.
 */
static bool adopt_weight(const struct negotiation *negotiation, struct question *question,
                         struct error *error)
{
    const struct party *first = NULL;
    for (size_t i = 0; i < negotiation->count; i++) {
        const struct party *party = &negotiation->parties[i];
        if (!profile_may_have_rows(party->profile))
            continue;
        first = first != NULL ? first : party;
        if (strcmp(party->profile->weight, first->profile->weight) != 0)
            return error_input(error,
                               "%s and %s were not started with the same --weight; give the fit a "
                               "--weight that every site has",
                               first->name, party->name);
        question->weight = party->profile->weight;
    }
    return true;
}

static bool reads_column(const struct question_reads *reads, const char *name)
{
    for (size_t j = 0; j < reads->n_columns; j++)
        if (strcmp(reads->columns[j], name) == 0)
            return true;
    return false;
}

/* The parts of a file are named after it, and two sites may have files of one name. */
static void warn_of_merged_sites(const struct negotiation *negotiation)
{
    for (size_t i = 0; i < negotiation->count; i++) {
        const struct site_profile *own = negotiation->parties[i].profile;
        for (size_t k = 0; k < i && own->parts > 1; k++) {
            const struct site_profile *other = negotiation->parties[k].profile;
            if (other->part != own->part || strcmp(other->site, own->site) != 0)
                continue;
            log_warning(negotiation->log, "parts",
                        "%s and %s both hold part %u of site %s; if they are different sites, give "
                        "each a --site",
                        negotiation->parties[k].name, negotiation->parties[i].name, own->part,
                        own->site);
            return;
        }
    }
}

static bool warn_of_site_options(const struct negotiation *negotiation,
                                 const struct question *question, struct pool *pool,
                                 struct error *error)
{
    struct question_reads reads;
    if (!selection_columns(question, pool, &reads, error))
        return false;
    if (reads.site_in_filter || reads.site_in_formula)
        warn_of_merged_sites(negotiation);
    bool weight_warned = !question_has(question->weight);
    bool offset_warned = !question_has(question->formula);
    for (size_t i = 0; i < negotiation->count; i++) {
        const char *name = negotiation->parties[i].name;
        const struct site_profile *own = negotiation->parties[i].profile;
        if (!weight_warned && own->weight[0] != '\0' &&
            (weight_warned = strcmp(own->weight, question->weight) != 0))
            log_warning(negotiation->log, "weights",
                        "%s was started with --weight %s, but this fit is weighted by \"%s\" alone",
                        name, own->weight, question->weight);
        if (!offset_warned && own->offset[0] != '\0' &&
            (offset_warned = !reads_column(&reads, own->offset)))
            log_warning(negotiation->log, "offset",
                        "%s was started with --offset %s, which a formula does not inherit; to use "
                        "it, add offset(%s)",
                        name, own->offset, own->offset);
    }
    return true;
}

/* Checks the question against the parties that have rows. `labels` count only with a formula. */
static bool resolve(const struct party *parties, size_t count, struct question asked,
                    struct label_spec labels, struct pool *pool, struct question *question,
                    struct error *error)
{
    const bool has_formula = question_has(asked.formula);
    struct site_catalogue *sites = POOL_NEW(pool, struct site_catalogue, count);
    size_t with_rows = 0;
    if (!pool_check(pool, error))
        return false;
    for (const struct party *party = parties; party < parties + count; party++)
        if (profile_may_have_rows(party->profile))
            sites[with_rows++] =
                (struct site_catalogue){party->profile->site, party->profile->catalogue};
    if (with_rows == 0)
        return error_input(error, "the data has no rows: it is empty, or has only a header");
    asked.formula = has_formula ? asked.formula : NO_FORMULA;
    if (!agreement_check(&asked, has_formula ? labels : ANY_NUMBERS, sites, with_rows, pool,
                         question, error))
        return false;
    question->formula = has_formula ? question->formula : "";
    return true;
}

bool negotiation_check_filter(const struct party *parties, size_t count, const char *where,
                              struct error *error)
{
    struct pool pool = {0};
    struct question resolved;
    const bool ok =
        !question_has(where) || resolve(parties, count, (struct question){.where = where},
                                        ANY_NUMBERS, &pool, &resolved, error);
    pool_release(&pool);
    return ok;
}

bool negotiation_open(const struct negotiation *negotiation, struct pool *pool,
                      struct question *question, struct error *error)
{
    const struct fit_options *options = negotiation->options;
    struct question asked = *question = fit_question(options);
    if (!negotiation_has_question(options))
        return true;
    const bool adopts_weight = question_has(asked.formula) && !question_has(asked.weight);
    return negotiation_check_parties(negotiation->parties, negotiation->count,
                                     asking_option(options), error) &&
           (!adopts_weight || adopt_weight(negotiation, &asked, error)) &&
           resolve(negotiation->parties, negotiation->count, asked,
                   loss_label_spec(fit_loss(options)), pool, question, error) &&
           warn_of_site_options(negotiation, question, pool, error);
}

/* Closing. */

/* schema_build warns of repeated rows and of missing parts, for which it needs no columns. */
static bool warn_of_overlap(const struct negotiation *negotiation, struct pool *pool,
                            struct error *error)
{
    struct summary *summaries = POOL_NEW(pool, struct summary, negotiation->count);
    struct schema_site *sites = POOL_NEW(pool, struct schema_site, negotiation->count);
    const struct schema *unused;
    for (size_t i = 0; i < negotiation->count && !pool->failed; i++) {
        const struct site_profile *own = negotiation->parties[i].profile;
        summaries[i] = (struct summary){own->seating.sites > 0 ? 1 : own->rows, own->fingerprint,
                                        .part = own->part, .parts = own->parts};
        sites[i] = (struct schema_site){negotiation->parties[i].name, &summaries[i]};
    }
    return pool_check(pool, error) &&
           schema_build(sites, negotiation->count, &(struct schema_options){.labels = ANY_NUMBERS},
                        negotiation->log, pool, &unused, error);
}

static bool merge_reports(const struct negotiation *negotiation, const struct question *question,
                          struct pool *pool, struct agreed_fit *agreed, struct error *error)
{
    struct named_report *reports = POOL_NEW(pool, struct named_report, negotiation->count);
    size_t count = 0;
    if (!warn_of_overlap(negotiation, pool, error))
        return false;
    for (size_t i = 0; i < negotiation->count; i++) {
        const struct party *party = &negotiation->parties[i];
        if (negotiation_asks(negotiation->options, party))
            reports[count++] = (struct named_report){party->profile->site, party->finding.report};
    }
    if (!agreement_merge(question, loss_label_spec(fit_loss(negotiation->options)), reports, count,
                         negotiation->log, pool, &agreed->schema, error))
        return false;
    agreed->rows = agreed->schema->formula->rows;
    return true;
}

/* What agreement_merge asks of clusters, for a fit without a formula. */
static bool check_clusters(const struct negotiation *negotiation, const struct schema_site *sites,
                           const char *cluster, struct error *error)
{
    size_t with_rows = 0;
    for (size_t i = 0; i < negotiation->count; i++) {
        const char *site = negotiation->parties[i].profile->site;
        with_rows += sites[i].summary->rows > 0;
        for (size_t k = 0; k < i && sites[i].summary->rows > 0; k++)
            if (sites[k].summary->rows > 0 &&
                strcmp(negotiation->parties[k].profile->site, site) == 0)
                return error_input(error,
                                   "the rows of site %s are in several parts, which would split a "
                                   "cluster; load them as one, or give each part its own --site",
                                   site);
    }
    return with_rows > 1 || strcmp(cluster, EXPRESSION_SITE) != 0 ||
           error_input(error, "--vcov cluster:.site needs two or more sites with rows to use");
}

static bool merge_summaries(const struct negotiation *negotiation, const struct question *question,
                            struct pool *pool, struct agreed_fit *agreed, struct error *error)
{
    static const struct summary no_rows = {0};
    const struct fit_options *options = negotiation->options;
    const struct schema_options rules = fit_schema_options(options);
    struct schema_site *sites = POOL_NEW(pool, struct schema_site, negotiation->count);
    if (!pool_check(pool, error))
        return false;
    for (size_t i = 0; i < negotiation->count; i++) {
        const struct party *party = &negotiation->parties[i];
        const bool asked = negotiation_asks(options, party);
        const struct summary *summary = asked                               ? party->finding.summary
                                        : negotiation_has_question(options) ? &no_rows
                                                                            : party->summary;
        if (asked && !schema_check_summary(summary, error))
            return error_wrap(error, "%s", party->name);
        sites[i] = (struct schema_site){party->name, summary};
        agreed->rows += summary->rows;
    }
    if (agreed->rows == 0 && (question_has(question->where) || question_has(question->rows)))
        return error_input(error, "no rows are left: the filter keeps none");
    return (!question_has(question->cluster) ||
            check_clusters(negotiation, sites, question->cluster, error)) &&
           schema_build(sites, negotiation->count, &rules, negotiation->log, pool, &agreed->schema,
                        error);
}

static bool log_cautions(const struct negotiation *negotiation, struct pool *pool,
                         struct error *error)
{
    struct site_cautions *sites = POOL_NEW(pool, struct site_cautions, negotiation->count);
    size_t count = 0;
    for (size_t i = 0; sites != NULL && i < negotiation->count; i++) {
        const struct party *party = &negotiation->parties[i];
        if (negotiation_asks(negotiation->options, party))
            sites[count++] = (struct site_cautions){party->name, party->finding.cautions};
    }
    return pool_check(pool, error) && cautions_log(sites, count, negotiation->log, error);
}

bool negotiation_close(const struct negotiation *negotiation, const struct question *question,
                       struct pool *pool, struct agreed_fit *agreed, struct error *error)
{
    *agreed = (struct agreed_fit){0};
    if (!log_cautions(negotiation, pool, error))
        return false;
    return negotiation->options->formula[0] != '\0'
               ? merge_reports(negotiation, question, pool, agreed, error)
               : merge_summaries(negotiation, question, pool, agreed, error);
}
