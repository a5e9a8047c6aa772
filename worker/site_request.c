#include "worker/site_request.h"

#include "common/describe/describe.h"
#include "common/design/agreement.h"
#include "common/design/bind.h"
#include "common/design/cautions.h"
#include "common/design/design.h"
#include "common/design/ignored.h"
#include "common/mask/session.h"
#include "common/table/shard_select.h"
#include "worker/site_guard.h"
#include "worker/site_memory.h"
#include "worker/site_rows.h"

static const char *or_empty(const char *text)
{
    return text != NULL ? text : "";
}

const struct summary *site_public_summary(const struct site_resources *site,
                                          const struct summary *summary, struct pool *pool)
{
    return site->rules != NULL ? ignored_conceal(summary, !site->rules->hide_other_columns, pool)
                               : summary;
}

static bool make_profile(const struct site_resources *site, struct site_response *response,
                         struct error *error)
{
    const struct summary *summary = shard_summary(site->shard);
    const struct frame *frame = shard_frame(site->shard);
    const bool has_roles = shard_has_roles(site->shard) && summary->roles != NULL;
    struct catalogue *catalogue = POOL_NEW(&response->pool, struct catalogue, 1);
    response->profile = (struct site_profile){
        .site = site->site,
        .rows = summary->rows,
        .fingerprint = summary->fingerprint,
        .part = summary->part,
        .parts = summary->parts,
        .catalogue = frame != NULL ? catalogue : NULL,
        .weight = has_roles ? summary->roles->weight : or_empty(site->weight),
        .offset = has_roles ? summary->roles->offset : or_empty(site->offset),
    };
    if (shard_has_roles(site->shard) && summary->rare_column == NULL && site->roster == NULL)
        response->finding.summary = site_public_summary(site, summary, &response->pool);
    if (site->roster != NULL) {
        response->profile.rows = 0;
        response->profile.fingerprint = roster_conceal(site->roster, summary->fingerprint);
        response->profile.seating = roster_seating(site->roster);
    }
    return pool_check(&response->pool, error) &&
           (frame == NULL || catalogue_of_frame(frame, &response->pool, catalogue, error));
}

/* Fits without a formula, which take the label and the features from the site's own options. */

/* The loader's errors may quote a row. Returns false. */
static bool conceal_cause(const struct site_resources *site, struct error *error)
{
    if (site->own_rows || error->kind != ERROR_INPUT)
        return false;
    log_error(site->log, "roles", "%s", error->message);
    if (shard_has_roles(site->shard))
        return error_input(error, "it cannot use these rows or this weight, as when a weight is "
                                  "negative; its own log has the cause");
    return error_input(error, "its table cannot be fitted without a formula, as when it has no "
                              "--label or has missing values; its own log has the cause. Give a "
                              "--formula, such as 'outcome ~ age + sex'");
}

/* Sets `*shard` to the one that has the fit's rows, and `*rows` to the frame's row for each of them
 * if they were selected. */
static bool select_shard(const struct site_resources *site, const struct fit_options *options,
                         struct site_response *response, struct shard **shard, uint32_t **rows,
                         struct error *error)
{
    *shard = site->shard;
    if (!negotiation_has_question(options))
        return shard_assign_roles(site->shard, site->log, error) || conceal_cause(site, error);
    const struct question question = fit_question(options);
    struct row_set kept;
    if (!selection_filter(&question, shard_frame(site->shard), site->site, &response->pool, &kept,
                          error))
        return false;
    const struct shard_selection selection = {
        kept.rows, kept.count, question_has(question.weight) ? question.weight : NULL,
        question_has(question.cluster) ? question.cluster : NULL,
        site_guard_min_rows(site, options)};
    if (!shard_select(site->shard, &selection, site->log, &response->pool, &response->selected,
                      rows, error))
        return conceal_cause(site, error);
    *shard = response->selected;
    return true;
}

/* As select_shard, but refuses a column with a level that may not be named. */
static bool choose_shard(const struct site_resources *site, const struct fit_options *options,
                         struct site_response *response, struct shard **shard, uint32_t **rows,
                         struct error *error)
{
    if (!select_shard(site, options, response, shard, rows, error))
        return false;
    const char *rare = shard_summary(*shard)->rare_column;
    return rare == NULL ||
           threshold_refuse_level((struct threshold){site_guard_min_rows(site, options), false},
                                  rare, error);
}

static bool summarise(const struct site_resources *site, const struct fit_options *options,
                      struct site_response *response, struct error *error)
{
    struct shard *shard;
    uint32_t *rows;
    if (!choose_shard(site, options, response, &shard, &rows, error))
        return false;
    response->finding.summary = site_public_summary(site, shard_summary(shard), &response->pool);
    return pool_check(&response->pool, error);
}

static bool bind_by_roles(const struct site_resources *site, const struct site_request *request,
                          struct site_response *response, struct error *error)
{
    const char *cluster = fit_question(request->options).cluster;
    struct dataset *dataset = &response->dataset;
    struct shard *shard;
    uint32_t *rows = NULL;
    return choose_shard(site, request->options, response, &shard, &rows, error) &&
           bind_for_fit(shard, request->schema, loss_label_spec(fit_loss(request->options)),
                        dataset, error) &&
           (!question_has(cluster) ||
            site_rows_number_clusters(shard_frame(site->shard), cluster,
                                      (struct row_set){rows, dataset->x.rows}, &response->pool,
                                      &dataset->cluster, error));
}

