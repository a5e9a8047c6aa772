#include "common/design/layout.h"

#include "common/design/catalogue.h"

#include <string.h>

#define LONGEST_FEATURE_NAME (2 * TABLE_MOST_NAME_BYTES + 1) /* as without a formula */

size_t layout_numeric_width(const struct variable *variable)
{
    const struct expression *node = variable->expression;
    return node->function == FUNCTION_RCS ? node->list.count - 1 : 1;
}

static bool too_wide(const struct formula *formula, size_t term, struct pool *pool,
                     struct error *error)
{
    const char *name = layout_term_name(formula, term, pool);
    return pool_check(pool, error) &&
           error_input(error,
                       "--formula: with %.500s, the design has more columns than the limit of %s",
                       name, text_count(LAYOUT_MOST_COLUMNS).text);
}

bool layout_build(const struct formula *formula, const struct column *variables, struct pool *pool,
                  struct layout *layout, struct error *error)
{
    *layout = (struct layout){.terms = POOL_NEW(pool, struct term_layout, formula->n_terms)};
    if (!pool_check(pool, error))
        return false;
    /* Without an intercept, all the levels of the first factor stand in for one. In a Cox model the
     * baseline hazard does. */
    bool has_constant = formula->intercept || formula->outcome_kind == OUTCOME_SURV;
    for (size_t t = 0; t < formula->n_terms; t++) {
        const struct formula_term *term = &formula->terms[t];
        struct term_layout *columns = &layout->terms[t];
        *columns = (struct term_layout){.first = layout->features, .count = 1, .entries = 1};
        for (size_t k = 0; k < term->order; k++) {
            const size_t v = term->variables[k];
            if (variables[v].n_levels > 0) {
                columns->skipped[k] = has_constant && !(term->full_rank >> k & 1);
                columns->width[k] = variables[v].n_levels - columns->skipped[k];
                has_constant = true;
            } else {
                columns->width[k] = layout_numeric_width(&formula->variables.items[v]);
                columns->entries *= columns->width[k];
            }
            columns->count *= columns->width[k];
            if (layout->features + columns->count > LAYOUT_MOST_COLUMNS)
                return too_wide(formula, t, pool, error);
        }
        layout->features += columns->count;
        layout->row_entries += columns->entries;
    }
    return true;
}

char *layout_term_name(const struct formula *formula, size_t term, struct pool *pool)
{
    const struct formula_term *parts = &formula->terms[term];
    size_t size = 1;
    for (size_t k = 0; k < parts->order; k++)
        size += strlen(formula->variables.items[parts->variables[k]].name) + 1;
    char *name = POOL_NEW(pool, char, size);
    for (size_t k = 0; name != NULL && k < parts->order; k++)
        text_append(name, size, "%s%s", k > 0 ? ":" : "",
                    formula->variables.items[parts->variables[k]].name);
    return name;
}

struct namer {
    const struct formula *formula;
    const struct column *variables;
    char **operands; /* for each spline, the text of its x */
    char name[LONGEST_FEATURE_NAME + 2];
    size_t length; /* one more than the limit if the name is too long */
};

static void append(struct namer *namer, const char *text)
{
    const size_t bytes = strnlen(text, sizeof namer->name - 1 - namer->length);
    memcpy(namer->name + namer->length, text, bytes);
    namer->name[namer->length += bytes] = '\0';
}

static void name_feature(struct namer *namer, const struct formula_term *term,
                         const struct term_layout *columns, size_t column)
{
    namer->length = 0;
    for (size_t k = 0; k < term->order; column /= columns->width[k++]) {
        const size_t v = term->variables[k];
        const size_t own = column % columns->width[k];
        append(namer, k > 0 ? ":" : "");
        append(namer, namer->formula->variables.items[v].name);
        if (namer->variables[v].n_levels > 0) {
            append(namer, namer->variables[v].levels[own + columns->skipped[k]]);
        } else if (namer->operands[v] != NULL) {
            append(namer, namer->operands[v]); /* x, x', x'', as in the rms package */
            for (size_t prime = 0; prime < own; prime++)
                append(namer, "'");
        }
    }
}

