#include "common/table/csv_row.h"

#include "common/base/text.h"
#include "common/table/number.h"

#include <assert.h>
#include <math.h>

enum {
    /* A text column looks like an identifier if it has many levels and most rows have their own,
     * or a moderate number and every row has. Only clear cases are refused here, since a small site
     * may have mostly distinct values by chance; schema_build checks the pooled data. */
    IDENTIFIER_MANY_LEVELS = 100,
    IDENTIFIER_LEAST_LEVELS = 30,
    /* From this many levels (about 15 MB), check while reading rather than only at the end. */
    IDENTIFIER_CHECK_LEVELS = 1 << 17,
};

/* NULL for a weight or an offset. */
static struct table_column *column_of(struct table *table, const struct csv_field *field)
{
    return field->role == CSV_FEATURE ? &table->columns[field->column]
           : field->role == CSV_LABEL ? &table->label_column
                                      : NULL;
}

static double *slot_of(const struct table *table, const struct csv_field *field, size_t row)
{
    return field->role == CSV_FEATURE  ? &table->value[row * table->width + field->column]
           : field->role == CSV_LABEL  ? &table->label[row]
           : field->role == CSV_WEIGHT ? &table->weight[row]
                                       : &table->offset[row];
}

/* Gives a numeric level one spelling. A label is spelled by its value. A code such as 007 stays as
 * written, unless an export has turned it into 7.0 or given it a decimal comma. */
static const char *canonical_level(const struct csv_layout *layout, const struct csv_field *field,
                                   const char *cell, struct number_text *spelling)
{
    double value;
    const bool label = field->role == CSV_LABEL;
    if (!field->declared || (!label && strpbrk(cell, ".,") == NULL) ||
        !csv_number(cell, layout->numbers, &value) ||
        !(label || value == floor(value) || layout->numbers.mark == ','))
        return cell;
    *spelling = text_number(value + 0.0);
    return spelling->text;
}

static bool has_right_count(const struct csv_layout *layout, const struct csv_cells *cells)
{
    return cells->count >= layout->least_cells && cells->extent <= layout->field_count;
}

static const char *cell_of(const struct csv_cells *cells, size_t j)
{
    return j < cells->count ? cells->cell[j] : "";
}

bool csv_row_fill_known(struct table *table, const struct csv_layout *layout,
                        const struct csv_cells *cells, size_t row)
{
    if (!has_right_count(layout, cells) || cells->extent == 0)
        return false;
    uint64_t digest = 0;
    table->label[row] = NAN;
    for (size_t j = 0; j < layout->field_count; j++) {
        const struct csv_field *field = &layout->fields[j];
        const char *cell = cell_of(cells, j);
        if (field->role == CSV_UNNAMED && *cell != '\0')
            return false;
        if (field->role >= CSV_IGNORED)
            continue;
        const struct table_column *column = column_of(table, field);
        double *slot = slot_of(table, field, row);
        if (column == NULL || column->numbers) {
            if (!csv_number(cell, layout->numbers, slot) ||
                (field->role == CSV_WEIGHT && *slot < 0) ||
                (layout->missing_numbers && csv_is_missing(cell, layout->missing)))
                return false;
            digest = table_hash_add(digest, field->role, *slot += 0.0);
        } else {
            struct number_text spelling;
            cell = canonical_level(layout, field, cell, &spelling);
            const size_t level = names_find(&column->levels, cell);
            if (level == NAMES_ABSENT)
                return false;
            digest = table_hash_add(digest, names_hash(cell), 0);
            *slot = (double)level;
        }
    }
    table->digest[row] = table_hash_finish(digest);
    return true;
}