/* Fits with a formula. */

static bool report(const struct site_resources *site, const struct site_request *request,
                   struct site_response *response, struct error *error)
{
    const struct label_spec labels = loss_label_spec(fit_loss(request->options));
    const struct frame *frame = shard_frame(site->shard);
    struct site_report *found = POOL_NEW(&response->pool, struct site_report, 1);
    response->finding.report = found;
    const struct threshold threshold = {site_guard_min_rows(site, request->options), false};
    if (!pool_check(&response->pool, error) ||
        !agreement_report(request->question, labels, frame, site->site, &response->pool, found,
                          error))
        return false;
    found->withholds_dropped = threshold_forbids(threshold, found->dropped_rows);
    found->dropped_rows = found->withholds_dropped ? 0 : found->dropped_rows;
    return site_rows_check_levels(request->question, labels, frame, site->site, threshold.min_rows,
                                  error);
}

/* A site with no rows is not asked for a finding, and need not have the fit's columns. */
static bool bind_no_rows(const struct site_request *request, struct dataset *dataset,
                         struct error *error)
{
    static const double none[1];
    static const uint32_t no_groups[1];
    const struct label_spec labels = loss_label_spec(fit_loss(request->options));
    *dataset = (struct dataset){
        .x = {.columns = request->schema->features, .value = none},
        .y = none,
        .trials = labels.kind == LABELS_PROPORTION ? none : NULL,
        .time = labels.kind == LABELS_SURVIVAL ? none : NULL,
        .cluster = fit_vcov(request->options) == VCOV_CLUSTER ? no_groups : NULL,
    };
    return schema_validate(request->schema, labels, error);
}

static bool make_dataset(const struct site_resources *site, const struct site_request *request,
                         struct site_response *response, struct error *error)
{
    const struct fit_options *options = request->options;
    const struct schema *schema = request->schema;
    if (schema == NULL || (schema->formula != NULL) != (options->formula[0] != '\0'))
        return error_protocol(error, "the fit came with no schema that suits it");
    const struct frame *frame = shard_frame(site->shard);
    const size_t rows = frame != NULL ? frame->rows : shard_summary(site->shard)->rows;
    if (rows == 0 && negotiation_has_question(options))
        return bind_no_rows(request, &response->dataset, error);
    if (schema->formula == NULL)
        return bind_by_roles(site, request, response, error);
    return design_bind(schema, loss_label_spec(fit_loss(options)), frame, site->site,
                       &response->pool, &response->dataset, &response->bound_rows, error);
}

static bool describe(const struct site_resources *site, const struct describe_request *request,
                     struct site_response *response, struct error *error)
{
    const struct frame *frame = shard_frame(site->shard);
    if (site->roster != NULL)
        return error_input(error, "this site has --roster, and sends only masked sums");
    if (frame == NULL)
        return error_input(error, "it holds no table with named columns");
    return describe_site(request, frame, site->site,
                         site->min_rows > 0 ? site->min_rows : DESCRIBE_DEFAULT_MIN_ROWS,
                         &response->pool, &response->description, error);
}

static bool find_cautions(const struct site_resources *site, const struct site_request *request,
                          struct site_response *response, struct error *error)
{
    const struct frame *frame = shard_frame(site->shard);
    const bool has_formula = request->options->formula[0] != '\0';
    const struct question question =
        has_formula ? *request->question : fit_question(request->options);
    const struct caution_rules rules = {.min_rows = site->rules != NULL ? site->rules->min_rows
                                                                        : site->min_rows,
                                        .silent = site->roster != NULL,
                                        .own_file = site->own_rows,
                                        .every_column = !has_formula};
    if (frame == NULL ||
        cautions_find(&question, frame, rules, &response->pool, &response->finding.cautions, error))
        return true;
    /* A server names the worker that refused, but nothing else names one of the analyst's files. */
    return site->own_rows && error_wrap(error, "site %s", site->site);
}

static bool answer(const struct site_resources *site, const struct site_request *request,
                   struct site_response *response, struct error *error)
{
    if (request->kind == SITE_DESCRIPTION)
        return describe(site, request->describe, response, error);
    if (request->kind == SITE_DATASET)
        return make_dataset(site, request, response, error) &&
               site_guard_check_design(site, request, response, error);
    return (request->options->formula[0] != '\0'
                ? report(site, request, response, error)
                : summarise(site, request->options, response, error)) &&
           find_cautions(site, request, response, error);
}

bool site_respond(const struct site_resources *site, const struct site_request *request,
                  struct site_response *response, struct error *error)
{
    if (request->kind == SITE_PROFILE)
        return make_profile(site, response, error);
    if (request->kind != SITE_DATASET && !site_memory_check_inquiry(site, request, error))
        return false;
    const bool answered =
        site_guard_admit(site, request, response, error) && answer(site, request, response, error);
    if (answered && site->roster != NULL && request->kind == SITE_DATASET)
        return true; /* the caller concludes, once it has judged the pooled counts */
    return site_guard_conclude(site, answered, response, error);
}

void site_response_release(struct site_response *response)
{
    shard_destroy(&response->selected);
    pool_release(&response->pool);
    *response = (struct site_response){0};
}
