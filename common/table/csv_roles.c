/* Which column is the label, the weight, the offset or a feature: from the options when fitting,
 * and from the expected columns when predicting. */
#include "common/base/c_locale.h"
#include "common/base/text.h"
#include "common/table/csv_layout.h"
#include "common/table/number.h"
#include "common/table/unicode.h"

#include <stdlib.h>

struct role_context {
    const struct table_load *load;
    struct csv_layout *layout;
    struct names names; /* of the fields */
    size_t *field_of;   /* each name's first field */
    struct error *error;
};

static struct csv_field *find_by_name(const struct role_context *context, const char *name)
{
    name = unicode_compose((char *)name, &context->layout->pool);
    const size_t number =
        name != NULL && name[0] != '\0' ? names_find(&context->names, name) : NAMES_ABSENT;
    return number != NAMES_ABSENT ? &context->layout->fields[context->field_of[number]] : NULL;
}

/* By name; else by position from 1; else by name in any letter case, if only one fits. */
static struct csv_field *find_field(const struct role_context *context, const char *name)
{
    struct csv_field *field = find_by_name(context, name);
    if (field != NULL || name[0] == '\0')
        return field;
    char *end;
    const size_t position = strtoul(name, &end, 10);
    if (number_is_digit(*name) && *end == '\0' && position - 1 < context->layout->field_count)
        return &context->layout->fields[position - 1];
    size_t count = 0;
    for (size_t j = 0; j < context->layout->field_count; j++) {
        if (ascii_casecmp(context->layout->fields[j].name, name) == 0) {
            field = &context->layout->fields[j];
            count++;
        }
    }
    return count == 1 ? field : NULL;
}

/* Ends the error's message with the columns that there are. */
static bool list_fields(const struct role_context *context)
{
    char *text = context->error->message;
    const size_t size = sizeof context->error->message;
    if (context->layout->header == NULL && !context->layout->in_memory) {
        text_append(text, size, "; the file has no header, so its columns go by number, 1 to %zu",
                    context->layout->field_count);
    } else if (context->load->source->columns != NULL) {
        text_append(text, size, "; --columns allows %.200s", context->load->source->columns);
    } else {
        if (context->layout->header == NULL)
            text_append(text, size, "; the table has ");
        else
            text_append(text, size, "; the header on line %zu has ", context->layout->header->line);
        names_describe(context->names.items, context->names.count, text, size);
    }
    if (context->layout->field_count == 1 && !context->layout->in_memory)
        text_append(text, size, "; columns must be parted by commas, tabs, semicolons or bars");
    return error_wrap(context->error, "%s", context->load->name);
}

static bool no_such_column(const struct role_context *context, const char *name,
                           const char *purpose)
{
    if (!pool_check(&context->layout->pool, context->error))
        return false;
    error_format(context->error, ERROR_INPUT, "no column \"%.80s\" for %s", name, purpose);
    return list_fields(context);
}

static bool set_role(const struct role_context *context, struct csv_field *field,
                     enum csv_role role)
{
    if (field->role != role && field->role != CSV_FEATURE && field->name[0] != '\0')
        return error_input(context->error, "%s: column \"%s\" is given two roles",
                           context->load->name, field->name);
    field->role = role;
    if (field->name[0] == '\0') {
        const size_t position = (size_t)(field - context->layout->fields) + 1;
        field->name = pool_format(&context->layout->pool, "column%zu", position);
    }
    return pool_check(&context->layout->pool, context->error);
}

static bool assign_named(const struct role_context *context, const char *name, enum csv_role role,
                         const char *purpose)
{
    if (name == NULL)
        return true;
    struct csv_field *field = find_field(context, name);
    return field != NULL && !field->withheld ? set_role(context, field, role)
                                             : no_such_column(context, name, purpose);
}

enum list_option {
    LIST_COLUMNS,
    LIST_IGNORE,
    LIST_CATEGORICAL,
};

static bool ignore_named(const struct role_context *context, const char *name)
{
    struct table *table = context->load->table;
    struct csv_field *field = find_field(context, name);
    struct names *list = field != NULL ? &table->ignored : &table->not_ignored;
    if (names_add(list, name, &table->pool) == NAMES_ABSENT)
        return error_no_memory(context->error);
    bool ok = field == NULL || set_role(context, field, CSV_IGNORED);
    for (size_t j = 0; ok && j < context->layout->field_count; j++)
        if (strcmp(context->layout->fields[j].name, name) == 0)
            ok = set_role(context, &context->layout->fields[j], CSV_IGNORED);
    return ok;
}

static bool apply_list_item(const struct role_context *context, const char *name,
                            enum list_option option)
{
    if (option == LIST_IGNORE)
        return ignore_named(context, name);
    struct csv_field *field = find_field(context, name);
    if (option == LIST_COLUMNS) {
        if (field != NULL)
            field->withheld = false;
        else if (context->load->source->serves_others)
            return error_input(context->error, "%s: no column \"%.80s\" for --columns",
                               context->load->name, name);
        else
            log_warning(context->load->log, "columns", "%s: no column \"%.80s\" for --columns",
                        context->load->name, name);
        return true;
    }
    if (field == NULL)
        return no_such_column(context, name, "--categorical");
    field->declared = true;
    return field->role <= CSV_LABEL || field->withheld ||
           error_input(context->error, "%s: column \"%s\" is given two roles", context->load->name,
                       field->name);
}

