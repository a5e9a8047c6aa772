/* Which column is the label, the weight, the offset or a feature: from the options when fitting,
 * and from the model when predicting. */
#include "common/base/text.h"
#include "common/table/csv_layout.h"
#include "common/table/number.h"

#include <stdlib.h>
#include <strings.h>

struct caster {
    const struct table_load *load;
    struct csv_layout *layout;
    struct names names; /* of the fields */
    size_t *field_of;   /* each name's first field */
    struct error *error;
};

static struct csv_field *find_by_name(const struct caster *caster, const char *name)
{
    const size_t number = name[0] != '\0' ? names_find(&caster->names, name) : NAMES_ABSENT;
    return number != NAMES_ABSENT ? &caster->layout->fields[caster->field_of[number]] : NULL;
}

/* By name; else by position from 1; else by name in any letter case, if only one fits. */
static struct csv_field *find_field(const struct caster *caster, const char *name)
{
    struct csv_field *field = find_by_name(caster, name);
    if (field != NULL || name[0] == '\0')
        return field;
    char *end;
    const size_t position = strtoul(name, &end, 10);
    if (number_is_digit(*name) && *end == '\0' && position - 1 < caster->layout->field_count)
        return &caster->layout->fields[position - 1];
    size_t count = 0;
    for (size_t j = 0; j < caster->layout->field_count; j++) {
        if (strcasecmp(caster->layout->fields[j].name, name) == 0) {
            field = &caster->layout->fields[j];
            count++;
        }
    }
    return count == 1 ? field : NULL;
}

/* Ends the error's message with the columns that there are. */
static bool list_fields(const struct caster *caster)
{
    char *text = caster->error->message;
    const size_t size = sizeof caster->error->message;
    if (caster->layout->header == NULL) {
        text_append(text, size, "; the file has no header, so its columns go by number, 1 to %zu",
                    caster->layout->field_count);
    } else {
        text_append(text, size, "; the header on line %zu has ", caster->layout->header->line);
        names_describe(caster->names.items, caster->names.count, text, size);
    }
    if (caster->layout->field_count == 1)
        text_append(text, size, "; columns must be parted by commas, tabs, semicolons or bars");
    return error_wrap(caster->error, "%s", caster->load->name);
}

static bool no_such_column(const struct caster *caster, const char *name, const char *need)
{
    error_format(caster->error, ERROR_INPUT, "no column \"%.80s\" for %s", name, need);
    return list_fields(caster);
}

static bool take_role(const struct caster *caster, struct csv_field *field, enum csv_role role)
{
    if (field->role != role && field->role != CSV_FEATURE && field->name[0] != '\0')
        return error_input(caster->error, "%s: column \"%s\" is given two roles",
                           caster->load->name, field->name);
    field->role = role;
    if (field->name[0] == '\0') {
        const size_t position = (size_t)(field - caster->layout->fields) + 1;
        field->name = pool_format(&caster->layout->pool, "column%zu", position);
    }
    return pool_check(&caster->layout->pool, caster->error);
}

static bool cast(const struct caster *caster, const char *name, enum csv_role role,
                 const char *need)
{
    if (name == NULL)
        return true;
    struct csv_field *field = find_field(caster, name);
    return field != NULL ? take_role(caster, field, role) : no_such_column(caster, name, need);
}

static bool cast_listed(const struct caster *caster, const char *name, bool ignore)
{
    struct table *table = caster->load->table;
    struct csv_field *field = find_field(caster, name);
    if (ignore) {
        struct names *list = field != NULL ? &table->ignored : &table->not_ignored;
        if (names_add(list, name, &table->pool) == NAMES_ABSENT)
            return error_no_memory(caster->error);
        bool ok = field == NULL || take_role(caster, field, CSV_IGNORED);
        for (size_t j = 0; ok && j < caster->layout->field_count; j++)
            if (strcmp(caster->layout->fields[j].name, name) == 0)
                ok = take_role(caster, &caster->layout->fields[j], CSV_IGNORED);
        return ok;
    }
    if (field == NULL)
        return no_such_column(caster, name, "--categorical");
    field->declared = true;
    return field->role <= CSV_LABEL ||
           error_input(caster->error, "%s: column \"%s\" is given two roles", caster->load->name,
                       field->name);
}

