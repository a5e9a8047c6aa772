/* From the sites' reports to the schema. The same reports in any order give the same schema. */
#include "common/base/limits.h"
#include "common/design/agreement.h"
#include "common/design/layout.h"
#include "common/design/level_warnings.h"
#include "common/design/levels.h"

#include <string.h>

/* Stands for the outcome where a variable's index is expected. */
#define OUTCOME SIZE_MAX

struct merger {
    struct named_report *parts; /* those with rows */
    size_t count;
    struct names sites; /* their names */
    struct plan plan;
    struct label_spec labels;
    const struct log *log;
    struct pool *pool;
    struct pool scratch;
    struct schema *schema;
    struct error *error;
};

static const struct found_levels *found_at(const struct merger *merger, size_t part, size_t v)
{
    const struct site_report *report = merger->parts[part].report;
    return v == OUTCOME ? &report->classes : &report->variables[v];
}

static bool is_well_formed(const struct found_levels *found)
{
    bool ok = (unsigned)found->type <= VALUE_TEXT && found->n_levels <= TABLE_MOST_LEVELS;
    for (size_t k = 0; ok && k < found->n_levels; k++)
        ok = catalogue_is_name(found->levels[k]);
    return ok;
}

static bool check_report(const struct merger *merger, const struct named_report *site)
{
    const struct site_report *report = site->report;
    bool ok = report != NULL && report->rows <= LIMIT_SHARD_ROWS &&
              report->dropped_rows <= LIMIT_SHARD_ROWS &&
              report->n_variables == merger->plan.formula.variables.count &&
              is_well_formed(&report->classes);
    for (size_t v = 0; ok && v < report->n_variables; v++)
        ok = is_well_formed(&report->variables[v]);
    return ok || error_input(merger->error, "%s: the report of its rows is malformed", site->name);
}

/* A site that lacks a column's values would otherwise leave the study without a word. */
static void warn_of_empty_sites(struct merger *merger, const struct named_report *sites,
                                size_t count)
{
    struct names warned = {0};
    for (size_t i = 0; i < count; i++) {
        const size_t known = warned.count;
        if ((sites[i].report->dropped_rows > 0 || sites[i].report->withholds_dropped) &&
            names_find(&merger->sites, sites[i].name) == NAMES_ABSENT &&
            names_add(&warned, sites[i].name, NULL) >= known)
            log_warning(merger->log, "site-without-rows",
                        "%s has no row with every value that the formula uses, so it is not in "
                        "this fit",
                        sites[i].name);
    }
    names_release(&warned);
}

static bool count_rows(struct merger *merger, const struct named_report *sites, size_t count)
{
    struct formula_schema *agreed = merger->schema->formula;
    const bool survival = merger->labels.kind == LABELS_SURVIVAL;
    for (size_t i = 0; i < count; i++) {
        if (!check_report(merger, &sites[i]))
            return false;
        agreed->rows += sites[i].report->rows;
        agreed->dropped_rows += sites[i].report->dropped_rows;
        agreed->withholds_dropped |= sites[i].report->withholds_dropped;
        agreed->rows_digest += sites[i].report->rows_digest;
        if (sites[i].report->rows == 0)
            continue;
        merger->parts[merger->count++] = sites[i];
        if (names_add(&merger->sites, sites[i].name, NULL) == NAMES_ABSENT)
            return error_no_memory(merger->error);
        if (merger->sites.count < merger->count && (survival || merger->plan.cluster != NULL))
            return error_input(merger->error,
                               "the rows of site %s are in several parts, which would split a %s; "
                               "load them as one, or give each part its own --site",
                               sites[i].name, survival ? "stratum" : "cluster");
    }
    if (agreed->rows == 0)
        return error_input(merger->error, "no rows are left: %s",
                           agreed->dropped_rows > 0     ? "each lacks a value that the formula uses"
                           : merger->plan.n_filters > 0 ? "the filter keeps none"
                                                        : "the data has none");
    warn_of_empty_sites(merger, sites, count);
    return merger->sites.count > 1 || strcmp(agreed->question.cluster, EXPRESSION_SITE) != 0 ||
           error_input(merger->error,
                       "--vcov cluster:.site needs two or more sites, but only %s has rows to use",
                       merger->parts[0].name);
}

