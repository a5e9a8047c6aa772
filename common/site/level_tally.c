#include "common/site/level_tally.h"

#include "common/design/levels.h"
#include "common/design/plan.h"

#include <assert.h>

static size_t variable_count(const struct schema *schema)
{
    return schema->formula != NULL ? schema->formula->n_variables : 0;
}

size_t level_tally_size(const struct schema *schema)
{
    size_t size = 0;
    for (size_t v = 0; v < variable_count(schema); v++)
        size += schema->formula->variables[v].n_levels;
    return size;
}

static bool count_levels(struct evaluator *evaluator, struct expression *node,
                         const struct column *agreed, struct row_set rows, double *counts,
                         struct error *error)
{
    struct level_coder coder = {0};
    bool ok = evaluator_check(evaluator, node, error) &&
              level_coder_open(&coder, level_spelling(evaluator, node, false), agreed->levels,
                               agreed->n_levels, error);
    for (size_t at = 0, size; ok && (size = evaluator_seek(evaluator, rows, at)) > 0; at += size) {
        uint32_t levels[TILE_ROWS];
        ok = level_coder_run_tile(&coder, evaluator, node, levels, error);
        for (size_t i = 0; ok && i < size; i++) {
            assert(levels[i] != LEVEL_UNSEEN); /* design_bind would have failed */
            counts[levels[i]]++;
        }
    }
    level_coder_close(&coder);
    return ok;
}

bool level_tally_fill(const struct schema *schema, const struct frame *frame, const char *site,
                      struct row_set rows, double *tally, struct error *error)
{
    if (rows.count == 0 || level_tally_size(schema) == 0)
        return true;
    struct pool pool = {0};
    struct evaluator evaluator;
    struct plan plan;
    bool ok = evaluator_open(&evaluator, frame, site, FRAME_FOR_OTHERS, &pool, error) &&
              plan_parse(&schema->formula->question, &pool, &plan, error);
    for (size_t v = 0; ok && v < variable_count(schema); v++) {
        const struct column *agreed = &schema->formula->variables[v];
        ok = agreed->n_levels == 0 ||
             count_levels(&evaluator, plan.formula.variables.items[v].expression, agreed, rows,
                          tally, error);
        tally += agreed->n_levels;
    }
    evaluator_close(&evaluator);
    pool_release(&pool);
    return ok;
}

bool level_tally_judge(const struct schema *schema, const double *tally, struct threshold threshold,
                       struct error *error)
{
    if (!threshold_check_tally(tally, level_tally_size(schema), error))
        return false;
    for (size_t v = 0; v < variable_count(schema); v++)
        for (size_t k = 0; k < schema->formula->variables[v].n_levels; k++)
            if (threshold_forbids(threshold, (size_t)*tally++))
                return threshold_refuse_level(threshold, schema->formula->variables[v].name, error);
    return true;
}
