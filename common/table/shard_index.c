#include "common/table/shard_index.h"

#include "common/base/limits.h"
#include "common/base/system.h"
#include "common/base/text.h"
#include "common/table/csv.h"
#include "common/table/region.h"
#include "common/table/summary_merge.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

/* It lies within one file. */
struct piece {
    struct shard_range range;
    size_t first_row, rows;
    uint64_t digest;
    bool warns; /* loading it logs a warning that the first piece does not */
};

struct shard_index {
    struct shard_index_setup setup;
    struct piece *pieces; /* a region; only those that have rows */
    size_t count;
    struct summary_merge merge;
    struct table_shape mean, worst;
    size_t piece_rows;

    struct shard *held; /* NULL, or the pieces from `held_first` up to `held_end` */
    size_t held_first, held_end;
};

static bool load_range(const struct shard_index *index, struct shard_range *range,
                       const struct log *log, struct shard **shard, struct error *error)
{
    struct shard_source source = index->setup.source;
    source.all_columns = false;
    source.range = range;
    return shard_load(&source, index->setup.team, log, shard, error);
}

static uint64_t digest_rows(uint64_t digest, const struct table *table, size_t first, size_t count)
{
    for (size_t i = first; i < first + count; i++)
        digest = table_hash_add(digest, table->digest[i], 0);
    return digest;
}

/* The first reading. */

static bool has_rows_in_quotes(const struct table *table)
{
    for (const struct frame_doubt *doubt = table->doubts; doubt != NULL; doubt = doubt->next)
        if (doubt->kind == FRAME_ROWS_IN_QUOTES)
            return true;
    return false;
}

static bool add_piece(struct shard_index *index, struct shard_range range,
                      const struct shard *shard, struct error *error)
{
    const struct table *table = shard->table;
    const size_t first_row = index->merge.table->rows;
    if (!summary_merge_add(&index->merge, table, error))
        return error_wrap(error, "%s", index->setup.source.paths[range.last_file]);
    if (table->rows == 0)
        return true;
    bool failed = false;
    REGION_GROW(index->pieces, index->count + 1, &failed);
    if (failed)
        return error_no_memory(error);
    index->pieces[index->count++] =
        (struct piece){range, first_row, table->rows, digest_rows(0, table, 0, table->rows),
                       has_rows_in_quotes(table)};
    const struct table_shape shape = table_shape_of(table);
    index->mean =
        first_row > 0 ? table_shape_mean(index->mean, first_row, shape, table->rows) : shape;
    index->worst = first_row > 0 ? table_shape_worst(index->worst, shape) : shape;
    index->piece_rows = table->rows > index->piece_rows ? table->rows : index->piece_rows;
    return index->merge.name_bytes <= index->setup.most_overhead ||
           error_input(error,
                       "%s: the levels of its text columns alone take more than %s of memory; "
                       "leave out any identifier with --ignore",
                       index->setup.source.paths[range.last_file],
                       text_bytes((double)index->setup.most_overhead).text);
}

static bool read_file(struct shard_index *index, size_t file, struct error *error)
{
    const struct shard_source *source = &index->setup.source;
    struct input *input;
    size_t size = 0;
    bool ok = input_open_as(source->paths[file], source->options.encoding, false, &input, error) &&
              input_measure(input, &size, error);
    input_close(&input);
    const size_t pieces = size / index->setup.piece_bytes + 1;
    struct text_cursor next = {0};
    for (size_t i = 0; ok && i < pieces; i++) {
        const struct shard_range range = {file, file, next, team_boundary(size, i + 1, pieces)};
        struct shard_range moved = range;
        struct shard *shard = NULL;
        if (range.end <= next.offset) /* the last piece ended in a long row */
            continue;
        ok =
            load_range(index, &moved, NULL, &shard, error) && add_piece(index, range, shard, error);
        next = moved.begin;
        shard_destroy(&shard);
    }
    return ok;
}

bool shard_index_build(const struct shard_index_setup *setup, struct shard_index **index,
                       struct error *error)
{
    assert(setup->source.parts == 0 && setup->source.min_rows <= 1 && setup->piece_bytes > 0);
    struct shard_index *made = *index = calloc(1, sizeof *made);
    if (made == NULL)
        return error_no_memory(error);
    made->setup = *setup;
    bool ok = summary_merge_begin(&made->merge, error);
    for (size_t file = 0; ok && file < setup->source.path_count; file++)
        ok = read_file(made, file, error);
    if (!ok)
        shard_index_destroy(index);
    return ok;
}

