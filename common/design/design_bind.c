/* A dataset's matrix comes from model_matrix.c, and all else that it has for each row from here. */
#include "common/design/cautions.h"
#include "common/design/design.h"
#include "common/design/levels.h"
#include "common/design/model_frame.h"
#include "common/design/model_matrix.h"

#include <math.h>

struct binder {
    const struct schema *schema;
    struct label_spec labels;
    bool predicting;
    struct evaluator evaluator;
    struct plan plan;
    struct row_set rows;
    struct dataset *dataset;
    struct pool *pool;
    struct pool scratch;
    struct error *error;
};

/* The node's value in each row, or NULL with the error set. */
static double *evaluate(struct binder *binder, const struct expression *node, struct pool *pool)
{
    double *values = POOL_NEW(pool, double, binder->rows.count);
    if (!pool_check(pool, binder->error))
        return NULL;
    evaluator_run_all(&binder->evaluator, node, binder->rows, values);
    return values;
}

/* In a fit, an error for the i-th row. In a prediction, the row has no outcome. */
static bool reject(struct binder *binder, double *y, size_t i, const char *cause)
{
    y[i] = NAN;
    if (binder->predicting)
        return true;
    error_format(binder->error, ERROR_INPUT, "the outcome %.200s does not suit --loss %s: %s",
                 binder->plan.formula.outcome.name, binder->labels.loss_name, cause);
    return evaluator_locate_error(&binder->evaluator, binder->rows.rows[i], binder->error);
}

static bool bind_numbers(struct binder *binder, double *y)
{
    const enum labels kind = binder->labels.kind;
    for (size_t i = 0; i < binder->rows.count; i++) {
        const bool valid = isfinite(y[i]) && (kind == LABELS_REAL || y[i] > 0 ||
                                              (y[i] == 0 && kind == LABELS_NONNEGATIVE));
        if (!valid &&
            !reject(binder, y, i,
                    kind == LABELS_POSITIVE ? "it must be above 0" : "it must be 0 or more"))
            return false;
    }
    return true;
}

static bool bind_classes(struct binder *binder, double *y)
{
    const struct expression *outcome = binder->plan.formula.outcome.expression;
    struct level_coder coder;
    bool ok = level_coder_open(&coder, level_spelling(&binder->evaluator, outcome, true),
                               binder->schema->classes, binder->schema->n_classes, binder->error);
    for (size_t i = 0; ok && i < binder->rows.count; i++) {
        uint32_t level = LEVEL_UNSEEN;
        ok = !isfinite(y[i]) || level_coder_run(&coder, &y[i], 1, &level, binder->error);
        y[i] = binder->labels.kind == LABELS_TWO ? 2 * (double)level - 1 : (double)level;
        if (ok && level == LEVEL_UNSEEN)
            ok = reject(binder, y, i, "it is not one of the fit's classes");
    }
    level_coder_close(&coder);
    return ok;
}

/* `y` holds the counts of yes. */
static bool bind_proportions(struct binder *binder, double *y)
{
    double *trials =
        evaluate(binder, binder->plan.formula.outcome.expression->second, binder->pool);
    double *weight = POOL_NEW(binder->pool, double, binder->rows.count);
    if (trials == NULL || !pool_check(binder->pool, binder->error))
        return false;
    const double *prior = binder->dataset->weight;
    for (size_t i = 0; i < binder->rows.count; i++) {
        const bool counts = y[i] >= 0 && trials[i] >= 0;
        trials[i] += y[i];
        weight[i] = trials[i] * (prior != NULL ? prior[i] : 1);
        y[i] = trials[i] > 0 ? y[i] / trials[i] : 0;
        if (counts && isfinite(weight[i]))
            continue;
        trials[i] = weight[i] = 1;
        if (!reject(binder, y, i, "both counts must be 0 or more, with a finite sum"))
            return false;
    }
    binder->dataset->trials = trials;
    binder->dataset->weight = weight;
    return true;
}

/* R also reads events coded 1 and 2, by looking for a 2. A site without one could not tell. */
static bool bind_survival(struct binder *binder, double *y)
{
    const double *time = binder->dataset->time =
        evaluate(binder, binder->plan.formula.outcome.expression->operand, binder->pool);
    if (time == NULL)
        return false;
    for (size_t i = 0; i < binder->rows.count; i++)
        if (!(isfinite(time[i]) && (y[i] == 0 || y[i] == 1)) &&
            !reject(
                binder, y, i,
                "the event must be 0 or 1; for other codes write, say, Surv(time, status == 2)"))
            return false;
    return true;
}

