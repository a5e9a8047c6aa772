/* What a schema's formula tells without a table: its terms, and the filter for its rows. */
#include "common/design/design.h"

#include "common/design/layout.h"

#include <assert.h>
#include <string.h>

static bool list_terms(const struct formula_schema *agreed, struct pool *scratch, struct pool *pool,
                       struct design_term **terms, size_t *count, struct error *error)
{
    struct formula formula;
    struct layout layout;
    if (!formula_parse(agreed->question.formula, scratch, &formula, error) ||
        !layout_build(&formula, agreed->variables, scratch, &layout, error))
        return false;
    *count = formula.n_terms;
    *terms = POOL_NEW(pool, struct design_term, formula.n_terms);
    for (size_t t = 0; *terms != NULL && t < formula.n_terms; t++)
        (*terms)[t] = (struct design_term){layout_term_name(&formula, t, pool),
                                           layout.terms[t].first, layout.terms[t].count};
    return pool_check(pool, error);
}

bool design_terms(const struct schema *schema, struct pool *pool, struct design_term **terms,
                  size_t *count, struct error *error)
{
    assert(schema->formula != NULL);
    struct pool scratch = {0};
    const bool ok = list_terms(schema->formula, &scratch, pool, terms, count, error);
    pool_release(&scratch);
    return ok;
}

/* The conditions of a filter, each once, so that a chain of --rows-of does not make it grow. */
static void add_conditions(const struct expression *node, struct names *conditions,
                           struct pool *pool)
{
    while (node->kind == EXPRESSION_GROUP)
        node = node->first;
    if (node->kind == EXPRESSION_CHAIN && node->first->next->joined_by == OPERATION_AND) {
        for (const struct expression *item = node->first; item != NULL; item = item->next)
            add_conditions(item, conditions, pool);
        return;
    }
    /* Only | binds more loosely than &. */
    const bool loose =
        node->kind == EXPRESSION_CHAIN && node->first->next->joined_by == OPERATION_OR;
    const char *text = expression_print(node, pool);
    if (text != NULL && loose)
        text = pool_format(pool, "(%s)", text);
    if (text != NULL)
        names_add(conditions, text, NULL);
}

static void add_presence(const struct expression *node, struct names *conditions, struct pool *pool)
{
    if (node->function == FUNCTION_RCS || node->function == FUNCTION_OFFSET)
        node = node->operand;
    node = expression_level_source(node);
    /* .site is never missing, and a site may refuse a filter that mentions it. */
    if (node->kind == EXPRESSION_COLUMN && strcmp(node->text, EXPRESSION_SITE) == 0)
        return;
    const char *text = expression_print(node, pool);
    if (text != NULL && (text = pool_format(pool, "!is.na(%s)", text)) != NULL)
        names_add(conditions, text, NULL);
}

static bool join_conditions(const struct names *conditions, struct pool *pool, const char **filter,
                            struct error *error)
{
    char *text = POOL_NEW(pool, char, EXPRESSION_MOST_BYTES + 2);
    if (text == NULL || conditions->failed)
        return error_no_memory(error);
    for (size_t k = 0; k < conditions->count; k++)
        text_append(text, EXPRESSION_MOST_BYTES + 2, "%s%s", k > 0 ? " & " : "",
                    conditions->items[k]);
    *filter = text;
    return strlen(text) <= EXPRESSION_MOST_BYTES ||
           error_input(error,
                       "--rows-of: the filter for that model's rows would be longer than the limit "
                       "of %s bytes; name the columns with missing values in --where instead",
                       text_count(EXPRESSION_MOST_BYTES).text);
}

bool design_rows_filter(const struct schema *schema, struct pool *pool, const char **filter,
                        struct error *error)
{
    if (schema->formula == NULL)
        return error_input(error, "--rows-of needs a model that was fitted with --formula");
    struct pool scratch = {0};
    struct names conditions = {0};
    struct plan plan;
    bool ok = plan_parse(&schema->formula->question, &scratch, &plan, error);
    for (size_t f = 0; ok && f < plan.n_filters; f++)
        add_conditions(plan.filters[f], &conditions, &scratch);
    for (size_t v = 0; ok && v < plan.needed.count; v++)
        add_presence(plan.needed.items[v].expression, &conditions, &scratch);
    ok = ok && pool_check(&scratch, error) && join_conditions(&conditions, pool, filter, error);
    names_release(&conditions);
    pool_release(&scratch);
    return ok;
}