void shard_index_destroy(struct shard_index **index)
{
    if (*index == NULL)
        return;
    shard_destroy(&(*index)->held);
    summary_merge_release(&(*index)->merge);
    region_free((*index)->pieces);
    free(*index);
    *index = NULL;
}

struct shard_index_sizes shard_index_sizes(const struct shard_index *index)
{
    const struct table *all = index->merge.table;
    return (struct shard_index_sizes){
        .rows = all->rows,
        .piece_rows = index->piece_rows,
        .mean = row_bytes_of_shape(index->mean),
        .worst = row_bytes_of_shape(index->worst),
        .overhead = (double)(index->merge.name_bytes + index->count * sizeof(struct piece)),
    };
}

/* Reading again. */

static bool is_unchanged(const struct shard_index *index, size_t first, size_t end,
                         const struct table *table)
{
    size_t row = 0;
    for (const struct piece *piece = index->pieces + first; piece < index->pieces + end; piece++) {
        if (row + piece->rows > table->rows ||
            digest_rows(0, table, row, piece->rows) != piece->digest)
            return false;
        row += piece->rows;
    }
    return row == table->rows && (row == 0 || summary_merge_has_columns(&index->merge, table));
}

/* Loads the pieces from `first` up to `end`, and checks them. */
static bool reload(const struct shard_index *index, size_t first, size_t end, const struct log *log,
                   struct shard **shard, struct error *error)
{
    struct shard_range range = {0};
    if (first < end) {
        range = index->pieces[first].range;
        range.last_file = index->pieces[end - 1].range.last_file;
        range.end = index->pieces[end - 1].range.end;
    }
    const char *path = index->setup.source.paths[range.first_file];
    const char *more = range.last_file > range.first_file ? " or a file after it" : "";
    const bool loaded = load_range(index, &range, log, shard, error);
    if (loaded && is_unchanged(index, first, end, (*shard)->table))
        return true;
    shard_destroy(shard);
    if (!loaded && error->kind != ERROR_INPUT)
        return false;
    const struct error cause = loaded ? (struct error){.message = "its rows differ"} : *error;
    return error_raise(error, ERROR_CONFLICT,
                       "%s%s has changed since it was first read (%.1000s); put it back, or "
                       "restart all the workers",
                       path, more, cause.message);
}

bool shard_index_summarize(struct shard_index *index, const struct log *log, struct shard **shard,
                           struct error *error)
{
    const struct table_load all = {
        .table = index->merge.table, .source = &index->setup.source, .log = log};
    uint64_t digest = all.table->rows;
    bool warned = false;
    for (size_t i = 0; i < index->count; i++) {
        const struct piece *piece = &index->pieces[i];
        /* Most warnings come from the head of a file, and would be repeated for every piece. */
        const bool logged = i == 0 || piece->range.first_file != piece[-1].range.first_file ||
                            (piece->warns && !warned);
        struct shard *rows;
        if (!reload(index, i, i + 1, logged ? log : NULL, &rows, error))
            return false;
        warned |= piece->warns;
        digest = digest_rows(digest, rows->table, 0, piece->rows);
        shard_destroy(&rows);
    }
    return (!all.table->csv || csv_finish(&all, error)) &&
           summary_merge_finish(&index->merge, digest, shard, error);
}

bool shard_index_hold(struct shard_index *index, size_t first, size_t end, struct shard **shard,
                      size_t *held_from, struct error *error)
{
    assert(first <= end && end <= index->merge.table->rows);
    size_t from = 0;
    while (from < index->count && index->pieces[from].first_row + index->pieces[from].rows <= first)
        from++;
    size_t to = from;
    while (first < end && to < index->count && index->pieces[to].first_row < end)
        to++;
    if (index->held == NULL || from != index->held_first || to != index->held_end) {
        shard_destroy(&index->held);
        system_return_memory();
        if (!reload(index, from, to, NULL, &index->held, error))
            return false;
        index->held_first = from;
        index->held_end = to;
    }
    *shard = index->held;
    *held_from = from < to ? index->pieces[from].first_row : first;
    return true;
}
