#include "common/table/shard_select.h"

#include "common/table/csv.h"
#include "common/table/region.h"

#include <assert.h>
#include <stdlib.h>

enum {
    BLOCK_CELLS = 1 << 15, /* copied at a time: 256 kB, within a core's own cache */
};

static bool is_named(const char *name, const char *wanted)
{
    return name != NULL && wanted != NULL && strcmp(name, wanted) == 0;
}

static bool record_locations(const struct frame *frame, const struct shard_selection *selection,
                             struct locations *locations, struct error *error)
{
    for (size_t i = 0; i < selection->count; i++) {
        struct location location =
            locations_find(&frame->store->locations, frame->first + selection->rows[i]);
        location.row = i;
        if (!locations_record(locations, &location, error))
            return false;
    }
    return true;
}

/* A shard that was loaded without roles: the selected cells go through the reader's own checks. */

/* `cells` and `column` have room for all the rows from the first of `rows` to the last. */
static bool append_block(const struct frame *frame, const uint32_t *rows, size_t count,
                         double *cells, double *column, struct frame_store *store,
                         struct error *error)
{
    const size_t width = store->names.count;
    const size_t span = rows[count - 1] - rows[0] + 1;
    struct frame_block block;
    for (size_t j = 0; j < width; j++) {
        frame_store_read(frame->store, j, frame->first + rows[0], span, column);
        for (size_t i = 0; i < count; i++)
            cells[i * width + j] = column[rows[i] - rows[0]];
    }
    return (frame_block_encode(cells, width, count, &block) || error_no_memory(error)) &&
           frame_store_append(store, &block, error);
}

static bool copy_cells(const struct frame *frame, const struct shard_selection *selection,
                       struct pool *scratch, struct frame_store *store, struct error *error)
{
    const size_t most = BLOCK_CELLS / (store->names.count + 1) + 1;
    double *cells = POOL_NEW(scratch, double, most * store->names.count);
    double *column = POOL_NEW(scratch, double, most);
    const uint32_t *rows = selection->rows;
    bool ok = pool_check(scratch, error);
    for (size_t at = 0, end = 0; ok && at < selection->count; at = end) {
        while (end < selection->count && rows[end] - rows[at] < most)
            end++;
        ok = append_block(frame, rows + at, end - at, cells, column, store, error);
    }
    return ok && record_locations(frame, selection, &store->locations, error);
}

static size_t count_rows_before(const struct shard *whole, const struct shard_selection *selection,
                                size_t row)
{
    size_t count = 0;
    for (size_t end = selection->count; count < end;) {
        const size_t middle = count + (end - count) / 2;
        if (whole->frame.first + selection->rows[middle] < row)
            count = middle + 1;
        else
            end = middle;
    }
    return count;
}

/* The files as they would be with only the selected rows, and without the excluded column. */
static const struct csv_file *copy_files(const struct shard *whole,
                                         const struct shard_selection *selection, struct pool *pool)
{
    struct csv_file *files = NULL;
    struct csv_file **last = &files;
    for (const struct csv_file *file = whole->loaded->files; file != NULL; file = file->next) {
        struct csv_file *copy = POOL_NEW(pool, struct csv_file, 1);
        struct csv_field *fields = POOL_NEW(pool, struct csv_field, file->layout.field_count);
        if (pool->failed)
            return NULL;
        *copy = *file;
        copy->first = count_rows_before(whole, selection, file->first);
        copy->end = count_rows_before(whole, selection, file->end);
        copy->layout.fields = fields;
        for (size_t j = 0; j < file->layout.field_count; j++) {
            fields[j] = file->layout.fields[j];
            if (is_named(fields[j].name, selection->excluded)) {
                fields[j].role = CSV_IGNORED;
                fields[j].withheld = true;
            }
        }
        *last = copy;
        last = &copy->next;
    }
    return files;
}

static bool convert_selection(const struct shard *whole, const struct shard_selection *selection,
                              const struct log *log, struct table *table, struct error *error)
{
    /* It borrows the columns and their words. */
    struct frame_store store = {.columns = whole->frame.store->columns,
                                .names = whole->frame.store->names};
    struct shard_source source = whole->loaded->source;
    const struct table_load load = {.table = table, .source = &source, .log = log};
    struct pool scratch = {0};
    if (selection->weight != NULL)
        source.options.weight = selection->weight;
    const struct csv_file *files = copy_files(whole, selection, &scratch);
    const bool ok = copy_cells(&whole->frame, selection, &scratch, &store, error) &&
                    csv_convert(&load, files, &(struct frame){&store, 0, store.rows}, error) &&
                    csv_finish(&load, error);
    for (size_t b = 0; b < store.block_count; b++)
        frame_block_release(&store.blocks[b]);
    region_free(store.blocks);
    locations_release(&store.locations);
    pool_release(&scratch);
    return ok;
}

/* A shard that was loaded with roles: its rows have been checked, and are copied. */

static bool copy_column(const struct table_column *column, struct table_column *copy,
                        struct error *error)
{
    *copy = *column;
    copy->levels = (struct names){0};
    return names_add_all(&copy->levels, column->levels.items, column->levels.count) ||
           error_no_memory(error);
}

/* `source` gets the old number of each feature, and `*weight` that of one that becomes the weight.
 */