bool csv_check_identifier(const struct table *table, const struct table_column *column,
                          struct error *error)
{
    const size_t count = column->levels.count;
    const bool unique = count > IDENTIFIER_MANY_LEVELS
                            ? 2 * count > table->rows
                            : count >= IDENTIFIER_LEAST_LEVELS && count == table->rows;
    if (count < TABLE_MOST_LEVELS && (column->declared || !unique))
        return true;
    return error_input(error,
                       "%s: column \"%s\" has %s different values in %s rows, like an identifier; "
                       "leave it out with --ignore%s",
                       column->first.file, column->name, text_count(count).text,
                       text_count(table->rows).text,
                       count < TABLE_MOST_LEVELS ? ", or keep it with --categorical" : "");
}

struct parse_context {
    const struct table_load *load;
    const struct csv_layout *layout;
    struct location location; /* for an error message */
    struct error *error;
};

static bool not_a_number(struct parse_context *context, const struct csv_field *field,
                         const char *cell)
{
    const bool may_be_text = field->role <= CSV_LABEL && context->load->source->expected == NULL;
    if (csv_is_number(cell))
        return error_input(context->error,
                           "\"%.60s\" is not a number where the decimal mark is a %s; write all "
                           "numbers alike, or give --decimal",
                           cell, context->layout->numbers.mark == '.' ? "point" : "comma");
    return error_input(
        context->error,
        "\"%.60s\" is not a number, as the column's %s; correct it, or skip such rows "
        "with --missing '%.60s' --drop-missing%s",
        cell, may_be_text ? "other values are" : "values must be", cell,
        may_be_text ? ", or make the column --categorical" : "");
}

static bool register_level(struct parse_context *context, const struct csv_field *field,
                           struct table_column *column, const char *cell)
{
    struct table *table = context->load->table;
    struct number_text spelling;
    cell = canonical_level(context->layout, field, cell, &spelling);
    if (names_find(&column->levels, cell) != NAMES_ABSENT)
        return true;
    if (strlen(cell) > TABLE_MOST_NAME_BYTES)
        return error_input(context->error,
                           "text of more than %zu bytes is too long for a category; leave the "
                           "column out with --ignore",
                           TABLE_MOST_NAME_BYTES);
    const char *resemblance = column->declared ? NULL : csv_resemblance(cell);
    if (resemblance != NULL && csv_is_number(cell))
        return not_a_number(context, field, cell);
    if (resemblance != NULL)
        return error_input(context->error,
                           "\"%.60s\" looks like %s, not a category; write it as a plain number, "
                           "leave the column out with --ignore, or make it --categorical",
                           cell, resemblance);
    return names_add(&column->levels, cell, &table->pool) != NAMES_ABSENT ||
           error_no_memory(context->error);
}

/* A column's first value decides whether it holds numbers or text, and the rest must agree. */
static bool check_cell(struct parse_context *context, const struct csv_field *field,
                       const char *cell)
{
    struct table_column *column = column_of(context->load->table, field);
    double value;
    const bool number = csv_number(cell, context->layout->numbers, &value);
    if (field->role == CSV_WEIGHT && number && value < 0)
        return error_input(context->error, "the weight %.60s is negative", cell);
    if (column == NULL || column->numbers)
        return number || not_a_number(context, field, cell);
    if (column->levels.count == 0) {
        column->first = context->location;
        column->numbers = number && !column->declared;
    }
    if (column->numbers)
        return true;
    if (!number || column->declared)
        return register_level(context, field, column, cell);
    if (column->levels.count > 1)
        return error_input(context->error,
                           "the number %.60s is among text such as \"%.60s\"; correct it, or make "
                           "the column --categorical",
                           cell, column->levels.items[0]);
    context->location = column->first;
    return not_a_number(context, field, column->levels.items[0]);
}

/* Files joined with cat repeat their header. One made of numbers could also be a row. */
static bool is_header(const struct csv_layout *layout, const struct csv_cells *cells)
{
    bool same = layout->header != NULL && cells->extent == layout->header->extent;
    bool words = false;
    for (size_t j = 0; same && j < cells->extent; j++) {
        same = strcmp(cells->cell[j], layout->header->cell[j]) == 0;
        words |= same && !csv_is_number(cells->cell[j]);
    }
    return same && words;
}

