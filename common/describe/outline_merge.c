/* From the sites' outlines to the one shape in which they all tally their rows. */
#include "common/describe/describe.h"
#include "common/describe/outline.h"
#include "common/design/levels.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Always listed, so that a code is counted even if no one site has it often. */
static const double USUAL_CODES[] = {0, 1, 2};
enum {
    USUAL_CODE_COUNT = sizeof USUAL_CODES / sizeof *USUAL_CODES
};

/* One column at every site. */
struct sources {
    const struct outline *outlines;
    const struct tally_column **columns; /* NULL where the site lacks it */
    size_t count;
};

static int by_site(const void *first, const void *second)
{
    return strverscmp(((const struct outline *)first)->site,
                      ((const struct outline *)second)->site);
}

static int by_value(const void *first, const void *second)
{
    const double a = *(const double *)first, b = *(const double *)second;
    return (a > b) - (a < b);
}

/* False, leaving text, if the sites differ. */
static bool merge_type(const struct sources *sources, struct tally_column *out)
{
    bool agree = true;
    for (size_t s = 0; s < sources->count; s++) {
        const struct tally_column *column = sources->columns[s];
        if (column == NULL || column->type == VALUE_UNKNOWN)
            continue;
        agree &= out->type == VALUE_UNKNOWN || out->type == column->type;
        out->type = agree ? column->type : VALUE_TEXT;
    }
    return agree;
}

/* False if there are too many. */
static bool merge_levels(const struct sources *sources, struct pool *pool, struct tally_column *out)
{
    struct names names = {0};
    for (size_t s = 0; s < sources->count; s++) {
        const struct tally_column *column = sources->columns[s];
        for (size_t k = 0; column != NULL && tally_has_levels(column) && k < column->n_listed; k++)
            names_add(&names, column->levels[k], NULL);
    }
    const bool few = names.count <= DESCRIBE_MOST_LEVELS;
    out->levels = POOL_NEW(pool, char *, names.count);
    pool->failed |= names.failed;
    if (few && !pool->failed) {
        for (; out->n_listed < names.count; out->n_listed++)
            out->levels[out->n_listed] = names.items[out->n_listed];
        levels_sort(out->levels, out->n_listed, out->type);
    }
    names_release(&names);
    return few;
}

static void list_value(double value, struct tally_column *out)
{
    for (size_t k = 0; k < out->n_listed; k++)
        if (out->values[k] == value)
            return;
    if (out->n_listed < DESCRIBE_MOST_GROUPS)
        out->values[out->n_listed++] = value;
}

/* Leaves room for one more. */
static void merge_values(const struct sources *sources, struct pool *pool, struct tally_column *out)
{
    out->values = POOL_NEW(pool, double, DESCRIBE_MOST_GROUPS + 1);
    if (out->values == NULL)
        return;
    for (size_t k = 0; k < USUAL_CODE_COUNT; k++)
        list_value(USUAL_CODES[k], out);
    for (size_t s = 0; s < sources->count; s++) {
        const struct tally_column *column = sources->columns[s];
        for (size_t k = 0; column != NULL && tally_has_moments(column) && k < column->n_listed; k++)
            list_value(column->values[k], out);
    }
    qsort(out->values, out->n_listed, sizeof *out->values, by_value);
}

static bool merge_by(const struct describe_request *request, const struct sources *sources,
                     struct pool *pool, struct tally_column *by, struct error *error)
{
    by->name = (char *)describe_by_name(request, pool);
    if (!pool_check(pool, error))
        return false;
    for (size_t s = 0; s < sources->count; s++) {
        if (sources->outlines[s].lacks_by)
            return error_input(error,
                               "--by: %s has no column \"%s\", so its rows would be a group of "
                               "their own, which --roster forbids",
                               sources->outlines[s].site, by->name);
        sources->columns[s] = &sources->outlines[s].shape.by;
    }
    if (!merge_type(sources, by))
        return error_input(error, "--by: column \"%s\" differs in type between sites", by->name);
    if (tally_has_levels(by) && !merge_levels(sources, pool, by))
        return error_input(error, "--by: column \"%s\" has too many values; choose one with fewer",
                           by->name);
    if (tally_has_moments(by))
        merge_values(sources, pool, by);
    if (tally_has_moments(by) && !pool->failed)
        by->values[by->n_listed++] = NAN;
    return pool_check(pool, error);
}

