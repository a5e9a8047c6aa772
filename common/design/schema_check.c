/* Summaries and schemas come from the network and from files, and are trusted only after this. */
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/design/layout.h"
#include "common/design/schema.h"
#include "common/table/names.h"

#include <string.h>

static bool is_name(const char *name, size_t most)
{
    return name != NULL && strnlen(name, most + 1) <= most && text_is_utf8(name);
}

/* Here and below, a check that runs out of memory is false and sets `*no_memory`. */
static bool are_distinct_names(char *const *list, size_t count, size_t most, bool *no_memory)
{
    bool ok = count <= most;
    for (size_t i = 0; ok && i < count; i++)
        ok = is_name(list[i], TABLE_MOST_NAME_BYTES) && list[i][0] != '\0';
    struct names seen = {0};
    ok = ok && names_add_all(&seen, list, count);
    *no_memory |= seen.failed;
    names_release(&seen);
    return ok;
}

static bool are_columns(const struct roles *roles, const struct column *columns, size_t count,
                        bool *no_memory)
{
    if (roles == NULL)
        return count == 0;
    bool ok = count <= TABLE_MOST_COLUMNS && is_name(roles->label, TABLE_MOST_NAME_BYTES) &&
              is_name(roles->weight, TABLE_MOST_NAME_BYTES) &&
              is_name(roles->offset, TABLE_MOST_NAME_BYTES);
    struct names seen = {0};
    for (size_t j = 0; ok && j < count; j++)
        ok = is_name(columns[j].name, TABLE_MOST_NAME_BYTES) &&
             names_add(&seen, columns[j].name, NULL) == j &&
             are_distinct_names(columns[j].levels, columns[j].n_levels, TABLE_MOST_LEVELS,
                                no_memory);
    *no_memory |= seen.failed;
    names_release(&seen);
    return ok;
}

static bool check_failed(bool no_memory, const char *message, struct error *error)
{
    return no_memory ? error_no_memory(error) : error_input(error, "%s", message);
}

bool schema_check_summary(const struct summary *summary, struct error *error)
{
    if (summary == NULL)
        return error_input(error, "the summary of the data is missing");
    if (summary->rows > LIMIT_SHARD_ROWS || summary->index_end > LIMIT_FEATURES + 1)
        return error_input(error, "the data has more rows or features than the limit");
    bool no_memory = false;
    if ((summary->index_zero && summary->index_end == 0) ||
        !are_distinct_names(summary->labels, summary->n_labels, LIMIT_CLASSES, &no_memory) ||
        !are_columns(summary->roles, summary->columns, summary->n_columns, &no_memory))
        return check_failed(no_memory, "the summary of the data is malformed", error);
    return true;
}

bool schema_validate(const struct schema *schema, struct label_spec labels, struct error *error)
{
    if (schema == NULL)
        return error_input(error, "the schema is missing");
    const size_t classes = schema->n_classes;
    if (labels.kind == LABELS_TWO    ? classes != 2
        : labels.kind == LABELS_MANY ? classes < 2
                                     : classes != 0)
        return error_input(error, "the %s loss cannot have %zu classes", labels.loss_name, classes);
    bool no_memory = false;
    if (!are_distinct_names(schema->classes, classes, LIMIT_CLASSES, &no_memory))
        return check_failed(no_memory, "the classes are repeated, malformed or too many", error);
    if (schema->features * (labels.kind == LABELS_MANY ? classes : 1) > LIMIT_FEATURES)
        return error_input(error, "more coefficients than the limit of %s",
                           text_count(LIMIT_FEATURES).text);
    if (schema->index_base > 1)
        return error_input(error, "the index base must be 0 or 1");
    if (!are_columns(schema->roles, schema->columns, schema->n_columns, &no_memory))
        return check_failed(no_memory, "the columns are repeated, malformed or too many", error);
    if (schema->formula != NULL)
        return layout_validate(schema, labels, error);
    size_t named = 0;
    for (size_t j = 0; j < schema->n_columns; j++)
        named += schema_column_width(&schema->columns[j]);
    bool ok = schema->n_feature_names == named && (!schema->roles || named == schema->features);
    for (size_t j = 0; ok && j < named; j++)
        ok = is_name(schema->feature_names[j], 2 * TABLE_MOST_NAME_BYTES + 1);
    return ok || error_input(error, "the columns, features and coefficients do not agree");
}

bool schema_has_text(const struct schema *schema)
{
    for (size_t i = 0; i < schema->n_columns; i++)
        if (schema->columns[i].n_levels > 0)
            return true;
    return false;
}

bool schema_has_factors(const struct schema *schema)
{
    for (size_t v = 0; schema->formula != NULL && v < schema->formula->n_variables; v++)
        if (schema->formula->variables[v].n_levels > 0)
            return true;
    return schema_has_text(schema);
}