/* A name may hold commas: at each place in the list, the longest run that names a column wins. */
static bool apply_list_option(const struct role_context *context, const char *list,
                              enum list_option option)
{
    char *rest = list != NULL ? pool_text(&context->layout->pool, list) : NULL;
    while (rest != NULL && *(rest += strspn(rest, " ,")) != '\0') {
        size_t length = strcspn(rest, ",");
        for (size_t end = length; rest[end] != '\0';) {
            end += 1 + strcspn(rest + end + 1, ",");
            const char kept = rest[end];
            rest[end] = '\0';
            length = find_by_name(context, rest) != NULL ? end : length;
            rest[end] = kept;
        }
        char *name = rest;
        rest += length + (rest[length] != '\0');
        while (name[length - 1] == ' ')
            length--;
        name[length] = '\0';
        if (!apply_list_item(context, name, option))
            return false;
    }
    return pool_check(&context->layout->pool, context->error);
}

static bool assign_default_label(const struct role_context *context)
{
    struct csv_field *label = NULL;
    size_t count = 0;
    for (size_t j = 0; j < context->layout->field_count; j++) {
        struct csv_field *field = &context->layout->fields[j];
        if (field->role == CSV_FEATURE &&
            (ascii_casecmp(field->name, "label") == 0 ||
             ascii_casecmp(field->name, "target") == 0 || ascii_casecmp(field->name, "y") == 0)) {
            label = field;
            count++;
        }
    }
    if (count != 1) {
        error_format(context->error, ERROR_INPUT, "say which column to predict with --label");
        return list_fields(context);
    }
    log_info(context->load->log, "label-column", "%s: the label is column \"%s\"",
             context->load->name, label->name);
    return set_role(context, label, CSV_LABEL);
}

static bool assign_from_options(const struct role_context *context)
{
    const struct shard_options *options = &context->load->source->options;
    return assign_named(context, options->label, CSV_LABEL, "--label") &&
           assign_named(context, options->weight, CSV_WEIGHT, "--weight") &&
           assign_named(context, options->offset, CSV_OFFSET, "--offset") &&
           apply_list_option(context, options->ignore, LIST_IGNORE) &&
           (options->label != NULL || assign_default_label(context)) &&
           apply_list_option(context, options->categorical, LIST_CATEGORICAL);
}

/* The option's column; else the expected one, if the file has it. */
static const char *role_name(const struct role_context *context, const char *option,
                             const char *known)
{
    return option != NULL ? option : find_by_name(context, known) != NULL ? known : NULL;
}

static bool assign_from_expected(const struct role_context *context,
                                 const struct shard_expected *expected)
{
    const struct shard_options *options = &context->load->source->options;
    const struct roles *roles = expected->roles;
    struct csv_layout *layout = context->layout;
    const char *offset = options->offset != NULL    ? options->offset
                         : roles->offset[0] != '\0' ? roles->offset
                                                    : NULL;
    if (!assign_named(context, role_name(context, options->label, roles->label), CSV_LABEL,
                      "--label") ||
        !assign_named(context, role_name(context, options->weight, roles->weight), CSV_WEIGHT,
                      "--weight") ||
        !assign_named(context, offset, CSV_OFFSET, "the model's offset"))
        return false;
    struct names wanted = {0};
    bool ok = true;
    for (size_t j = 0; ok && j < expected->n_columns; j++) {
        const struct column *column = &expected->columns[j];
        struct csv_field *field = find_by_name(context, column->name);
        ok = field != NULL && !field->withheld ? set_role(context, field, CSV_FEATURE)
                                               : no_such_column(context, column->name, "the model");
        if (ok)
            field->declared = column->n_levels > 0;
        if (ok)
            names_add(&wanted, field->name, NULL);
    }
    for (size_t j = 0; j < layout->field_count; j++) {
        struct csv_field *field = &layout->fields[j];
        field->declared |= field->role == CSV_LABEL && expected->class_labels;
        if (field->role == CSV_FEATURE && names_find(&wanted, field->name) == NAMES_ABSENT)
            field->role = CSV_IGNORED;
    }
    ok = ok && (!wanted.failed || error_no_memory(context->error));
    names_release(&wanted);
    return ok;
}

/* Names must be unique among all the columns in use, not only the features: a second copy of the
 * label would predict it perfectly. */
static bool check_repeats(const struct role_context *context)
{
    struct names used = {0};
    bool ok = true;
    for (size_t j = 0; ok && j < context->layout->field_count; j++) {
        const struct csv_field *field = &context->layout->fields[j];
        const size_t known = used.count;
        if (field->role < CSV_IGNORED && names_add(&used, field->name, NULL) != known)
            ok = used.failed
                     ? error_no_memory(context->error)
                     : error_input(context->error,
                                   "%s: two columns are named \"%s\"; rename one, or --ignore it "
                                   "by its number, %zu",
                                   context->load->name, field->name, j + 1);
    }
    names_release(&used);
    return ok;
}