static void list_absent(const struct sources *sources, struct pool *pool, struct column_sites *out)
{
    out->absent_at = POOL_NEW(pool, char *, sources->count);
    for (size_t s = 0; !pool->failed && s < sources->count; s++) {
        const struct outline *outline = &sources->outlines[s];
        /* The parts of a site are next to each other. */
        if (sources->columns[s] == NULL && outline->has_rows &&
            (out->n_absent == 0 || strcmp(out->absent_at[out->n_absent - 1], outline->site) != 0))
            out->absent_at[out->n_absent++] = outline->site;
    }
}

static void merge_column(const struct sources *sources, size_t groups, struct pool *pool,
                         struct tally_column *out, struct column_sites *sites)
{
    list_absent(sources, pool, sites);
    sites->mixed = !merge_type(sources, out);
    for (size_t s = 0; s < sources->count && out->note == NULL; s++)
        if (sources->columns[s] != NULL && sources->columns[s]->note != NULL)
            out->note = pool_format(pool, "site %.200s: %.1500s", sources->outlines[s].site,
                                    sources->columns[s]->note);
    if (sites->mixed && out->note == NULL)
        out->note = pool_format(pool, "column \"%s\" differs in type between sites", out->name);
    if (tally_has_levels(out) && !merge_levels(sources, pool, out))
        out->note = pool_format(pool, "column \"%s\" has more than %s levels", out->name,
                                text_count(DESCRIBE_MOST_LEVELS).text);
    if (tally_has_moments(out)) {
        merge_values(sources, pool, out);
        out->centres = POOL_NEW(pool, double, groups);
    }
}

/* In order of first appearance. */
static bool name_columns(const struct sources *sources, struct pool *pool,
                         struct agreed_outline *agreed, struct error *error)
{
    struct names names = {0};
    for (size_t s = 0; s < sources->count; s++)
        for (size_t j = 0; j < sources->outlines[s].shape.n_columns; j++)
            names_add(&names, sources->outlines[s].shape.columns[j].name, NULL);
    agreed->shape.n_columns = names.count;
    agreed->shape.columns = POOL_NEW(pool, struct tally_column, names.count);
    agreed->sites = POOL_NEW(pool, struct column_sites, names.count);
    pool->failed |= names.failed;
    for (size_t j = 0; !pool->failed && j < names.count; j++)
        agreed->shape.columns[j].name = names.items[j];
    names_release(&names);
    return pool_check(pool, error);
}

bool outlines_merge(const struct describe_request *request, struct outline *outlines, size_t count,
                    struct pool *pool, struct agreed_outline *agreed, struct error *error)
{
    const struct sources sources = {outlines, POOL_NEW(pool, const struct tally_column *, count),
                                    count};
    struct tally_shape *shape = &agreed->shape;
    *agreed = (struct agreed_outline){0};
    qsort(outlines, count, sizeof *outlines, by_site);
    for (size_t s = 0; s < count; s++)
        if (outlines[s].min_rows > agreed->min_rows)
            agreed->min_rows = outlines[s].min_rows;
    if (!name_columns(&sources, pool, agreed, error) ||
        (describe_by_column(request) && !merge_by(request, &sources, pool, &shape->by, error)))
        return false;
    for (size_t j = 0, cells = 0; j < shape->n_columns && !pool->failed; j++) {
        for (size_t s = 0; s < count; s++) {
            const struct tally_shape *own = &outlines[s].shape;
            const size_t there = outline_find_column(own, shape->columns[j].name, j);
            sources.columns[s] = there < own->n_columns ? &own->columns[there] : NULL;
        }
        merge_column(&sources, tally_groups(shape), pool, &shape->columns[j], &agreed->sites[j]);
        cells += (1 + tally_groups(shape)) * tally_record_size(&shape->columns[j]);
        if (cells > DESCRIBE_MOST_CELLS)
            return error_input(error, "the description is too large; ask for fewer --columns");
    }
    return pool_check(pool, error);
}
