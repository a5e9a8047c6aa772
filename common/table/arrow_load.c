/* Reads an Arrow stream. Its fields are described as those of a CSV file, so the same code chooses
 * the columns, gives them roles and applies a site's options. */
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/table/arrow_column.h"
#include "common/table/csv_file.h"
#include "common/table/csv_row.h"
#include "common/table/memory_load.h"
#include "common/table/unicode.h"

#include <stdlib.h>

enum {
    TILE_CELLS = 1 << 15,  /* converted at a time: 256 kB, within a core's own cache */
    LEAST_TILE_ROWS = 256, /* a tile becomes a block, whose segments each have a header */
};

struct reader {
    const struct table_load *load;
    struct ArrowArrayStream *stream;
    struct csv_file *file;
    struct frame_store *store;    /* with roles, it gets words and locations but no blocks */
    struct csv_rows *rows;        /* NULL without roles */
    struct arrow_column *columns; /* for each field; zeroed if it is not loaded */
    double *cells;
    size_t tile_rows;
};

/* The producer's message may quote its query or its data, as a loader's message may. */
static bool fail_for_stream(const struct reader *reader, int number, struct error *error)
{
    const char *message = reader->stream->get_last_error(reader->stream);
    return message != NULL ? error_input(error, "cannot read the stream: %.1500s", message)
                           : error_errno(error, ERROR_INPUT, number, "cannot read the stream");
}

static bool describe_fields(const struct ArrowSchema *schema, struct csv_layout *layout,
                            struct error *error)
{
    if (strcmp(schema->format, "+s") != 0)
        return error_input(error, "the stream holds one column, and not a table");
    if (schema->n_children < 1 || (size_t)schema->n_children > TABLE_MOST_COLUMNS)
        return error_input(error, "a table needs from 1 to %zu columns", TABLE_MOST_COLUMNS);
    layout->fields = POOL_NEW(&layout->pool, struct csv_field, (size_t)schema->n_children);
    for (size_t j = 0; j < (size_t)schema->n_children && !layout->pool.failed; j++) {
        const struct ArrowSchema *child = schema->children[j];
        const char *name = child->name != NULL ? child->name : "";
        if (!text_is_utf8(name) || strlen(name) > TABLE_MOST_NAME_BYTES)
            return error_input(error, "the name of column %zu must be UTF-8 of at most %zu bytes",
                               j + 1, TABLE_MOST_NAME_BYTES);
        char *kept = pool_text(&layout->pool, name);
        layout->fields[layout->field_count++] = (struct csv_field){
            .name = kept != NULL ? unicode_compose(kept, &layout->pool) : NULL,
            .role = name[0] != '\0' ? CSV_FEATURE : CSV_IGNORED,
            .declared = child->dictionary != NULL,
        };
    }
    return pool_check(&layout->pool, error);
}

static bool open_columns(struct reader *reader, const struct ArrowSchema *schema,
                         struct error *error)
{
    const struct table_load *load = reader->load;
    struct csv_layout *layout = &reader->file->layout;
    const struct location first = {.line = 1, .file = load->name};
    if (!csv_layout_for_memory(load, layout, error) || !describe_fields(schema, layout, error) ||
        !csv_file_place_fields(reader->file, load, reader->store, error) ||
        !locations_record(&reader->store->locations, &first, error))
        return false;
    load->table->csv = true;
    const size_t width = reader->store->names.count;
    reader->tile_rows = TILE_CELLS / (width + 1);
    reader->tile_rows = reader->tile_rows > LEAST_TILE_ROWS ? reader->tile_rows : LEAST_TILE_ROWS;
    reader->cells = calloc(reader->tile_rows * width + 1, sizeof *reader->cells);
    reader->columns = calloc(layout->field_count + 1, sizeof *reader->columns);
    if (reader->cells == NULL || reader->columns == NULL ||
        (load->loaded == NULL &&
         (reader->rows = csv_rows_create(load, layout, reader->store)) == NULL))
        return error_no_memory(error);
    for (size_t j = 0; j < layout->field_count; j++)
        if (layout->fields[j].slot != CSV_NO_SLOT &&
            !arrow_column_open(&reader->columns[j], schema->children[j], layout, &layout->fields[j],
                               reader->store, error))
            return false;
    return true;
}

static bool read_schema(struct reader *reader, struct error *error)
{
    struct ArrowSchema schema = {0};
    const int number = reader->stream->get_schema(reader->stream, &schema);
    if (number != 0)
        return fail_for_stream(reader, number, error);
    const bool ok = open_columns(reader, &schema, error);
    schema.release(&schema);
    return ok;
}

/* With roles every loaded column is used, so any one's problem is the table's: now, or else when
 * the table is given roles. */
