#include "common/describe/merge.h"

#include "common/design/levels.h"

#include <string.h>

/* A column at one of the parts that have it. */
struct source_column {
    size_t part;
    const struct described_column *column;
    struct source_column *next;
};

struct merge {
    const struct description *parts;
    size_t n_parts;
    size_t **group_in_part; /* [part][group of the total]: its index there, or NAMES_ABSENT */
    size_t cells;
    struct pool *pool, scratch;
    struct description *total;
};

static void add_count(struct described_count *total, struct described_count part)
{
    total->value += part.value;
    total->withheld |= part.withheld;
}

/* Sorts a set of names into a list in `pool`, and numbers them in that order. */
static char **sort_names(struct names *names, enum value_type type, struct pool *pool)
{
    const size_t count = names->count;
    char **list = POOL_NEW(pool, char *, count);
    pool->failed |= names->failed;
    if (pool->failed)
        return NULL;
    for (size_t k = 0; k < count; k++)
        list[k] = names->items[k];
    levels_sort(list, count, type);
    names_release(names);
    *names = (struct names){0};
    pool->failed |= !names_add_all(names, list, count);
    return list;
}

/* Takes a part's type as the total's. False, leaving text, if they differ. */
static bool merge_type(enum value_type *total, enum value_type part)
{
    const bool agree = *total == part || *total == VALUE_UNKNOWN || part == VALUE_UNKNOWN;
    if (part != VALUE_UNKNOWN)
        *total = agree ? part : VALUE_TEXT;
    return agree;
}

static bool spend_cells(struct merge *merge, size_t cells, struct error *error)
{
    merge->cells += cells;
    return merge->cells <= DESCRIBE_MOST_CELLS ||
           error_input(error, "the description is too large; ask for fewer --columns or groups");
}

static void add_part_groups(struct merge *merge, size_t p, const struct names *levels)
{
    struct description *total = merge->total;
    const struct description *part = &merge->parts[p];
    size_t *index = merge->group_in_part[p] = POOL_NEW(&merge->scratch, size_t, total->n_groups);
    if (index == NULL)
        return;
    for (size_t g = 0; g < total->n_groups; g++)
        index[g] = NAMES_ABSENT;
    for (size_t g = 0; g < part->n_groups; g++) {
        const char *level = part->groups[g].level;
        index[level != NULL ? names_find(levels, level) : levels->count] = g;
    }
    for (size_t g = 0; g < total->n_groups; g++) {
        if (index[g] != NAMES_ABSENT)
            add_count(&total->groups[g].rows, part->groups[index[g]].rows);
        else if (part->unnamed_groups && total->groups[g].level != NULL)
            total->groups[g].rows.withheld = true;
    }
}

static bool merge_groups(struct merge *merge, struct error *error)
{
    struct description *total = merge->total;
    struct names levels = {0};
    bool some_missing = false;
    for (size_t p = 0; p < merge->n_parts; p++) {
        const struct description *part = &merge->parts[p];
        add_count(&total->rows, part->rows);
        merge_type(&total->by_type, part->by_type);
        total->unnamed_groups |= part->unnamed_groups;
        total->lacks_by |= part->lacks_by;
        for (size_t g = 0; g < part->n_groups; g++) {
            if (part->groups[g].level != NULL)
                names_add(&levels, part->groups[g].level, NULL);
            else
                some_missing = true;
        }
    }
    char **list = sort_names(&levels, total->by_type, merge->pool);
    total->n_groups = levels.count + some_missing;
    total->groups = POOL_NEW(merge->pool, struct described_group, total->n_groups);
    merge->group_in_part = POOL_NEW(&merge->scratch, size_t *, merge->n_parts);
    const bool ok = pool_check(merge->pool, error) && pool_check(&merge->scratch, error) &&
                    spend_cells(merge, merge->n_parts * total->n_groups, error);
    for (size_t g = 0; ok && g < levels.count; g++)
        total->groups[g].level = list[g];
    for (size_t p = 0; ok && p < merge->n_parts; p++)
        add_part_groups(merge, p, &levels);
    names_release(&levels);
    return ok && pool_check(&merge->scratch, error);
}

/* The note, after its site's name if there are other sites. */
static char *locate_note(const struct merge *merge, const struct source_column *source)
{
    const char *site = merge->parts[source->part].site;
    for (size_t p = 0; p < merge->n_parts; p++)
        if (strcmp(merge->parts[p].site, site) != 0)
            return pool_format(merge->pool, "site %s: %s", site, source->column->note);
    return source->column->note;
}

/* Finds the column's type, its note and the sites that lack it. */
static void merge_kind(const struct merge *merge, const struct source_column *sources,
                       struct described_column *out)
{
    size_t having = 0;
    for (const struct source_column *source = sources; source != NULL; source = source->next) {
        having++;
        out->mixed |= !merge_type(&out->type, source->column->type) || source->column->mixed;
        if (out->note == NULL && source->column->note != NULL)
            out->note = locate_note(merge, source);
    }
    if (out->mixed && out->note == NULL)
        out->note =
            pool_format(merge->pool, "column \"%s\" differs in type between sites", out->name);
    out->absent_at = POOL_NEW(merge->pool, char *, merge->n_parts - having);
    for (size_t p = 0; out->absent_at != NULL && p < merge->n_parts; p++) {
        if (sources != NULL && sources->part == p)
            sources = sources->next;
        else
            out->absent_at[out->n_absent++] = merge->parts[p].site;
    }
}