static bool create_columns(const struct role_context *context)
{
    struct table *table = context->load->table;
    table->csv = true;
    table->columns = POOL_NEW(&table->pool, struct table_column, context->layout->field_count);
    for (size_t j = 0; j < context->layout->field_count && !table->pool.failed; j++) {
        struct csv_field *field = &context->layout->fields[j];
        char *name = field->role < CSV_IGNORED ? pool_text(&table->pool, field->name) : NULL;
        const struct table_column column = {
            .name = name,
            .declared = field->declared,
            .numbers = context->load->source->expected != NULL && !field->declared,
        };
        if (field->role == CSV_FEATURE)
            table->columns[field->column = table->width++] = column;
        else if (field->role == CSV_LABEL)
            table->label_column = column;
        else if (field->role == CSV_WEIGHT)
            table->weight_name = name;
        else if (field->role == CSV_OFFSET)
            table->offset_name = name;
    }
    return pool_check(&table->pool, context->error);
}

static bool match_columns(const struct role_context *context)
{
    const struct table *table = context->load->table;
    for (size_t j = 0; j < context->layout->field_count; j++)
        context->layout->fields[j].column = NAMES_ABSENT;
    for (size_t j = 0; j < table->width; j++) {
        struct csv_field *field = find_by_name(context, table->columns[j].name);
        if (field == NULL || field->role != CSV_FEATURE)
            return no_such_column(context, table->columns[j].name, "matching the files before it");
        field->column = j;
    }
    bool roles[CSV_UNNAMED + 1] = {0};
    for (size_t j = 0; j < context->layout->field_count; j++) {
        const struct csv_field *field = &context->layout->fields[j];
        roles[field->role] = true;
        if (field->role == CSV_FEATURE && field->column == NAMES_ABSENT)
            return error_input(context->error,
                               "%s has a column \"%s\" that the files before it lack; leave it out "
                               "with --ignore",
                               context->load->name, field->name);
    }
    return (roles[CSV_LABEL] == (table->label_column.name != NULL) &&
            roles[CSV_WEIGHT] == (table->weight_name != NULL)) ||
           error_input(context->error, "%s: only some files have labels or weights",
                       context->load->name);
}

static bool apply_allow_list(const struct role_context *context)
{
    struct csv_layout *layout = context->layout;
    if (context->load->source->columns == NULL || layout->without_roles)
        return true;
    for (size_t j = 0; j < layout->field_count; j++)
        layout->fields[j].withheld = true;
    if (!apply_list_option(context, context->load->source->columns, LIST_COLUMNS))
        return false;
    for (size_t j = 0; j < layout->field_count; j++)
        if (layout->fields[j].withheld)
            layout->fields[j].role = CSV_IGNORED;
    return true;
}

/* Indexes the fields' names, and applies --columns unless csv_choose_fields has. The caller
 * releases the names. */
static bool open_context(struct role_context *context)
{
    struct csv_layout *layout = context->layout;
    context->field_of = POOL_NEW(&layout->pool, size_t, layout->field_count);
    for (size_t j = 0; j < layout->field_count && !layout->pool.failed; j++) {
        const size_t known = context->names.count;
        if (names_add(&context->names, layout->fields[j].name, NULL) == known)
            context->field_of[known] = j;
    }
    return ((!context->names.failed && !layout->pool.failed) || error_no_memory(context->error)) &&
           apply_allow_list(context);
}

bool csv_assign_roles(const struct table_load *load, struct csv_layout *layout, struct error *error)
{
    struct role_context context = {.load = load, .layout = layout, .error = error};
    const struct shard_expected *expected = load->source->expected;
    const bool ok = open_context(&context) &&
                    (expected != NULL ? assign_from_expected(&context, expected)
                                      : assign_from_options(&context)) &&
                    check_repeats(&context) &&
                    (load->table->csv ? match_columns(&context) : create_columns(&context)) &&
                    pool_check(&layout->pool, error);
    names_release(&context.names);
    layout->without_roles = false;
    return ok;
}

/* A column without a name, even an index, is loaded if an option gives it a role by position. */
static bool keep_named(const struct role_context *context, const char *name)
{
    struct csv_field *field = name != NULL ? find_field(context, name) : NULL;
    return field == NULL || field->withheld || field->name[0] != '\0' ||
           set_role(context, field, CSV_FEATURE);
}

bool csv_choose_fields(const struct table_load *load, struct csv_layout *layout,
                       struct error *error)
{
    struct role_context context = {.load = load, .layout = layout, .error = error};
    const struct shard_options *options = &load->source->options;
    const bool ok = open_context(&context) && keep_named(&context, options->label) &&
                    keep_named(&context, options->weight) &&
                    keep_named(&context, options->offset) &&
                    apply_list_option(&context, options->ignore, LIST_IGNORE) &&
                    apply_list_option(&context, options->categorical, LIST_CATEGORICAL);
    names_release(&context.names);
    layout->without_roles = true;
    return ok;
}