/* Sets `bytes` to the size of all the names; with `text`, also writes them there. */
static bool write_names(struct namer *namer, const struct layout *layout, char *text, char **names,
                        size_t *bytes, struct error *error)
{
    *bytes = 0;
    for (size_t t = 0; t < namer->formula->n_terms; t++) {
        const struct formula_term *term = &namer->formula->terms[t];
        const struct term_layout *columns = &layout->terms[t];
        for (size_t column = 0; column < columns->count; column++) {
            name_feature(namer, term, columns, column);
            if (namer->length > LONGEST_FEATURE_NAME || *bytes > LAYOUT_MOST_NAME_BYTES)
                return expression_error(
                    namer->formula->variables.items[term->variables[0]].expression, error,
                    "the names of the coefficients would be too long");
            if (text != NULL)
                names[columns->first + column] = memcpy(text + *bytes, namer->name, namer->length);
            *bytes += namer->length + 1;
        }
    }
    return true;
}

bool layout_name_features(const struct formula *formula, const struct column *variables,
                          const struct layout *layout, struct pool *pool, char ***names,
                          struct error *error)
{
    struct namer namer = {formula, variables, POOL_NEW(pool, char *, formula->variables.count), "",
                          0};
    if (namer.operands == NULL)
        return error_no_memory(error);
    for (size_t v = 0; v < formula->variables.count; v++) {
        const struct expression *node = formula->variables.items[v].expression;
        if (node->function == FUNCTION_RCS)
            namer.operands[v] = expression_print(node->operand, pool);
    }
    size_t bytes;
    if (!pool_check(pool, error) || !write_names(&namer, layout, NULL, NULL, &bytes, error))
        return false;
    char *text = POOL_NEW(pool, char, bytes);
    *names = POOL_NEW(pool, char *, layout->features);
    return pool_check(pool, error) && write_names(&namer, layout, text, *names, &bytes, error);
}

static bool malformed(struct error *error)
{
    return error_input(error, "the formula, its levels and the coefficients do not agree");
}

static bool validate_variable(const struct variable *variable, const struct column *agreed,
                              struct error *error)
{
    const struct expression *node = variable->expression;
    const size_t count = agreed->n_levels;
    bool ok = node->kind != EXPRESSION_DOT && agreed->name != NULL &&
              strcmp(agreed->name, variable->name) == 0 && count != 1 &&
              count <= TABLE_MOST_LEVELS &&
              (count > 0 ? node->function != FUNCTION_RCS : !expression_makes_factor(node));
    for (size_t k = 0; ok && k < count; k++)
        ok = catalogue_is_name(agreed->levels[k]);
    struct names seen = {0};
    ok = ok && names_add_all(&seen, agreed->levels, count);
    const bool no_memory = seen.failed;
    names_release(&seen);
    return ok || (no_memory ? error_no_memory(error) : malformed(error));
}

static bool validate(const struct schema *schema, struct label_spec labels, struct pool *pool,
                     struct error *error)
{
    const struct formula_schema *agreed = schema->formula;
    struct plan plan;
    if (!plan_parse_for_loss(&agreed->question, labels, pool, &plan, error))
        return false;
    const struct formula *formula = &plan.formula;
    if (schema->n_columns > 0 || agreed->intercept != formula->intercept ||
        agreed->n_variables != formula->variables.count)
        return malformed(error);
    for (size_t v = 0; v < agreed->n_variables; v++)
        if (!validate_variable(&formula->variables.items[v], &agreed->variables[v], error))
            return false;
    struct layout layout;
    char **names;
    if (!layout_build(formula, agreed->variables, pool, &layout, error))
        return false;
    if (schema->features != layout.features || schema->n_feature_names != layout.features)
        return malformed(error);
    if (!layout_name_features(formula, agreed->variables, &layout, pool, &names, error))
        return false;
    for (size_t j = 0; j < layout.features; j++)
        if (schema->feature_names[j] == NULL || strcmp(schema->feature_names[j], names[j]) != 0)
            return malformed(error);
    return true;
}

bool layout_validate(const struct schema *schema, struct label_spec labels, struct error *error)
{
    struct pool pool = {0};
    const bool ok = validate(schema, labels, &pool, error);
    pool_release(&pool);
    return ok;
}