/* A name may hold commas: at each place in the list, the longest run that names a column wins. */
static bool cast_list(const struct caster *caster, const char *list, bool ignore)
{
    char *rest = list != NULL ? pool_text(&caster->layout->pool, list) : NULL;
    while (rest != NULL && *(rest += strspn(rest, " ,")) != '\0') {
        size_t length = strcspn(rest, ",");
        for (size_t end = length; rest[end] != '\0';) {
            end += 1 + strcspn(rest + end + 1, ",");
            const char kept = rest[end];
            rest[end] = '\0';
            length = find_by_name(caster, rest) != NULL ? end : length;
            rest[end] = kept;
        }
        char *name = rest;
        rest += length + (rest[length] != '\0');
        while (name[length - 1] == ' ')
            length--;
        name[length] = '\0';
        if (!cast_listed(caster, name, ignore))
            return false;
    }
    return pool_check(&caster->layout->pool, caster->error);
}

static bool cast_usual_label(const struct caster *caster)
{
    struct csv_field *label = NULL;
    size_t count = 0;
    for (size_t j = 0; j < caster->layout->field_count; j++) {
        struct csv_field *field = &caster->layout->fields[j];
        if (field->role == CSV_FEATURE &&
            (strcasecmp(field->name, "label") == 0 || strcasecmp(field->name, "target") == 0 ||
             strcasecmp(field->name, "y") == 0)) {
            label = field;
            count++;
        }
    }
    if (count != 1) {
        error_format(caster->error, ERROR_INPUT, "say which column to predict with --label");
        return list_fields(caster);
    }
    log_info(caster->load->log, "label-column", "%s: the label is column \"%s\"",
             caster->load->name, label->name);
    return take_role(caster, label, CSV_LABEL);
}

static bool cast_for_fit(const struct caster *caster)
{
    const struct shard_options *options = &caster->load->source->options;
    return cast(caster, options->label, CSV_LABEL, "--label") &&
           cast(caster, options->weight, CSV_WEIGHT, "--weight") &&
           cast(caster, options->offset, CSV_OFFSET, "--offset") &&
           cast_list(caster, options->ignore, true) &&
           (options->label != NULL || cast_usual_label(caster)) &&
           cast_list(caster, options->categorical, false);
}

/* The option's column; else the model's, if the file has it. */
static const char *role_name(const struct caster *caster, const char *option, const char *known)
{
    return option != NULL ? option : find_by_name(caster, known) != NULL ? known : NULL;
}

static bool cast_for_model(const struct caster *caster, const struct shard_expected *expected)
{
    const struct shard_options *options = &caster->load->source->options;
    const struct roles *roles = expected->roles;
    struct csv_layout *layout = caster->layout;
    const char *offset = options->offset != NULL    ? options->offset
                         : roles->offset[0] != '\0' ? roles->offset
                                                    : NULL;
    if (!cast(caster, role_name(caster, options->label, roles->label), CSV_LABEL, "--label") ||
        !cast(caster, role_name(caster, options->weight, roles->weight), CSV_WEIGHT, "--weight") ||
        !cast(caster, offset, CSV_OFFSET, "the model's offset"))
        return false;
    struct names wanted = {0};
    bool ok = true;
    for (size_t j = 0; ok && j < expected->n_columns; j++) {
        const struct column *column = &expected->columns[j];
        struct csv_field *field = find_by_name(caster, column->name);
        ok = field != NULL ? take_role(caster, field, CSV_FEATURE)
                           : no_such_column(caster, column->name, "the model");
        if (ok)
            field->declared = column->n_levels > 0;
        names_add(&wanted, column->name, NULL);
    }
    for (size_t j = 0; j < layout->field_count; j++) {
        struct csv_field *field = &layout->fields[j];
        field->declared |= field->role == CSV_LABEL && expected->class_labels;
        if (field->role == CSV_FEATURE && names_find(&wanted, field->name) == NAMES_ABSENT)
            field->role = CSV_IGNORED;
    }
    ok = ok && (!wanted.failed || error_no_memory(caster->error));
    names_release(&wanted);
    return ok;
}

