/* A description as JSON. A figure that is withheld, or lacks a withheld part, is null. */
#include "common/describe/print.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>

/* Jansson takes NULL for an object or a value, and fails. So these go on after a failure, and
 * leave `*ok` false. */
static void put(json_t *object, const char *key, json_t *value, bool *ok)
{
    *ok &= json_object_set_new(object, key, value) == 0;
}

static void append(json_t *array, json_t *value, bool *ok)
{
    *ok &= json_array_append_new(array, value) == 0;
}

static json_t *number(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *exact(struct described_count count)
{
    return count.withheld ? json_null() : json_integer((json_int_t)count.value);
}

static void put_count(json_t *object, const char *key, struct described_count count, bool *ok)
{
    put(object, key, exact(count), ok);
    if (count.withheld && count.value > 0) {
        char bound[32];
        snprintf(bound, sizeof bound, "%s_at_least", key);
        put(object, bound, json_integer((json_int_t)count.value), ok);
    }
}

static void put_moments(json_t *object, const struct moments *moments, bool shown, bool *ok)
{
    put(object, "mean", number(shown && moments->n > 0 ? moments->mean : NAN), ok);
    put(object, "sd", number(shown ? moments_sd(moments) : NAN), ok);
}

static void put_numbers(json_t *object, const struct moments *moments, bool *ok)
{
    put_moments(object, moments, !moments->withheld, ok);
    if (moments->withheld && moments->n > 0) {
        json_t *partial = json_object();
        put(partial, "n", json_integer((json_int_t)moments->n), ok);
        put_moments(partial, moments, true, ok);
        put(object, "partial", partial, ok);
    }
}

static void put_levels(json_t *object, const struct described_column *column,
                       const struct described_count *counts, bool *ok)
{
    json_t *levels = json_object(), *bounds = json_object();
    for (size_t k = 0; k < column->n_levels; k++) {
        put(levels, column->levels[k], exact(counts[k]), ok);
        if (counts[k].withheld && counts[k].value > 0)
            put(bounds, column->levels[k], json_integer((json_int_t)counts[k].value), ok);
    }
    put(object, "levels", levels, ok);
    if (json_object_size(bounds) > 0)
        put(object, "levels_at_least", bounds, ok);
    else
        json_decref(bounds);
    if (column->unnamed_levels)
        put(object, "unnamed_levels", json_true(), ok);
}

static json_t *figures_json(const struct described_column *column, size_t index, bool *ok)
{
    const struct column_figures *figures = &column->figures[index];
    json_t *object = json_object();
    put(object, "name", json_string(column->name), ok);
    put(object, "type", json_string(described_type_name(column)), ok);
    put_count(object, "n", figures->present, ok);
    put_count(object, "missing", figures->missing, ok);
    if (described_as_numbers(column))
        put_numbers(object, &figures->moments, ok);
    if (described_as_levels(column))
        put_levels(object, column, figures->levels, ok);
    return object;
}

static json_t *column_json(const struct described_column *column, bool of_site, bool *ok)
{
    json_t *object = figures_json(column, 0, ok);
    if (of_site && described_as_numbers(column)) {
        json_t *quartiles = json_array();
        for (size_t q = 0; q < DESCRIBE_QUARTILES; q++)
            append(quartiles, number(column->quartiles[q]), ok);
        put(object, "quartiles", quartiles, ok);
    }
    if (column->note != NULL)
        put(object, "note", json_string(column->note), ok);
    if (column->n_absent > 0) {
        json_t *sites = json_array();
        for (size_t s = 0; s < column->n_absent; s++)
            append(sites, json_string(column->absent_at[s]), ok);
        put(object, "absent_at", sites, ok);
    }
    return object;
}

static json_t *group_json(const struct description *description, size_t g, bool *ok)
{
    const struct described_group *group = &description->groups[g];
    json_t *object = json_object(), *columns = json_array();
    put(object, "level", group->level != NULL ? json_string(group->level) : json_null(), ok);
    put_count(object, "rows", group->rows, ok);
    for (size_t j = 0; j < description->n_columns; j++)
        append(columns, figures_json(&description->columns[j], 1 + g, ok), ok);
    put(object, "columns", columns, ok);
    return object;
}

static json_t *description_json(const struct description *description, bool grouped, bool *ok)
{
    json_t *object = json_object(), *columns = json_array();
    if (description->site != NULL)
        put(object, "name", json_string(description->site), ok);
    put_count(object, "rows", description->rows, ok);
    for (size_t j = 0; j < description->n_columns; j++)
        append(columns, column_json(&description->columns[j], description->site != NULL, ok), ok);
    put(object, "columns", columns, ok);
    if (grouped) {
        json_t *groups = json_array();
        for (size_t g = 0; g < description->n_groups; g++)
            append(groups, group_json(description, g, ok), ok);
        put(object, "groups", groups, ok);
        if (description->unnamed_groups)
            put(object, "unnamed_groups", json_true(), ok);
    }
    return object;
}

bool describe_print_json(const struct pooled_description *pooled, FILE *stream, struct error *error)
{
    bool ok = true;
    json_t *root = description_json(&pooled->total, pooled->by != NULL, &ok), *sites = json_array();
    if (pooled->by != NULL)
        put(root, "by", json_string(pooled->by), &ok);
    const bool by_column = describe_by_column(&(struct describe_request){.by = pooled->by});
    for (size_t s = 0; s < pooled->n_sites; s++)
        append(sites, description_json(&pooled->sites[s], by_column, &ok), &ok);
    put(root, "sites", sites, &ok);
    if (pooled->total.joint)
        put(root, "secure", json_true(), &ok);
    char *text = ok ? json_dumps(root, 0) : NULL;
    json_decref(root);
    if (text == NULL)
        return error_no_memory(error);
    fprintf(stream, "%s\n", text);
    free(text);
    return true;
}