/* Appends the distinct levels that the parts named `site` report, or all parts if it is NULL. */
static bool gather_levels(const struct merger *merger, size_t v, const char *site,
                          struct names *levels)
{
    for (size_t i = 0; i < merger->count && levels->count <= TABLE_MOST_LEVELS; i++) {
        const struct found_levels *found = found_at(merger, i, v);
        if (site == NULL || strcmp(site, merger->parts[i].name) == 0)
            for (size_t k = 0; k < found->n_levels; k++)
                names_add(levels, found->levels[k], NULL);
    }
    return !levels->failed || error_no_memory(merger->error);
}

static bool warn_of_levels(struct merger *merger, const char *column, size_t v, bool *site_apart)
{
    const size_t count = merger->sites.count;
    struct pool pool = {0};
    struct names *own = POOL_NEW(&pool, struct names, count);
    struct site_levels *sites = POOL_NEW(&pool, struct site_levels, count);
    bool ok = pool_check(&pool, merger->error);
    for (size_t i = 0; ok && i < count; i++) {
        ok = gather_levels(merger, v, merger->sites.items[i], &own[i]);
        sites[i] = (struct site_levels){merger->sites.items[i], own[i].items, own[i].count};
    }
    ok = ok && level_warnings_log(column, sites, count, merger->log, site_apart, merger->error);
    for (size_t i = 0; own != NULL && i < count; i++)
        names_release(&own[i]);
    pool_release(&pool);
    return ok;
}

/* Moves each reference of relevel to the front, the innermost first. */
static bool apply_references(const struct expression *node, struct column *column,
                             struct error *error)
{
    node = expression_unwrap(node);
    if (node->function != FUNCTION_FACTOR && node->function != FUNCTION_RELEVEL)
        return true;
    if (!apply_references(node->operand, column, error))
        return false;
    for (size_t k = 0; node->reference != NULL && k < column->n_levels; k++) {
        char *level = column->levels[k];
        if (strcmp(level, node->reference) == 0) {
            memmove(column->levels + 1, column->levels, k * sizeof *column->levels);
            column->levels[0] = level;
            return true;
        }
    }
    char known[512] = "";
    names_describe(column->levels, column->n_levels, known, sizeof known);
    return node->reference == NULL ||
           expression_error(node, error, "the rows used have no level \"%.80s\", only %s",
                            node->reference, known);
}

/* Fills the column's list, which has room for the set, with borrowed levels in their order. */
static void order_levels(const struct expression *source, enum value_type type,
                         const struct names *set, struct column *column)
{
    if (source->function == FUNCTION_CUT) {
        for (size_t k = 0; k + 1 < source->list.count && column->n_levels < set->count; k++)
            if (names_find(set, source->labels[k]) != NAMES_ABSENT)
                column->levels[column->n_levels++] = source->labels[k];
        return;
    }
    for (size_t k = 0; k < set->count; k++)
        column->levels[column->n_levels++] = set->items[k];
    if (type == VALUE_TEXT && source->kind == EXPRESSION_COLUMN &&
        strcmp(source->text, EXPRESSION_SITE) != 0 &&
        names_are_truths(column->levels, column->n_levels))
        column->n_levels =
            names_merge_truths(column->levels, names_sort(column->levels, column->n_levels, false));
    else
        levels_sort(column->levels, column->n_levels, type);
}

static bool merge_levels(struct merger *merger, const struct variable *variable, size_t v,
                         struct column *column)
{
    const struct found_levels *first = found_at(merger, 0, v);
    for (size_t i = 1; i < merger->count; i++) {
        const struct found_levels *other = found_at(merger, i, v);
        if (other->type != first->type || (other->n_levels > 0) != (first->n_levels > 0))
            return expression_error(variable->expression, merger->error,
                                    "this has %s at %s but %s at %s", value_type_name(first->type),
                                    merger->parts[0].name, value_type_name(other->type),
                                    merger->parts[i].name);
    }
    if (first->n_levels == 0)
        return true;
    const struct expression *source = expression_level_source(variable->expression);
    struct names set = {0};
    bool ok = gather_levels(merger, v, NULL, &set) &&
              (set.count <= TABLE_MOST_LEVELS ||
               expression_error(variable->expression, merger->error,
                                "this has more levels than the limit of %s",
                                text_count(TABLE_MOST_LEVELS).text));
    ok = ok && ((column->levels = POOL_NEW(merger->pool, char *, set.count)) != NULL ||
                error_no_memory(merger->error));
    if (ok)
        order_levels(source, first->type, &set, column);
    names_release(&set);
    for (size_t k = 0; k < column->n_levels; k++)
        column->levels[k] = pool_text(merger->pool, column->levels[k]);
    const bool written = source->kind == EXPRESSION_COLUMN && first->type != VALUE_LOGICAL &&
                         strcmp(source->text, EXPRESSION_SITE) != 0;
    return ok && pool_check(merger->pool, merger->error) &&
           (!written || warn_of_levels(merger, source->text, v, &column->site_apart)) &&
           apply_references(variable->expression, column, merger->error);
}