static bool choose_columns(const struct table *old, const struct shard_selection *selection,
                           struct table *table, size_t *source, size_t *weight, struct error *error)
{
    table->csv = true;
    table->weight_name = old->weight_name;
    table->offset_name = old->offset_name;
    table->columns = POOL_NEW(&table->pool, struct table_column, old->width);
    bool ok =
        pool_check(&table->pool, error) &&
        copy_column(&old->label_column, &table->label_column, error) &&
        ((names_add_all(&table->ignored, old->ignored.items, old->ignored.count) &&
          names_add_all(&table->not_ignored, old->not_ignored.items, old->not_ignored.count)) ||
         error_no_memory(error));
    for (size_t j = 0; ok && j < old->width; j++) {
        const struct table_column *column = &old->columns[j];
        if (is_named(column->name, selection->weight) && column->levels.count == 0) {
            table->weight_name = column->name;
            *weight = j;
        } else if (!is_named(column->name, selection->excluded)) {
            source[table->width] = j;
            ok = copy_column(column, &table->columns[table->width++], error);
        }
    }
    return ok && (selection->weight == NULL || is_named(table->weight_name, selection->weight) ||
                  error_input(error,
                              "column \"%s\" cannot be the weight: it has another role, or "
                              "does not hold numbers",
                              selection->weight));
}

static bool allocate_rows(struct table *table, size_t rows, struct error *error)
{
    bool failed = false;
    REGION_GROW(table->value, rows * table->width + 1, &failed);
    REGION_GROW(table->label, rows + 1, &failed);
    REGION_GROW(table->digest, rows + 1, &failed);
    if (table->weight_name != NULL)
        REGION_GROW(table->weight, rows + 1, &failed);
    if (table->offset_name != NULL)
        REGION_GROW(table->offset, rows + 1, &failed);
    table->rows = rows;
    return !failed || error_no_memory(error);
}

/* Drops the levels of a feature that no copied row has, and numbers the others anew. */
static bool drop_unused_levels(struct table *table, size_t feature, struct error *error)
{
    struct names *levels = &table->columns[feature].levels;
    if (levels->count == 0)
        return true;
    struct names kept = {0};
    size_t *numbers = calloc(levels->count, sizeof *numbers); /* each plus one, or 0 */
    for (size_t i = 0; numbers != NULL && i < table->rows && !kept.failed; i++) {
        double *cell = &table->value[i * table->width + feature];
        const size_t level = (size_t)*cell;
        if (numbers[level] == 0)
            numbers[level] = names_add(&kept, levels->items[level], NULL) + 1;
        *cell = (double)numbers[level] - 1;
    }
    const bool ok = numbers != NULL && !kept.failed;
    free(numbers);
    names_release(levels);
    *levels = kept;
    return ok || error_no_memory(error);
}

static bool copy_selection(const struct shard *whole, const struct shard_selection *selection,
                           struct table *table, struct error *error)
{
    const struct table *old = whole->table;
    size_t *source = POOL_NEW(&table->pool, size_t, old->width);
    size_t weight = NAMES_ABSENT;
    if (!pool_check(&table->pool, error) ||
        !choose_columns(old, selection, table, source, &weight, error) ||
        !allocate_rows(table, selection->count, error) ||
        !record_locations(&whole->frame, selection, &table->locations, error))
        return false;
    for (size_t i = 0; i < table->rows; i++) {
        const size_t row = whole->first + selection->rows[i];
        for (size_t j = 0; j < table->width; j++)
            table->value[i * table->width + j] = old->value[row * old->width + source[j]];
        table->label[i] = old->label[row];
        table->digest[i] = old->digest[row];
        if (table->offset != NULL)
            table->offset[i] = old->offset[row];
        if (table->weight == NULL)
            continue;
        table->weight[i] =
            weight != NAMES_ABSENT ? old->value[row * old->width + weight] : old->weight[row];
        if (table->weight[i] < 0) {
            error_format(error, ERROR_INPUT, "the weight \"%s\" is negative", table->weight_name);
            return location_wrap_error(locations_find(&table->locations, i), error);
        }
    }
    for (size_t j = 0; j < table->width; j++)
        if (!drop_unused_levels(table, j, error))
            return false;
    return true;
}

/* The table's rows are some of those selected, in order, and a row is known by where it lies. */
static void match_rows(const struct frame *frame, const struct shard_selection *selection,
                       const struct table *table, uint32_t *rows)
{
    size_t matched = 0;
    for (size_t i = 0; i < selection->count && matched < table->rows; i++) {
        const struct location wanted = locations_find(&table->locations, matched);
        const struct location own =
            locations_find(&frame->store->locations, frame->first + selection->rows[i]);
        if (own.file == wanted.file && own.line == wanted.line)
            rows[matched++] = selection->rows[i];
    }
    assert(matched == table->rows);
}

bool shard_select(const struct shard *whole, const struct shard_selection *selection,
                  const struct log *log, struct pool *pool, struct shard **selected,
                  uint32_t **rows, struct error *error)
{
    assert(shard_frame(whole) != NULL);
    struct shard *shard = *selected = calloc(1, sizeof *shard);
    *rows = POOL_NEW(pool, uint32_t, selection->count);
    bool ok = (shard != NULL && *rows != NULL && (shard->table = table_create()) != NULL) ||
              error_no_memory(error);
    ok =
        ok && (whole->loaded != NULL ? convert_selection(whole, selection, log, shard->table, error)
                                     : copy_selection(whole, selection, shard->table, error));
    if (ok) {
        shard->rows = shard->table->rows;
        shard->min_rows =
            whole->min_rows > selection->min_rows ? whole->min_rows : selection->min_rows;
        shard->serves_others = whole->serves_others;
        shard->index_base = whole->index_base;
        match_rows(&whole->frame, selection, shard->table, *rows);
    }
    if (ok && shard_summarize(shard, true, error)) {
        shard->summary.part = whole->summary.part;
        shard->summary.parts = whole->summary.parts;
        return true;
    }
    shard_destroy(selected);
    return false;
}
