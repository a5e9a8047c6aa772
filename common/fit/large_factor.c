#include "common/fit/large_factor.h"

#include "common/design/layout.h"
#include "common/method/capacity.h"
#include "common/method/factor_step.h"
#include "common/model/model.h"

enum {
    WIDEST_CHECKED_BORDER = 1000 /* with a wider one, a check could cost more than the fit */
};

static struct column_range widest_text_column(const struct schema *schema)
{
    struct column_range widest = {0};
    for (size_t c = 0, first = 0; c < schema->n_columns; c++) {
        const size_t count = schema_column_width(&schema->columns[c]);
        if (count > widest.count)
            widest = (struct column_range){first, count};
        first += count;
    }
    return widest;
}

static struct column_range widest_term(const struct formula_schema *schema)
{
    struct column_range widest = {0};
    struct pool pool = {0};
    struct error error;
    struct plan plan;
    struct layout layout;
    if (plan_parse(&schema->question, &pool, &plan, &error) &&
        layout_build(&plan.formula, schema->variables, &pool, &layout, &error))
        for (size_t t = 0; t < plan.formula.n_terms; t++)
            if (layout.terms[t].entries == 1 && layout.terms[t].count > widest.count)
                widest = (struct column_range){layout.terms[t].first, layout.terms[t].count};
    pool_release(&pool);
    return widest;
}

struct column_range large_factor_find(const struct fit_spec *spec)
{
    const struct schema *schema = spec->schema;
    const struct column_range none = {0};
    if (spec->topology != TOPOLOGY_STAR || spec->shape.outputs > 1 ||
        !loss_is_sum_of_rows(spec->shape.loss))
        return none;
    const struct column_range widest =
        schema->formula != NULL ? widest_term(schema->formula) : widest_text_column(schema);
    return widest.count > 1 ? widest : none;
}

bool large_factor_survives(struct column_range factor, const struct basis *basis)
{
    bool changed = false;
    for (size_t i = 0; i < basis->centred_count; i++)
        changed |= range_holds(factor, basis->centred[i]);
    for (size_t i = 0; i < basis->replaced_count; i++)
        changed |= range_holds(factor, basis->replaced[i]);
    return !changed;
}

bool large_factor_serves_checks(const struct fit_spec *spec, struct column_range factor)
{
    return factor.count >= FEWEST_ELIMINATED_LEVELS &&
           spec->shape.size - factor.count <= WIDEST_CHECKED_BORDER &&
           capacity_allows_bordered(spec->shape.size, factor, SOLVER_HESSIAN_COPIES, spec->memory);
}

bool large_factor_gives_errors(const struct fit_spec *spec, struct column_range factor)
{
    const size_t size = spec->shape.size;
    return factor.count > 0 && size > MODEL_WIDEST_COVARIANCE && !fit_has_l1(&spec->options) &&
           capacity_allows_bordered(size, factor, SOLVER_HESSIAN_COPIES, spec->memory);
}
