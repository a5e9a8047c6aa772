#include "common/table/summary_merge.h"

#include "common/base/limits.h"

#include <stdlib.h>

enum {
    /* A level's name is in the merge, a piece, the hello, and twice in a fit's schema. */
    LEVEL_COPIES = 5,
    LEVEL_BYTES = 128, /* for each copy, besides its text: a pool's block, and the lists of them */
};

bool summary_merge_begin(struct summary_merge *merge, struct error *error)
{
    *merge = (struct summary_merge){.table = table_create()};
    if (merge->table == NULL)
        return error_no_memory(error);
    merge->table->layout = TABLE_SPARSE;
    /* With room for a piece's after them. */
    merge->labels = POOL_NEW(&merge->table->pool, double, 2 * SHARD_MOST_DISTINCT_LABELS);
    return pool_check(&merge->table->pool, error);
}

void summary_merge_release(struct summary_merge *merge)
{
    table_release(&merge->table);
}

static char *keep_name(struct table *all, const char *name)
{
    return name != NULL ? pool_text(&all->pool, name) : NULL;
}

static struct table_column copy_column(struct table *all, const struct table_column *column)
{
    return (struct table_column){keep_name(all, column->name), column->declared,
                                 .numbers = column->numbers,
                                 .first = {.file = keep_name(all, column->first.file)}};
}

static bool copy_columns(struct table *all, const struct table *piece, struct error *error)
{
    all->csv = true;
    all->layout = TABLE_DENSE;
    all->columns = POOL_NEW(&all->pool, struct table_column, piece->width);
    for (; all->columns != NULL && all->width < piece->width; all->width++)
        all->columns[all->width] = copy_column(all, &piece->columns[all->width]);
    all->label_column = copy_column(all, &piece->label_column);
    all->weight_name = keep_name(all, piece->weight_name);
    all->offset_name = keep_name(all, piece->offset_name);
    const struct location start = {.line = 1, .file = all->label_column.first.file};
    return pool_check(&all->pool, error) && locations_record(&all->locations, &start, error);
}

static bool same_name(const char *first, const char *second)
{
    return first == NULL || second == NULL ? first == second : strcmp(first, second) == 0;
}

bool summary_merge_has_columns(const struct summary_merge *merge, const struct table *piece)
{
    const struct table *all = merge->table;
    if (!all->csv || !piece->csv)
        return all->csv == piece->csv;
    bool same = all->width == piece->width &&
                same_name(all->label_column.name, piece->label_column.name) &&
                same_name(all->weight_name, piece->weight_name) &&
                same_name(all->offset_name, piece->offset_name);
    for (size_t j = 0; same && j < all->width; j++)
        same = same_name(all->columns[j].name, piece->columns[j].name);
    return same;
}

static bool add_names(struct summary_merge *merge, struct names *all, const struct names *more)
{
    for (size_t k = 0; k < more->count; k++) {
        const size_t known = all->count;
        if (names_add(all, more->items[k], &merge->table->pool) == known)
            merge->name_bytes += LEVEL_COPIES * (LEVEL_BYTES + strlen(more->items[k]));
    }
    return !all->failed;
}

static bool add_levels(struct summary_merge *merge, struct table_column *all,
                       const struct table_column *own, struct error *error)
{
    if (all->numbers != own->numbers)
        return error_input(error,
                           "column \"%s\" has %s from line %zu on, but %s before, and \"%.60s\" is "
                           "not a number; correct it, or make the column --categorical",
                           all->name, own->numbers ? "numbers" : "text", own->first.line,
                           own->numbers ? "text" : "numbers",
                           (own->numbers ? all : own)->levels.items[0]);
    return add_names(merge, &all->levels, &own->levels) || error_no_memory(error);
}

static void add_labels(struct summary_merge *merge, const struct table *piece)
{
    const struct names *words = &piece->label_column.levels;
    double *added = merge->labels + merge->label_count;
    const size_t count = shard_distinct_labels(piece->label, piece->rows, added);
    for (size_t k = 0; words->count > 0 && k < count; k++)
        added[k] =
            (double)names_find(&merge->table->label_column.levels, words->items[(size_t)added[k]]);
    merge->label_count =
        shard_distinct_labels(merge->labels, merge->label_count + count, merge->labels);
}

static void add_indices(struct table *all, const struct table *piece)
{
    all->index_zero |= piece->index_zero;
    all->index_end = piece->index_end > all->index_end ? piece->index_end : all->index_end;
}

bool summary_merge_add(struct summary_merge *merge, const struct table *piece, struct error *error)
{
    struct table *all = merge->table;
    all->dropped += piece->dropped;
    if (!add_names(merge, &all->ignored, &piece->ignored) ||
        !add_names(merge, &all->not_ignored, &piece->not_ignored))
        return error_no_memory(error);
    if (piece->rows == 0)
        return true;
    if (all->rows == 0 && piece->csv && !copy_columns(all, piece, error))
        return false;
    if (!summary_merge_has_columns(merge, piece))
        return error_input(error, "its format or its columns differ from those of the files "
                                  "before it");
    if ((all->rows += piece->rows) > LIMIT_SHARD_ROWS)
        return error_input(error, "more than %zu rows; divide them with --shard I/N",
                           LIMIT_SHARD_ROWS);
    for (size_t j = 0; j < all->width; j++)
        if (!add_levels(merge, &all->columns[j], &piece->columns[j], error))
            return false;
    if (all->csv && !add_levels(merge, &all->label_column, &piece->label_column, error))
        return false;
    add_labels(merge, piece);
    add_indices(all, piece);
    return true;
}

bool summary_merge_finish(struct summary_merge *merge, uint64_t digest, struct shard **shard,
                          struct error *error)
{
    struct table *all = merge->table;
    struct shard *made = *shard = calloc(1, sizeof *made);
    if (made == NULL)
        return error_no_memory(error);
    const size_t rows = all->rows;
    all->rows = 0; /* the frame has the columns alone */
    bool ok = !all->csv || table_make_frame(all, error);
    all->rows = rows;
    all->users++;
    *made =
        (struct shard){.table = all, .rows = rows, .frame = {.store = all->frame}, .index_base = 1};
    ok = ok && shard_summarize_merged(made, merge->labels, merge->label_count, digest, error);
    if (!ok)
        shard_destroy(shard);
    return ok;
}