static bool check_columns(struct reader *reader, struct error *error)
{
    struct frame_store *store = reader->store;
    if (!pool_check(&store->pool, error))
        return false;
    for (size_t j = 0; j < store->names.count; j++) {
        const char *problem = store->columns[j].problem.messages[FRAME_FOR_SITE];
        if (problem != NULL && reader->rows != NULL)
            return error_input(error, "%s", problem);
        if (reader->file->problem == NULL)
            reader->file->problem = problem;
    }
    return true;
}

static bool read_tile(struct reader *reader, size_t first, size_t count, struct error *error)
{
    struct frame_store *store = reader->store;
    const struct csv_layout *layout = &reader->file->layout;
    /* A table takes its cells row by row, and a frame column by column. */
    const size_t row_stride = reader->rows != NULL ? store->names.count : 1;
    const size_t column_stride = reader->rows != NULL ? 1 : count;
    for (size_t j = 0; j < layout->field_count; j++)
        if (layout->fields[j].slot != CSV_NO_SLOT &&
            !arrow_column_read(&reader->columns[j], first, count,
                               reader->cells + layout->fields[j].slot * column_stride, row_stride,
                               error))
            return false;
    if (!check_columns(reader, error))
        return false;
    if (reader->rows != NULL) {
        store->rows += count;
        return csv_rows_append(reader->rows, &(struct csv_tile){reader->cells, count}, 1,
                               store->rows - count, error);
    }
    struct frame_block block;
    return (frame_block_encode_columns(reader->cells, store->names.count, count, &block) ||
            error_no_memory(error)) &&
           frame_store_append(store, &block, error);
}

static bool check_cancellation(const struct reader *reader, struct error *error)
{
    const struct cancellation *cancellation = reader->load->source->memory->cancellation;
    return cancellation == NULL || cancellation->pending == 0 ||
           error_raise(error, ERROR_INTERRUPTED, "interrupted");
}

static bool read_batch(struct reader *reader, const struct ArrowArray *batch, struct error *error)
{
    const struct csv_layout *layout = &reader->file->layout;
    if (batch->n_children != (int64_t)layout->field_count || batch->length < 0 || batch->offset < 0)
        return error_input(error, "a batch does not match the stream's schema");
    if (batch->null_count > 0)
        return error_input(error, "a batch has rows that are null as a whole");
    if ((size_t)batch->length > LIMIT_SHARD_ROWS - reader->store->rows)
        return error_input(error, "more than %zu rows", LIMIT_SHARD_ROWS);
    const size_t end = (size_t)batch->offset + (size_t)batch->length;
    for (size_t j = 0; j < layout->field_count; j++)
        if (layout->fields[j].slot != CSV_NO_SLOT &&
            !arrow_column_begin(&reader->columns[j], batch->children[j], end, error))
            return false;
    for (size_t first = (size_t)batch->offset; first < end; first += reader->tile_rows)
        if (!check_cancellation(reader, error) ||
            !read_tile(reader, first,
                       end - first < reader->tile_rows ? end - first : reader->tile_rows, error))
            return false;
    return true;
}

static bool read_batches(struct reader *reader, struct error *error)
{
    while (check_cancellation(reader, error)) {
        struct ArrowArray batch = {0};
        const int number = reader->stream->get_next(reader->stream, &batch);
        if (number != 0)
            return fail_for_stream(reader, number, error);
        if (batch.release == NULL) {
            reader->file->end = reader->store->rows;
            return true;
        }
        const bool ok = read_batch(reader, &batch, error);
        batch.release(&batch);
        if (!ok)
            return false;
    }
    return false;
}

bool arrow_load(const struct table_load *load, struct error *error)
{
    struct loaded_files *loaded = load->loaded;
    struct csv_file own_file = {0};
    struct frame_store *own_store = loaded == NULL ? frame_store_create() : NULL;
    if (loaded != NULL)
        loaded->files = POOL_NEW(&loaded->frame->pool, struct csv_file, 1);
    struct reader reader = {
        .load = load,
        .stream = load->source->memory->stream,
        .file = loaded != NULL ? loaded->files : &own_file,
        .store = loaded != NULL ? loaded->frame : own_store,
    };
    const bool ok = reader.file != NULL && reader.store != NULL
                        ? read_schema(&reader, error) && read_batches(&reader, error)
                        : error_no_memory(error);
    for (size_t j = 0; reader.columns != NULL && j < reader.file->layout.field_count; j++)
        arrow_column_release(&reader.columns[j]);
    free(reader.columns);
    free(reader.cells);
    csv_rows_destroy(&reader.rows);
    pool_release(&own_file.layout.pool);
    frame_store_release(&own_store);
    return ok;
}