static bool bind_outcome(struct binder *binder)
{
    const struct expression *outcome = binder->plan.formula.outcome.expression;
    const enum labels kind = binder->labels.kind;
    double *y = evaluate(binder,
                         kind == LABELS_PROPORTION ? outcome->operand
                         : kind == LABELS_SURVIVAL ? outcome->second
                                                   : outcome,
                         binder->pool);
    binder->dataset->y = y;
    return y != NULL && (kind == LABELS_PROPORTION  ? bind_proportions(binder, y)
                         : kind == LABELS_SURVIVAL  ? bind_survival(binder, y)
                         : labels_are_classes(kind) ? bind_classes(binder, y)
                                                    : bind_numbers(binder, y));
}

static bool bind_weight(struct binder *binder)
{
    if (binder->plan.weight == NULL)
        return true;
    double *weight = evaluate(binder, binder->plan.weight, binder->pool);
    binder->dataset->weight = weight;
    for (size_t i = 0; weight != NULL && i < binder->rows.count; i++) {
        if (weight[i] >= 0 && isfinite(weight[i]))
            continue;
        weight[i] = 1;
        if (!binder->predicting) {
            error_format(binder->error, ERROR_INPUT, "the weight \"%.80s\" is negative",
                         binder->plan.weight->text);
            return evaluator_locate_error(&binder->evaluator, binder->rows.rows[i], binder->error);
        }
    }
    return weight != NULL;
}

static bool bind_offset(struct binder *binder)
{
    const struct variables *offsets = &binder->plan.formula.offsets;
    struct evaluator *evaluator = &binder->evaluator;
    if (offsets->count == 0)
        return true;
    double *sum = POOL_NEW(binder->pool, double, binder->rows.count);
    binder->dataset->offset = sum;
    if (!pool_check(binder->pool, binder->error))
        return false;
    for (size_t at = 0, count; (count = evaluator_seek(evaluator, binder->rows, at)) > 0;
         at += count) {
        for (size_t v = 0; v < offsets->count; v++) {
            const double *values = evaluator_run(evaluator, offsets->items[v].expression)->value;
            for (size_t i = 0; i < count; i++)
                if (!isfinite(sum[at + i] += values[i]))
                    return model_frame_not_finite(evaluator, "the sum of the offsets",
                                                  evaluator->rows[i], binder->error);
        }
    }
    return true;
}

/* Splits `count` groups further by the node's values, and numbers the new ones from 0. */
static bool split_groups(struct binder *binder, const struct expression *node, uint32_t *group,
                         size_t *count)
{
    struct distinct values = {0};
    struct distinct pairs = {0};
    uint32_t *own = POOL_NEW(&binder->scratch, uint32_t, binder->rows.count);
    bool ok = pool_check(&binder->scratch, binder->error) &&
              levels_number_rows(&binder->evaluator, node, binder->rows, SIZE_MAX, &values, own,
                                 binder->error);
    for (size_t i = 0; ok && i < binder->rows.count; i++) {
        const double pair = (double)own[i] * (double)*count + group[i];
        ok = distinct_number(&pairs, &pair, 1, &group[i]) || error_no_memory(binder->error);
    }
    const bool exact = (double)values.count * (double)*count < 0x1p53;
    *count = pairs.count;
    distinct_release(&values);
    distinct_release(&pairs);
    if (!ok)
        return false;
    return exact || expression_error(node, binder->error, "there are too many strata");
}

static bool bind_strata(struct binder *binder)
{
    const struct variables *strata = &binder->plan.formula.strata;
    if (strata->count == 0)
        return true;
    uint32_t *stratum = POOL_NEW(binder->pool, uint32_t, binder->rows.count);
    size_t count = 1;
    bool ok = pool_check(binder->pool, binder->error);
    for (size_t s = 0; s < strata->count; s++)
        for (const struct expression *item = strata->items[s].expression->first; ok && item != NULL;
             item = item->next)
            ok = split_groups(binder, item, stratum, &count);
    binder->dataset->stratum = count > 1 ? stratum : NULL;
    return ok;
}

static bool bind_clusters(struct binder *binder)
{
    if (binder->plan.cluster == NULL)
        return true;
    uint32_t *cluster = POOL_NEW(binder->pool, uint32_t, binder->rows.count);
    size_t count = 1;
    binder->dataset->cluster = cluster;
    return pool_check(binder->pool, binder->error) &&
           split_groups(binder, binder->plan.cluster, cluster, &count);
}