static bool check_shape(struct parse_context *context, const struct csv_cells *cells)
{
    const struct csv_layout *layout = context->layout;
    if (!has_right_count(layout, cells))
        return error_input(context->error, "the row has %zu cell%s, but the %s %zu; %s",
                           cells->count, cells->count == 1 ? "" : "s",
                           layout->header != NULL ? "header has" : "other rows have",
                           layout->field_count,
                           cells->count < layout->field_count
                               ? "complete it, or remove the line"
                               : "put quotes round any cell that holds the delimiter");
    for (size_t j = 0; j < cells->extent; j++)
        if (layout->fields[j].role == CSV_UNNAMED && cells->cell[j][0] != '\0')
            return error_input(context->error,
                               "column %zu has a value but no name; name it in the header, or "
                               "leave it out with --ignore %zu",
                               j + 1, j + 1);
    return true;
}

static bool locate_cell_error(struct parse_context *context, const struct csv_field *field)
{
    error_prefix(context->error, "column \"%s\"", field->name);
    return location_wrap_error(context->location, context->error);
}

/* The first field that needs a value and has none, or NULL. A row to predict needs no label. */
static const struct csv_field *find_missing(const struct parse_context *context,
                                            const struct csv_cells *cells)
{
    for (size_t j = 0; j < context->layout->field_count; j++) {
        const struct csv_field *field = &context->layout->fields[j];
        if (field->role < CSV_IGNORED &&
            csv_is_missing(cell_of(cells, j), context->layout->missing) &&
            (field->role != CSV_LABEL || context->load->source->expected == NULL))
            return field;
    }
    return NULL;
}

static bool parse_cells(struct parse_context *context, const struct csv_cells *cells)
{
    const struct csv_layout *layout = context->layout;
    struct table *table = context->load->table;
    struct csv_field *unlabelled = NULL;
    assert(table != NULL);
    for (size_t j = 0; j < layout->field_count; j++) {
        struct csv_field *field = &layout->fields[j];
        if (field->role >= CSV_IGNORED)
            continue;
        if (field->role == CSV_LABEL && csv_is_missing(cell_of(cells, j), layout->missing))
            unlabelled = field;
        else if (!check_cell(context, field, cell_of(cells, j)))
            return locate_cell_error(context, field);
        /* Stops long before an identifier has filled the memory. */
        const struct table_column *column = column_of(table, field);
        if (column != NULL && column->levels.count >= IDENTIFIER_CHECK_LEVELS &&
            !csv_check_identifier(table, column, context->error))
            return false;
    }
    /* Every level and column type is now registered. A missing label is skipped, and stays NaN. */
    if (unlabelled != NULL)
        unlabelled->role = CSV_IGNORED;
    const bool filled = csv_row_fill_known(table, layout, cells, context->location.row);
    if (unlabelled != NULL)
        unlabelled->role = CSV_LABEL;
    assert(filled);
    return filled;
}

bool csv_row_parse(const struct table_load *load, const struct csv_layout *layout,
                   const struct csv_cells *cells, const struct location *location, bool *kept,
                   struct error *error)
{
    struct parse_context context = {load, layout, *location, error};
    *kept = false;
    if (cells->extent == 0 || is_header(layout, cells))
        return true;
    if (!check_shape(&context, cells))
        return location_wrap_error(*location, error);
    const struct csv_field *missing = find_missing(&context, cells);
    if (missing == NULL)
        return *kept = parse_cells(&context, cells);
    if (load->source->options.drop_missing) {
        load->table->dropped++;
        return true;
    }
    const char *cell = cell_of(cells, (size_t)(missing - layout->fields));
    if (*cell == '\0')
        error_format(error, ERROR_INPUT,
                     "the value is missing; use --drop-missing to skip such rows");
    else
        error_format(error, ERROR_INPUT,
                     "\"%.60s\" marks a missing value; use --drop-missing to skip such rows, or "
                     "--missing to list other marks",
                     cell);
    return locate_cell_error(&context, missing);
}