/* Among all the columns in use: a second copy of the label would be a perfect feature. */
static bool check_repeats(const struct caster *caster)
{
    struct names used = {0};
    bool ok = true;
    for (size_t j = 0; ok && j < caster->layout->field_count; j++) {
        const struct csv_field *field = &caster->layout->fields[j];
        const size_t known = used.count;
        if (field->role < CSV_IGNORED && names_add(&used, field->name, NULL) != known)
            ok = used.failed
                     ? error_no_memory(caster->error)
                     : error_input(caster->error,
                                   "%s: two columns are named \"%s\"; rename one, or --ignore it "
                                   "by its number, %zu",
                                   caster->load->name, field->name, j + 1);
    }
    names_release(&used);
    return ok;
}

static bool create_columns(const struct caster *caster)
{
    struct table *table = caster->load->table;
    table->csv = true;
    table->columns = POOL_NEW(&table->pool, struct table_column, caster->layout->field_count);
    for (size_t j = 0; j < caster->layout->field_count && !table->pool.failed; j++) {
        struct csv_field *field = &caster->layout->fields[j];
        char *name = field->role < CSV_IGNORED ? pool_text(&table->pool, field->name) : NULL;
        const struct table_column column = {
            .name = name,
            .declared = field->declared,
            .numbers = caster->load->source->expected != NULL && !field->declared,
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
    return pool_check(&table->pool, caster->error);
}

static bool match_columns(const struct caster *caster)
{
    const struct table *table = caster->load->table;
    for (size_t j = 0; j < caster->layout->field_count; j++)
        caster->layout->fields[j].column = NAMES_ABSENT;
    for (size_t j = 0; j < table->width; j++) {
        struct csv_field *field = find_by_name(caster, table->columns[j].name);
        if (field == NULL || field->role != CSV_FEATURE)
            return no_such_column(caster, table->columns[j].name, "matching the files before it");
        field->column = j;
    }
    bool roles[CSV_UNNAMED + 1] = {0};
    for (size_t j = 0; j < caster->layout->field_count; j++) {
        const struct csv_field *field = &caster->layout->fields[j];
        roles[field->role] = true;
        if (field->role == CSV_FEATURE && field->column == NAMES_ABSENT)
            return error_input(caster->error,
                               "%s has a column \"%s\" that the files before it lack; leave it out "
                               "with --ignore",
                               caster->load->name, field->name);
    }
    return (roles[CSV_LABEL] == (table->label_column.name != NULL) &&
            roles[CSV_WEIGHT] == (table->weight_name != NULL)) ||
           error_input(caster->error, "%s: only some files have labels or weights",
                       caster->load->name);
}

bool csv_assign_roles(const struct table_load *load, struct csv_layout *layout, struct error *error)
{
    struct caster caster = {.load = load, .layout = layout, .error = error};
    caster.field_of = POOL_NEW(&layout->pool, size_t, layout->field_count);
    for (size_t j = 0; j < layout->field_count && !layout->pool.failed; j++) {
        const size_t known = caster.names.count;
        if (names_add(&caster.names, layout->fields[j].name, NULL) == known)
            caster.field_of[known] = j;
    }
    const struct shard_expected *expected = load->source->expected;
    const bool ok =
        ((!caster.names.failed && !layout->pool.failed) || error_no_memory(error)) &&
        (expected != NULL ? cast_for_model(&caster, expected) : cast_for_fit(&caster)) &&
        check_repeats(&caster) &&
        (load->table->csv ? match_columns(&caster) : create_columns(&caster));
    names_release(&caster.names);
    return ok;
}
