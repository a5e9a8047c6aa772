#include "common/site/cell_counts.h"

#include "common/design/design.h"

#include <string.h>

struct judge {
    const struct cell_design *design;
    const struct cell_counts *counts;
    struct threshold threshold;
    struct pool pool;
    struct error *error;
};

size_t cell_class_count(const struct cell_design *design)
{
    return design->labels == LABELS_MANY ? design->schema->n_classes : 2;
}

/* The column that has this role, as ` "name"`; or "" if it has no name. */
static const char *quote(const char *name, struct pool *pool)
{
    const char *text = question_has(name) ? pool_format(pool, " \"%.200s\"", name) : NULL;
    return text != NULL ? text : "";
}

static struct roles roles_of(const struct schema *schema)
{
    return schema->roles != NULL ? *schema->roles : ROLES_NONE;
}

/* For a level or a class that the schema names. If no site uses a row of it, it comes from rows of
 * weight 0, which may be few. */
static bool is_rare(const struct judge *judge, size_t rows)
{
    return threshold_forbids(judge->threshold, rows) || (judge->threshold.pooled && rows == 0);
}

static bool judge_classes(struct judge *judge)
{
    const enum labels labels = judge->design->labels;
    for (size_t k = 0; k < cell_class_count(judge->design); k++)
        if (labels_are_classes(labels)
                ? is_rare(judge, judge->counts->classes[k])
                : threshold_forbids(judge->threshold, judge->counts->classes[k]))
            return threshold_refuse(
                judge->threshold, judge->error, "the outcome%s has too few rows %s",
                quote(roles_of(judge->design->schema).label, &judge->pool),
                labels == LABELS_SURVIVAL     ? "with an event, or without one"
                : labels == LABELS_PROPORTION ? "with a success, or with a failure"
                                              : "in one of its classes");
    return true;
}

/* `what` and `name` make the message's subject. */
static bool judge_column(struct judge *judge, size_t column, const char *what, const char *name)
{
    const struct column_count *count = &judge->counts->columns[column];
    const char *fault = threshold_forbids(judge->threshold, count->nonzero)
                            ? "is nonzero in too few rows"
                        : threshold_forbids(judge->threshold, count->minority)
                            ? "differs from its commonest value in too few rows"
                            : NULL;
    return fault == NULL ||
           threshold_refuse(judge->threshold, judge->error, "%s%s %s; change it, or leave it out",
                            what, quote(name, &judge->pool), fault);
}

/* `factor` is NULL unless the term is one. Its columns are then indicators, and the rows in none of
 * them are at its reference level. */
static bool judge_term(struct judge *judge, const struct design_term *term,
                       const struct column *factor)
{
    size_t indicated = 0;
    bool rare = false;
    for (size_t j = term->first; j < term->first + term->count; j++) {
        if (factor == NULL && !judge_column(judge, j, "the term", term->name))
            return false;
        indicated += judge->counts->columns[j].nonzero;
        rare |= is_rare(judge, judge->counts->columns[j].nonzero);
    }
    if (factor == NULL)
        return true;
    rare |= term->count < factor->n_levels && is_rare(judge, judge->counts->rows - indicated);
    return !rare || threshold_refuse_level(judge->threshold, term->name, judge->error);
}

static bool judge_formula(struct judge *judge)
{
    const struct formula_schema *formula = judge->design->schema->formula;
    struct design_term *terms;
    size_t count;
    bool ok = design_terms(judge->design->schema, &judge->pool, &terms, &count, judge->error);
    for (size_t t = 0; ok && t < count; t++) {
        const struct column *factor = NULL;
        for (size_t v = 0; v < formula->n_variables; v++)
            if (formula->variables[v].n_levels > 0 &&
                strcmp(formula->variables[v].name, terms[t].name) == 0)
                factor = &formula->variables[v];
        ok = judge_term(judge, &terms[t], factor);
    }
    return ok;
}

static bool judge_features(struct judge *judge)
{
    const struct schema *schema = judge->design->schema;
    if (schema->formula != NULL)
        return judge_formula(judge);
    size_t j = 0;
    for (size_t c = 0; c < schema->n_columns; c++) {
        const struct column *column = &schema->columns[c];
        const struct design_term term = {column->name, j, schema_column_width(column)};
        if (!judge_term(judge, &term, column->n_levels > 0 ? column : NULL))
            return false;
        j += term.count;
    }
    for (; j < schema->features; j++) { /* LIBSVM */
        if (judge_column(judge, j, "", NULL))
            continue;
        char name[64];
        schema_feature_name(schema, j, name, sizeof name);
        return judge_column(judge, j, name, NULL);
    }
    return true;
}

static bool judge_extras(struct judge *judge)
{
    const size_t first = judge->design->schema->features;
    const struct roles roles = roles_of(judge->design->schema);
    return judge_column(judge, first + EXTRA_OUTCOME, "the outcome", roles.label) &&
           judge_column(judge, first + EXTRA_TIME, "the time of the outcome", roles.label) &&
           judge_column(judge, first + EXTRA_OFFSET, "the offset", roles.offset) &&
           judge_column(judge, first + EXTRA_WEIGHT,
                        judge->design->labels == LABELS_PROPORTION
                            ? "the number of trials, times any weight"
                            : "the weight",
                        roles.weight);
}

/* A column of zeros, as for another site's level, tells nothing of these rows. */
static bool judge_parameters(struct judge *judge)
{
    const struct cell_design *design = judge->design;
    size_t columns = design->intercept;
    for (size_t j = 0; j < design->schema->features; j++)
        columns += judge->counts->columns[j].nonzero > 0;
    const size_t parameters = columns * (cell_class_count(design) - 1);
    return CELLS_ROWS_PER_PARAMETER * parameters <= judge->counts->rows ||
           threshold_refuse(judge->threshold, judge->error,
                            "the model has too many parameters: there must be %d rows for each",
                            CELLS_ROWS_PER_PARAMETER);
}

bool cell_counts_judge(const struct cell_design *design, const struct cell_counts *counts,
                       struct threshold threshold, struct error *error)
{
    if (counts->rows == 0 || threshold.min_rows <= 1)
        return true;
    if (threshold_forbids(threshold, counts->rows))
        return threshold_refuse(threshold, error, "the fit would use too few rows");
    struct judge judge = {design, counts, threshold, .error = error};
    const bool ok = judge_classes(&judge) && judge_features(&judge) && judge_extras(&judge) &&
                    judge_parameters(&judge);
    pool_release(&judge.pool);
    return ok;
}
