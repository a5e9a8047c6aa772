#include "common/net/wire_data.h"

#include "common/net/message.h"

static Curvet__Roles *roles_to_wire(const struct roles *roles, struct pool *pool)
{
    Curvet__Roles *message = roles != NULL ? POOL_NEW(pool, Curvet__Roles, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__roles__init(message);
    message->label = roles->label;
    message->weight = roles->weight;
    message->offset = roles->offset;
    return message;
}

static struct roles *roles_from_wire(const Curvet__Roles *message, struct pool *pool)
{
    struct roles *roles = message != NULL ? POOL_NEW(pool, struct roles, 1) : NULL;
    if (roles != NULL)
        *roles = (struct roles){message->label, message->weight, message->offset};
    return roles;
}

static Curvet__Column **columns_to_wire(const struct column *columns, size_t count,
                                        struct pool *pool)
{
    Curvet__Column **list = POOL_NEW(pool, Curvet__Column *, count);
    Curvet__Column *messages = POOL_NEW(pool, Curvet__Column, count);
    for (size_t j = 0; list != NULL && messages != NULL && j < count; j++) {
        curvet__column__init(list[j] = &messages[j]);
        messages[j].name = columns[j].name;
        messages[j].levels = columns[j].levels;
        messages[j].n_levels = columns[j].n_levels;
        messages[j].declared = columns[j].declared;
        messages[j].reference = columns[j].reference;
        messages[j].site_apart = columns[j].site_apart;
    }
    return list;
}

static struct column *columns_from_wire(Curvet__Column *const *messages, size_t count,
                                        struct pool *pool)
{
    struct column *columns = POOL_NEW(pool, struct column, count);
    for (size_t j = 0; columns != NULL && j < count; j++) {
        columns[j] = (struct column){
            .name = messages[j]->name,
            .levels = messages[j]->levels,
            .n_levels = messages[j]->n_levels,
            .declared = messages[j]->declared,
            .reference = messages[j]->reference,
            .site_apart = messages[j]->site_apart,
        };
    }
    return columns;
}

Curvet__Summary *summary_to_wire(const struct summary *summary, struct pool *pool)
{
    Curvet__Summary *message = summary != NULL ? POOL_NEW(pool, Curvet__Summary, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__summary__init(message);
    message->rows = summary->rows;
    message->fingerprint = summary->fingerprint;
    message->labels = summary->labels;
    message->n_labels = summary->n_labels;
    message->rare_labels = summary->rare_labels;
    message->index_end = summary->index_end;
    message->index_zero = summary->index_zero;
    message->roles = roles_to_wire(summary->roles, pool);
    message->columns = columns_to_wire(summary->columns, summary->n_columns, pool);
    message->n_columns = summary->n_columns;
    message->ignored = summary->ignored;
    message->n_ignored = summary->n_ignored;
    message->not_ignored = summary->not_ignored;
    message->n_not_ignored = summary->n_not_ignored;
    message->part = summary->part;
    message->parts = summary->parts;
    return pool->failed ? NULL : message;
}

const struct summary *summary_from_wire(const Curvet__Summary *message, struct pool *pool)
{
    const Curvet__Summary *copy =
        message != NULL ? MESSAGE_CLONE(pool, Curvet__Summary, message) : NULL;
    struct summary *summary = copy != NULL ? POOL_NEW(pool, struct summary, 1) : NULL;
    if (summary == NULL)
        return NULL;
    *summary = (struct summary){
        .rows = copy->rows,
        .fingerprint = copy->fingerprint,
        .labels = copy->labels,
        .n_labels = copy->n_labels,
        .rare_labels = copy->rare_labels,
        .index_end = copy->index_end,
        .index_zero = copy->index_zero,
        .roles = roles_from_wire(copy->roles, pool),
        .columns = columns_from_wire(copy->columns, copy->n_columns, pool),
        .n_columns = copy->n_columns,
        .ignored = copy->ignored,
        .n_ignored = copy->n_ignored,
        .not_ignored = copy->not_ignored,
        .n_not_ignored = copy->n_not_ignored,
        .part = copy->part,
        .parts = copy->parts,
    };
    return pool->failed ? NULL : summary;
}

static char *text_to_wire(const char *text)
{
    return text != NULL ? (char *)text : "";
}

Curvet__Question *question_to_wire(const struct question *question, struct pool *pool)
{
    Curvet__Question *message = question != NULL ? POOL_NEW(pool, Curvet__Question, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__question__init(message);
    message->formula = text_to_wire(question->formula);
    message->where = text_to_wire(question->where);
    message->rows = text_to_wire(question->rows);
    message->weight = text_to_wire(question->weight);
    message->cluster = text_to_wire(question->cluster);
    return message;
}

static struct question question_view(const Curvet__Question *message)
{
    if (message == NULL)
        return (struct question){"", "", "", "", ""};
    return (struct question){message->formula, message->where, message->rows, message->weight,
                             message->cluster};
}

const struct question *question_from_wire(const Curvet__Question *message, struct pool *pool)
{
    const Curvet__Question *copy =
        message != NULL ? MESSAGE_CLONE(pool, Curvet__Question, message) : NULL;
    struct question *question = copy != NULL ? POOL_NEW(pool, struct question, 1) : NULL;
    if (question != NULL)
        *question = question_view(copy);
    return question;
}

_Static_assert((int)CURVET__VALUE_TYPE__VALUE_TYPE_NUMBER == VALUE_NUMBER &&
                   (int)CURVET__VALUE_TYPE__VALUE_TYPE_LOGICAL == VALUE_LOGICAL &&
                   (int)CURVET__VALUE_TYPE__VALUE_TYPE_TEXT == VALUE_TEXT,
               "types are converted by a cast");

Curvet__Catalogue *catalogue_to_wire(const struct catalogue *catalogue, struct pool *pool)
{
    if (catalogue == NULL)
        return NULL;
    Curvet__Catalogue *message = POOL_NEW(pool, Curvet__Catalogue, 1);
    Curvet__CatalogueColumn **list =
        POOL_NEW(pool, Curvet__CatalogueColumn *, catalogue->n_columns);
    Curvet__CatalogueColumn *columns =
        POOL_NEW(pool, Curvet__CatalogueColumn, catalogue->n_columns);
    if (pool->failed)
        return NULL;
    curvet__catalogue__init(message);
    message->columns = list;
    message->n_columns = catalogue->n_columns;
    for (size_t j = 0; j < catalogue->n_columns; j++) {
        curvet__catalogue_column__init(list[j] = &columns[j]);
        columns[j].name = catalogue->columns[j].name;
        columns[j].type = (Curvet__ValueType)catalogue->columns[j].type;
    }
    return message;
}

const struct catalogue *catalogue_from_wire(const Curvet__Catalogue *message, struct pool *pool)
{
    const Curvet__Catalogue *copy =
        message != NULL ? MESSAGE_CLONE(pool, Curvet__Catalogue, message) : NULL;
    if (copy == NULL)
        return NULL;
    struct catalogue *catalogue = POOL_NEW(pool, struct catalogue, 1);
    struct catalogue_column *columns = POOL_NEW(pool, struct catalogue_column, copy->n_columns);
    if (pool->failed)
        return NULL;
    for (size_t j = 0; j < copy->n_columns; j++)
        columns[j] = (struct catalogue_column){copy->columns[j]->name,
                                               (enum value_type)copy->columns[j]->type};
    *catalogue = (struct catalogue){columns, copy->n_columns};
    return catalogue;
}

static Curvet__FoundLevels *levels_to_wire(const struct found_levels *found,
                                           Curvet__FoundLevels *message)
{
    curvet__found_levels__init(message);
    message->type = (Curvet__ValueType)found->type;
    message->levels = found->levels;
    message->n_levels = found->n_levels;
    return message;
}

static struct found_levels levels_view(const Curvet__FoundLevels *message)
{
    if (message == NULL)
        return (struct found_levels){0};
    return (struct found_levels){(enum value_type)message->type, message->levels,
                                 message->n_levels};
}

Curvet__SiteReport *site_report_to_wire(const struct site_report *report, struct pool *pool)
{
    if (report == NULL)
        return NULL;
    const size_t count = report->n_variables;
    Curvet__SiteReport *message = POOL_NEW(pool, Curvet__SiteReport, 1);
    Curvet__FoundLevels **list = POOL_NEW(pool, Curvet__FoundLevels *, count);
    Curvet__FoundLevels *levels = POOL_NEW(pool, Curvet__FoundLevels, count + 1);
    if (pool->failed)
        return NULL;
    curvet__site_report__init(message);
    message->rows = report->rows;
    message->dropped_rows = report->dropped_rows;
    message->withholds_dropped = report->withholds_dropped;
    message->rows_digest = report->rows_digest;
    message->classes = levels_to_wire(&report->classes, &levels[count]);
    message->variables = list;
    message->n_variables = count;
    for (size_t v = 0; v < count; v++)
        list[v] = levels_to_wire(&report->variables[v], &levels[v]);
    return message;
}

const struct site_report *site_report_from_wire(const Curvet__SiteReport *message,
                                                struct pool *pool)
{
    const Curvet__SiteReport *copy =
        message != NULL ? MESSAGE_CLONE(pool, Curvet__SiteReport, message) : NULL;
    if (copy == NULL)
        return NULL;
    struct site_report *report = POOL_NEW(pool, struct site_report, 1);
    struct found_levels *variables = POOL_NEW(pool, struct found_levels, copy->n_variables);
    if (pool->failed)
        return NULL;
    for (size_t v = 0; v < copy->n_variables; v++)
        variables[v] = levels_view(copy->variables[v]);
    *report = (struct site_report){
        .rows = copy->rows,
        .dropped_rows = copy->dropped_rows,
        .withholds_dropped = copy->withholds_dropped,
        .rows_digest = copy->rows_digest,
        .classes = levels_view(copy->classes),
        .variables = variables,
        .n_variables = copy->n_variables,
    };
    return report;
}

Curvet__Caution **cautions_to_wire(struct cautions cautions, struct pool *pool)
{
    Curvet__Caution **list = POOL_NEW(pool, Curvet__Caution *, cautions.count);
    Curvet__Caution *messages = POOL_NEW(pool, Curvet__Caution, cautions.count);
    for (size_t k = 0; !pool->failed && k < cautions.count; k++) {
        curvet__caution__init(list[k] = &messages[k]);
        messages[k].kind = cautions.items[k].kind;
        messages[k].column = cautions.items[k].column;
        messages[k].text = cautions.items[k].text;
        messages[k].level = cautions.items[k].level;
    }
    return list;
}

static char *printable_copy(const char *text, struct pool *pool)
{
    char *copy = pool_format(pool, "%.*s", (int)TABLE_MOST_NAME_BYTES, text);
    if (copy != NULL)
        text_make_printable(copy);
    return copy;
}

struct cautions cautions_from_wire(Curvet__Caution *const *list, size_t count, struct pool *pool)
{
    struct cautions cautions = {POOL_NEW(pool, struct caution, count), 0};
    for (size_t k = 0; !pool->failed && k < count; k++)
        if (list[k]->kind < CAUTION_KINDS)
            cautions.items[cautions.count++] = (struct caution){
                (enum caution_kind)list[k]->kind, printable_copy(list[k]->column, pool),
                printable_copy(list[k]->text, pool), printable_copy(list[k]->level, pool)};
    return pool->failed ? (struct cautions){0} : cautions;
}

static Curvet__FormulaSchema *formula_to_wire(const struct formula_schema *formula,
                                              struct pool *pool)
{
    Curvet__FormulaSchema *message =
        formula != NULL ? POOL_NEW(pool, Curvet__FormulaSchema, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__formula_schema__init(message);
    message->question = question_to_wire(&formula->question, pool);
    message->intercept = formula->intercept;
    message->variables = columns_to_wire(formula->variables, formula->n_variables, pool);
    message->n_variables = formula->n_variables;
    message->rows = formula->rows;
    message->dropped_rows = formula->dropped_rows;
    message->withholds_dropped = formula->withholds_dropped;
    message->rows_digest = formula->rows_digest;
    return message;
}

static struct formula_schema *formula_from_wire(const Curvet__FormulaSchema *message,
                                                struct pool *pool)
{
    struct formula_schema *formula =
        message != NULL ? POOL_NEW(pool, struct formula_schema, 1) : NULL;
    if (formula == NULL)
        return NULL;
    *formula = (struct formula_schema){
        .question = question_view(message->question),
        .intercept = message->intercept,
        .variables = columns_from_wire(message->variables, message->n_variables, pool),
        .n_variables = message->n_variables,
        .rows = message->rows,
        .dropped_rows = message->dropped_rows,
        .withholds_dropped = message->withholds_dropped,
        .rows_digest = message->rows_digest,
    };
    return formula;
}

Curvet__Schema *schema_to_wire(const struct schema *schema, struct pool *pool)
{
    Curvet__Schema *message = schema != NULL ? POOL_NEW(pool, Curvet__Schema, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__schema__init(message);
    message->features = schema->features;
    message->classes = schema->classes;
    message->n_classes = schema->n_classes;
    message->index_base = schema->index_base;
    message->feature_names = schema->feature_names;
    message->n_feature_names = schema->n_feature_names;
    message->roles = roles_to_wire(schema->roles, pool);
    message->columns = columns_to_wire(schema->columns, schema->n_columns, pool);
    message->n_columns = schema->n_columns;
    message->formula = formula_to_wire(schema->formula, pool);
    return pool->failed ? NULL : message;
}

const struct schema *schema_from_wire(const Curvet__Schema *message, struct pool *pool)
{
    const Curvet__Schema *copy =
        message != NULL ? MESSAGE_CLONE(pool, Curvet__Schema, message) : NULL;
    struct schema *schema = copy != NULL ? POOL_NEW(pool, struct schema, 1) : NULL;
    if (schema == NULL)
        return NULL;
    *schema = (struct schema){
        .features = copy->features,
        .classes = copy->classes,
        .n_classes = copy->n_classes,
        .index_base = copy->index_base,
        .feature_names = copy->feature_names,
        .n_feature_names = copy->n_feature_names,
        .roles = roles_from_wire(copy->roles, pool),
        .columns = columns_from_wire(copy->columns, copy->n_columns, pool),
        .n_columns = copy->n_columns,
        .formula = formula_from_wire(copy->formula, pool),
    };
    return pool->failed ? NULL : schema;
}
