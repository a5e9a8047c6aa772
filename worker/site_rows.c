#include "worker/site_rows.h"

#include "common/design/levels.h"
#include "common/design/model_frame.h"
#include "common/site/threshold.h"

#include <math.h>

/* Numbers the node's distinct values, and counts them. */
static bool number_values(struct evaluator *evaluator, const struct expression *node,
                          struct row_set rows, uint32_t *numbers, size_t *count,
                          struct error *error)
{
    struct distinct values = {0};
    const bool ok = levels_number_rows(evaluator, node, rows, SIZE_MAX, &values, numbers, error);
    *count = values.count;
    distinct_release(&values);
    return ok;
}

static bool check_variable(struct evaluator *evaluator, const struct variable *variable,
                           struct row_set rows, size_t min_rows, struct error *error)
{
    struct pool pool = {0};
    uint32_t *levels = POOL_NEW(&pool, uint32_t, rows.count);
    size_t count = 0;
    bool ok = pool_check(&pool, error) &&
              number_values(evaluator, variable->expression, rows, levels, &count, error);
    size_t *sizes = POOL_NEW(&pool, size_t, count);
    ok = ok && pool_check(&pool, error);
    for (size_t i = 0; ok && i < rows.count; i++)
        sizes[levels[i]]++;
    for (size_t k = 0; ok && k < count; k++)
        ok = sizes[k] >= min_rows ||
             threshold_refuse_level((struct threshold){min_rows, false}, variable->name, error);
    pool_release(&pool);
    return ok;
}

bool site_rows_check_levels(const struct question *question, struct label_spec labels,
                            const struct frame *frame, const char *site, size_t min_rows,
                            struct error *error)
{
    if (min_rows <= 1)
        return true;
    struct pool pool = {0};
    struct evaluator evaluator;
    struct plan plan;
    struct row_set rows;
    size_t dropped;
    bool ok = evaluator_open(&evaluator, frame, site, FRAME_FOR_OTHERS, &pool, error) &&
              plan_parse_for_loss(question, labels, &pool, &plan, error) &&
              model_frame_select(&evaluator, &plan, labels, &pool, &rows, &dropped, error) &&
              (!labels_are_classes(labels.kind) ||
               check_variable(&evaluator, &plan.formula.outcome, rows, min_rows, error));
    for (size_t v = 0; ok && v < plan.formula.variables.count; v++) {
        const struct variable *variable = &plan.formula.variables.items[v];
        ok = !expression_has_levels(variable->expression) ||
             check_variable(&evaluator, variable, rows, min_rows, error);
    }
    evaluator_close(&evaluator);
    pool_release(&pool);
    return ok;
}

static bool require_values(struct evaluator *evaluator, const struct expression *node,
                           struct row_set rows, struct error *error)
{
    for (size_t at = 0, size; (size = evaluator_seek(evaluator, rows, at)) > 0; at += size) {
        const double *values = evaluator_run(evaluator, node)->value;
        for (size_t i = 0; i < size; i++) {
            if (!isnan(values[i]))
                continue;
            error_format(error, ERROR_INPUT,
                         "the cluster is missing; leave such rows out with --where '!is.na(%s)'",
                         node->source->text);
            return evaluator_locate_error(evaluator, rows.rows[at + i], error);
        }
    }
    return true;
}

bool site_rows_number_clusters(const struct frame *frame, const char *column, struct row_set rows,
                               struct pool *pool, const uint32_t **clusters, struct error *error)
{
    struct pool scratch = {0};
    struct evaluator evaluator;
    struct plan plan;
    size_t count;
    uint32_t *numbers = POOL_NEW(pool, uint32_t, rows.count);
    *clusters = numbers;
    const bool ok = evaluator_open(&evaluator, frame, NULL, FRAME_FOR_OTHERS, &scratch, error) &&
                    pool_check(pool, error) &&
                    plan_parse(&(struct question){.cluster = column}, &scratch, &plan, error) &&
                    evaluator_check(&evaluator, plan.cluster, error) &&
                    require_values(&evaluator, plan.cluster, rows, error) &&
                    number_values(&evaluator, plan.cluster, rows, numbers, &count, error);
    evaluator_close(&evaluator);
    pool_release(&scratch);
    return ok;
}