static bool bind_predictors(struct binder *binder, const struct log *log)
{
    const struct matrix_request request = {&binder->plan.formula,
                                           binder->schema->formula->variables, binder->rows,
                                           binder->predicting, log};
    return model_matrix_build(&binder->evaluator, &request, binder->pool, &binder->dataset->x,
                              binder->error) &&
           bind_offset(binder);
}

/* Call close_binder even after a failure. */
static bool open_binder(struct binder *binder, const struct frame *frame, const char *site)
{
    *binder->dataset = (struct dataset){0};
    return evaluator_open(&binder->evaluator, frame, site,
                          binder->predicting ? FRAME_FOR_SITE : FRAME_FOR_OTHERS, &binder->scratch,
                          binder->error) &&
           schema_validate(binder->schema, binder->labels, binder->error) &&
           plan_parse_for_loss(binder->schema->formula ? &binder->schema->formula->question : NULL,
                               binder->labels, &binder->scratch, &binder->plan, binder->error);
}

static void close_binder(struct binder *binder)
{
    evaluator_close(&binder->evaluator);
    pool_release(&binder->scratch);
}

bool design_bind(const struct schema *schema, struct label_spec labels, const struct frame *frame,
                 const char *site, struct pool *pool, struct dataset *dataset, struct row_set *rows,
                 struct error *error)
{
    struct binder binder = {
        .schema = schema, .labels = labels, .dataset = dataset, .pool = pool, .error = error};
    size_t dropped;
    const bool ok =
        open_binder(&binder, frame, site) &&
        model_frame_select(&binder.evaluator, &binder.plan, labels,
                           rows != NULL ? pool : &binder.scratch, &binder.rows, &dropped, error) &&
        bind_weight(&binder) && bind_outcome(&binder) && bind_strata(&binder) &&
        bind_clusters(&binder) && bind_predictors(&binder, NULL);
    if (rows != NULL)
        *rows = binder.rows;
    close_binder(&binder);
    return ok;
}

/* A table to predict need not have the weight or the outcome. */
static bool bind_outcome_if_present(struct binder *binder)
{
    struct plan *plan = &binder->plan;
    struct error absent;
    if (plan->weight != NULL && !(evaluator_check(&binder->evaluator, plan->weight, &absent) &&
                                  expression_require_number(plan->weight, &absent)))
        plan->weight = NULL;
    if (!bind_weight(binder))
        return false;
    if (evaluator_check(&binder->evaluator, plan->formula.outcome.expression, &absent) &&
        plan_check_outcome(plan, binder->labels, &absent))
        return bind_outcome(binder);
    double *y = POOL_NEW(binder->pool, double, binder->rows.count);
    for (size_t i = 0; y != NULL && i < binder->rows.count; i++)
        y[i] = NAN;
    binder->dataset->y = y;
    return pool_check(binder->pool, binder->error);
}

/* What would stop a fit is only warned of in a prediction, as an unseen level is. */
static bool warn_of_forms(const struct schema *schema, const struct frame *frame,
                          const struct log *log, struct error *error)
{
    const struct question question = {.formula = schema->formula->question.formula};
    struct pool pool = {0};
    struct cautions unused;
    const bool clear =
        cautions_find(&question, frame, (struct caution_rules){0}, &pool, &unused, error);
    pool_release(&pool);
    if (!clear && error->kind == ERROR_INPUT)
        log_warning(log, "level-forms", "%s", error->message);
    return clear || error->kind == ERROR_INPUT;
}

bool design_bind_for_prediction(const struct schema *schema, struct label_spec labels,
                                const struct frame *frame, const char *site, const struct log *log,
                                struct pool *pool, struct dataset *dataset, struct row_set *rows,
                                struct error *error)
{
    struct binder binder = {.schema = schema,
                            .labels = labels,
                            .predicting = true,
                            .dataset = dataset,
                            .pool = pool,
                            .error = error};
    const struct plan *plan = &binder.plan;
    const bool ok = open_binder(&binder, frame, site) &&
                    model_frame_all_rows(frame, pool, &binder.rows, error) &&
                    model_frame_complete(&binder.evaluator,
                                         (struct variables){plan->needed.items, plan->n_predictors},
                                         &binder.rows, error) &&
                    bind_outcome_if_present(&binder) && bind_predictors(&binder, log) &&
                    warn_of_forms(schema, frame, log, error);
    if (rows != NULL)
        *rows = binder.rows;
    close_binder(&binder);
    return ok;
}
