/* Completes a table with roles: from a frame that was loaded without them, and after its last row.
 */
#include "common/base/c_locale.h"
#include "common/base/text.h"
#include "common/table/csv.h"
#include "common/table/csv_row.h"

#include <stdlib.h>

enum {
    TILE_CELLS = 1 << 15, /* decoded at a time: 256 kB, within a core's own cache */
};

/* Converts `count` rows of a file, from the frame's row `first`. */
static bool convert_rows(const struct table_load *load, const struct csv_layout *layout,
                         const struct frame_store *store, size_t first, size_t count,
                         struct error *error)
{
    const size_t width = store->names.count;
    const size_t most = TILE_CELLS / (width + 1) + 1;
    double *cells = calloc(most * (width + 1), sizeof *cells);
    struct csv_rows *rows = csv_rows_create(load, layout, store);
    bool ok = (cells != NULL && rows != NULL) || error_no_memory(error);
    for (size_t done = 0; ok && done < count; done += most) {
        const struct csv_tile tile = {cells, count - done < most ? count - done : most};
        double *column = cells + most * width;
        for (size_t j = 0; j < width; j++) {
            frame_store_read(store, j, first + done, tile.rows, column);
            for (size_t i = 0; i < tile.rows; i++)
                cells[i * width + j] = column[i];
        }
        ok = csv_rows_append(rows, &tile, 1, first + done, error);
    }
    csv_rows_destroy(&rows);
    free(cells);
    return ok;
}

bool csv_check_total(const struct table *table, struct location total, struct error *error)
{
    if (total.file == NULL || table->rows == 0)
        return true;
    const struct location last = locations_find(&table->locations, table->rows - 1);
    return last.file != total.file || last.line != total.line ||
           error_input(error, "%s:%zu: " CSV_TOTAL_CAUSE, total.file, total.line);
}

bool csv_question_sums(const struct table_load *load, struct csv_file_rows rows,
                       struct error *error)
{
    static const char cause[] =
        "the row holds the sums of the others, so it looks like a total, not data; remove it";
    const struct csv_total total = csv_find_total(rows);
    const struct location at = total.location;
    if (at.file == NULL)
        return true;
    if (!total.certain || load->source->expected != NULL) {
        log_warning(load->log, "total-row",
                    "%s:%zu: the row has a number that is the sum of its column's others; if it is "
                    "a total, remove it",
                    at.file, at.line);
        return true;
    }
    if (rows.table != NULL || !load->source->options.drop_missing)
        return error_input(error, "%s:%zu: %s", at.file, at.line, cause);
    struct frame_store *store = load->loaded->frame;
    for (size_t j = 0; j < store->names.count; j++)
        frame_store_set_problem(store, &store->columns[j].problem, store->columns[j].name, at, NULL,
                                cause);
    return true;
}

static bool convert_file(const struct table_load *load, const struct csv_file *file,
                         const struct frame *frame, struct error *error)
{
    const size_t first = file->first > frame->first ? file->first : frame->first;
    const size_t frame_end = frame->first + frame->rows;
    const size_t end = file->end < frame_end ? file->end : frame_end;
    /* Other parts of the shard share the file's layout, so the roles go into a copy. */
    struct csv_layout layout = file->layout;
    layout.pool = (struct pool){0};
    layout.fields = POOL_NEW(&layout.pool, struct csv_field, layout.field_count);
    for (size_t j = 0; layout.fields != NULL && j < layout.field_count; j++)
        layout.fields[j] = file->layout.fields[j];
    bool ok = pool_check(&layout.pool, error) && csv_assign_roles(load, &layout, error) &&
              (file->problem == NULL || error_input(error, "%s", file->problem));
    for (size_t j = 0; ok && j < layout.field_count; j++)
        if (layout.fields[j].role < CSV_IGNORED && layout.fields[j].slot == CSV_NO_SLOT)
            ok = error_input(error, "%s: column \"%s\" is given two roles", file->name,
                             layout.fields[j].name);
    const struct csv_file_rows rows = {.table = load->table, .first = load->table->rows};
    ok = ok &&
         convert_rows(load, &layout, frame->store, first, end > first ? end - first : 0, error) &&
         csv_check_total(load->table, file->total, error) &&
         (!load->source->options.drop_missing || csv_question_sums(load, rows, error));
    pool_release(&layout.pool);
    return ok;
}

bool csv_convert(const struct table_load *load, const struct csv_file *files,
                 const struct frame *frame, struct error *error)
{
    struct table_load each = *load;
    for (const struct csv_file *file = files; file != NULL; file = file->next) {
        each.name = file->name;
        if (!convert_file(&each, file, frame, error))
            return false;
    }
    return true;
}

static bool is_named_like_identifier(const char *name)
{
    const size_t length = strlen(name);
    return length >= 2 && ascii_casecmp(name + length - 2, "id") == 0 &&
           (length == 2 || strchr("_ .-", name[length - 3]) != NULL);
}

bool csv_finish(const struct table_load *load, struct error *error)
{
    const struct table *table = load->table;
    if (load->source->options.drop_missing)
        log_event(load->log, table->dropped > 0 ? LOG_WARNING : LOG_INFO, "missing",
                  LOG_FIELDS(LOG_NUMBER("rows", table->dropped)),
                  "dropped %s row%s with missing values, and kept %s",
                  text_count(table->dropped).text, table->dropped == 1 ? "" : "s",
                  text_count(table->rows).text);
    for (size_t j = 0; j < table->width && load->source->expected == NULL; j++) {
        const struct table_column *column = &table->columns[j];
        if (!csv_check_identifier(table, column, error))
            return false;
        if (column->levels.count > 0)
            log_info(load->log, "text-column", "column \"%s\" is text, with %s level%s here",
                     column->name, text_count(column->levels.count).text,
                     column->levels.count == 1 ? "" : "s");
        else if (is_named_like_identifier(column->name))
            log_warning(load->log, "identifier",
                        "column \"%s\" is fitted as a number; if it is an identifier, leave it out "
                        "with --ignore",
                        column->name);
    }
    return true;
}