static bool merge_variables(struct merger *merger)
{
    const struct variables *variables = &merger->plan.formula.variables;
    struct formula_schema *agreed = merger->schema->formula;
    agreed->n_variables = variables->count;
    agreed->variables = POOL_NEW(merger->pool, struct column, variables->count);
    for (size_t v = 0; v < variables->count && !merger->pool->failed; v++) {
        struct column *column = &agreed->variables[v];
        column->name = pool_text(merger->pool, variables->items[v].name);
        if (!merge_levels(merger, &variables->items[v], v, column))
            return false;
        if (column->n_levels == 1)
            return expression_error(variables->items[v].expression, merger->error,
                                    "this has one value in all the rows used, so it has no effect "
                                    "to estimate; remove it");
    }
    return pool_check(merger->pool, merger->error);
}

static bool merge_classes(struct merger *merger)
{
    const struct variable *outcome = &merger->plan.formula.outcome;
    const bool two = merger->labels.kind == LABELS_TWO;
    struct column classes = {0};
    if (!merge_levels(merger, outcome, OUTCOME, &classes))
        return false;
    merger->schema->classes = classes.levels;
    merger->schema->n_classes = classes.n_levels;
    if (classes.n_levels >= 2 && classes.n_levels <= (two ? 2 : LIMIT_CLASSES))
        return true;
    char found[512] = "";
    names_describe(classes.levels, classes.n_levels, found, sizeof found);
    return expression_error(outcome->expression, merger->error,
                            "--loss %s needs %s classes, but the rows used have %zu: %s",
                            merger->labels.loss_name, two ? "exactly two" : "2 to 1000",
                            classes.n_levels, found);
}

static bool lay_out(struct merger *merger)
{
    struct schema *schema = merger->schema;
    const struct formula *formula = &merger->plan.formula;
    struct layout layout;
    if (!layout_build(formula, schema->formula->variables, &merger->scratch, &layout,
                      merger->error) ||
        !layout_name_features(formula, schema->formula->variables, &layout, merger->pool,
                              &schema->feature_names, merger->error))
        return false;
    schema->features = (uint32_t)layout.features;
    schema->n_feature_names = layout.features;
    schema->index_base = 1;
    schema->formula->intercept = formula->intercept;
    *schema->roles = ROLES_NONE;
    if (catalogue_is_name(formula->outcome.name))
        schema->roles->label = pool_text(merger->pool, formula->outcome.name);
    schema->roles->weight = (char *)schema->formula->question.weight;
    return pool_check(merger->pool, merger->error);
}

bool agreement_merge(const struct question *question, struct label_spec labels,
                     const struct named_report *sites, size_t count, const struct log *log,
                     struct pool *pool, const struct schema **schema, struct error *error)
{
    struct merger merger = {.labels = labels, .log = log, .pool = pool, .error = error};
    *schema = merger.schema = POOL_NEW(pool, struct schema, 1);
    if (!pool_check(pool, error))
        return false;
    merger.schema->formula = POOL_NEW(pool, struct formula_schema, 1);
    merger.schema->roles = POOL_NEW(pool, struct roles, 1);
    merger.parts = POOL_NEW(&merger.scratch, struct named_report, count);
    const bool ok = pool_check(pool, error) && pool_check(&merger.scratch, error) &&
                    plan_parse_for_loss(question, labels, &merger.scratch, &merger.plan, error) &&
                    plan_copy_question(question, pool, &merger.schema->formula->question, error) &&
                    count_rows(&merger, sites, count) && merge_variables(&merger) &&
                    (!labels_are_classes(labels.kind) || merge_classes(&merger)) &&
                    lay_out(&merger) && schema_validate(merger.schema, labels, error);
    names_release(&merger.sites);
    pool_release(&merger.scratch);
    return ok;
}