static void merge_levels(const struct merge *merge, const struct source_column *sources,
                         struct names *levels, struct described_column *out)
{
    for (const struct source_column *source = sources; source != NULL; source = source->next) {
        out->unnamed_levels |= source->column->unnamed_levels;
        for (size_t k = 0; k < source->column->n_levels; k++)
            names_add(levels, source->column->levels[k], NULL);
    }
    if (levels->count > DESCRIBE_MOST_LEVELS) {
        out->note = pool_format(merge->pool, "column \"%s\" has more than %s levels", out->name,
                                text_count(DESCRIBE_MOST_LEVELS).text);
        return;
    }
    out->levels = sort_names(levels, out->type, merge->pool);
    out->n_levels = levels->count;
}

/* `level_in_part` gives each level's index in `column`, or NAMES_ABSENT. */
static void add_figures(const struct described_column *out, struct column_figures *total,
                        const struct described_column *column, const struct column_figures *part,
                        const size_t *level_in_part)
{
    add_count(&total->missing, part->missing);
    add_count(&total->present, part->present);
    if (described_as_numbers(out))
        moments_add(&total->moments, &part->moments);
    for (size_t k = 0; k < out->n_levels; k++) {
        if (level_in_part[k] != NAMES_ABSENT)
            add_count(&total->levels[k], part->levels[level_in_part[k]]);
        else
            total->levels[k].withheld |= column->unnamed_levels;
    }
}

static void mark_incomplete(const struct described_column *out, struct column_figures *figures)
{
    figures->missing.withheld = figures->present.withheld = figures->moments.withheld = true;
    for (size_t k = 0; k < out->n_levels; k++)
        figures->levels[k].withheld = true;
}

static void add_source(const struct merge *merge, const struct source_column *source,
                       const struct names *levels, struct described_column *out)
{
    const struct described_column *column = source->column;
    size_t level_in_part[DESCRIBE_MOST_LEVELS];
    for (size_t k = 0; k < out->n_levels; k++)
        level_in_part[k] = NAMES_ABSENT;
    for (size_t k = 0; out->n_levels > 0 && k < column->n_levels; k++)
        level_in_part[names_find(levels, column->levels[k])] = k;
    add_figures(out, &out->figures[0], column, &column->figures[0], level_in_part);
    for (size_t g = 0; g < merge->total->n_groups; g++) {
        const size_t there = merge->group_in_part[source->part][g];
        if (there != NAMES_ABSENT)
            add_figures(out, &out->figures[1 + g], column, &column->figures[1 + there],
                        level_in_part);
        else if (merge->parts[source->part].unnamed_groups && merge->total->groups[g].level != NULL)
            mark_incomplete(out, &out->figures[1 + g]);
    }
}

static bool merge_column(struct merge *merge, const struct source_column *sources,
                         struct described_column *out, struct error *error)
{
    struct names levels = {0};
    out->name = sources->column->name;
    merge_kind(merge, sources, out);
    if (described_as_levels(out))
        merge_levels(merge, sources, &levels, out);
    const size_t n_groups = merge->total->n_groups;
    const bool ok =
        pool_check(merge->pool, error) &&
        spend_cells(merge, (1 + n_groups) * (2 + out->n_levels) + out->n_absent, error) &&
        (described_column_allocate(out, n_groups, merge->pool) || error_no_memory(error));
    for (const struct source_column *source = sources; ok && source != NULL; source = source->next)
        add_source(merge, source, &levels, out);
    names_release(&levels);
    return ok;
}

/* For each column, in order of first appearance, the parts that have it, in their order. */
static struct source_column **list_sources(struct merge *merge, size_t *count)
{
    struct names names = {0};
    size_t all = 0;
    for (size_t p = 0; p < merge->n_parts; p++)
        for (size_t j = 0; j < merge->parts[p].n_columns; j++, all++)
            names_add(&names, merge->parts[p].columns[j].name, NULL);
    struct source_column **lists = POOL_NEW(&merge->scratch, struct source_column *, names.count);
    struct source_column *source = POOL_NEW(&merge->scratch, struct source_column, all);
    merge->scratch.failed |= names.failed;
    for (size_t p = merge->n_parts; !merge->scratch.failed && p-- > 0;) {
        for (size_t j = 0; j < merge->parts[p].n_columns; j++, source++) {
            const struct described_column *column = &merge->parts[p].columns[j];
            struct source_column **list = &lists[names_find(&names, column->name)];
            *source = (struct source_column){p, column, *list};
            *list = source;
        }
    }
    *count = names.count;
    names_release(&names);
    return lists;
}

bool descriptions_merge(const struct description *parts, size_t n_parts, struct pool *pool,
                        struct description *total, struct error *error)
{
    *total = (struct description){0};
    struct merge merge = {.parts = parts, .n_parts = n_parts, .pool = pool, .total = total};
    struct source_column **sources = list_sources(&merge, &total->n_columns);
    total->columns = POOL_NEW(pool, struct described_column, total->n_columns);
    bool ok = pool_check(&merge.scratch, error) && merge_groups(&merge, error);
    for (size_t j = 0; ok && j < total->n_columns; j++)
        ok = merge_column(&merge, sources[j], &total->columns[j], error);
    pool_release(&merge.scratch);
    return ok;
}
