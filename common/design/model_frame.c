#include "common/design/model_frame.h"

#include <math.h>
#include <string.h>

bool model_frame_all_rows(const struct frame *frame, struct pool *pool, struct row_set *set,
                          struct error *error)
{
    *set = (struct row_set){POOL_NEW(pool, uint32_t, frame->rows), frame->rows};
    if (!pool_check(pool, error))
        return false;
    for (size_t i = 0; i < set->count; i++)
        set->rows[i] = (uint32_t)i;
    return true;
}

bool model_frame_filter(struct evaluator *evaluator, const struct plan *plan, struct row_set *set,
                        struct error *error)
{
    for (size_t f = 0; f < plan->n_filters; f++) {
        if (!evaluator_check(evaluator, plan->filters[f], error) ||
            !plan_check_filter(plan->filters[f], error))
            return false;
        size_t kept = 0;
        for (size_t at = 0, count; (count = evaluator_seek(evaluator, *set, at)) > 0; at += count) {
            const struct tile *tile = evaluator_run(evaluator, plan->filters[f]);
            for (size_t i = 0; i < count; i++) {
                set->rows[kept] = set->rows[at + i];
                kept += tile->value[i] == 1;
            }
        }
        set->count = kept;
    }
    return true;
}

bool model_frame_not_finite(const struct evaluator *evaluator, const char *name, size_t row,
                            struct error *error)
{
    error_format(error, ERROR_INPUT,
                 "%.500s is not finite; change it, or leave such rows out with --where", name);
    return evaluator_locate_error(evaluator, row, error);
}

/* Names the first value that is not finite in the i-th row of the present tile. */
static bool blame(struct evaluator *evaluator, struct variables needed, size_t i,
                  struct error *error)
{
    const struct variable *variable = needed.items;
    while (isfinite(evaluator_run(evaluator, variable->expression)->value[i]))
        variable++;
    return model_frame_not_finite(evaluator, variable->name, evaluator->rows[i], error);
}

bool model_frame_complete(struct evaluator *evaluator, struct variables needed, struct row_set *set,
                          struct error *error)
{
    bool complete = true;
    for (size_t v = 0; v < needed.count; v++) {
        if (!evaluator_check(evaluator, needed.items[v].expression, error))
            return false;
        complete &= evaluator_is_complete(evaluator, needed.items[v].expression);
    }
    if (complete)
        return true;
    size_t kept = 0;
    for (size_t at = 0, count; (count = evaluator_seek(evaluator, *set, at)) > 0; at += count) {
        bool missing[TILE_ROWS] = {false};
        double poison[TILE_ROWS] = {0}; /* x * 0 is NaN unless x is finite */
        for (size_t v = 0; v < needed.count; v++) {
            if (evaluator_is_complete(evaluator, needed.items[v].expression))
                continue;
            const struct tile *tile = evaluator_run(evaluator, needed.items[v].expression);
            /* A fixed count lets the compiler vectorise; the entries past `count` are not read. */
            for (size_t i = 0; i < TILE_ROWS; i++) {
                missing[i] |= tile->missing[i];
                poison[i] += tile->value[i] * 0;
            }
        }
        for (size_t i = 0; i < count; i++)
            if (!missing[i] && isnan(poison[i]))
                return blame(evaluator, needed, i, error);
        for (size_t i = 0; i < count; i++) {
            set->rows[kept] = set->rows[at + i];
            kept += !missing[i];
        }
    }
    set->count = kept;
    return true;
}

/* Dates and identifiers must not be listed, or get a coefficient each. */
static bool check_levels(const struct evaluator *evaluator, const struct expression *node,
                         struct error *error)
{
    node = expression_level_source(node);
    return node->kind != EXPRESSION_COLUMN || node->column == SIZE_MAX ||
           node->type != VALUE_TEXT ||
           frame_check_levels(evaluator->frame, node->column, evaluator->audience, error);
}

bool model_frame_select(struct evaluator *evaluator, const struct plan *plan,
                        struct label_spec labels, struct pool *pool, struct row_set *set,
                        size_t *dropped, struct error *error)
{
    if (!model_frame_all_rows(evaluator->frame, pool, set, error) ||
        !model_frame_filter(evaluator, plan, set, error))
        return false;
    const size_t filtered = set->count;
    if (!model_frame_complete(evaluator, plan->needed, set, error) ||
        !plan_check_outcome(plan, labels, error))
        return false;
    *dropped = filtered - set->count;
    for (size_t v = 0; v < plan->formula.variables.count; v++)
        if (!check_levels(evaluator, plan->formula.variables.items[v].expression, error))
            return false;
    return check_levels(evaluator, plan->formula.outcome.expression, error);
}
