/* Reads a CSV file in batches, each in three steps. One thread finds where the records end, since a
 * quoted cell may contain a line feed. All threads then convert the records that need no new level
 * or column type. Last, one thread converts the remaining records in file order, so that level
 * numbers and errors do not depend on the number of threads. */
#include "common/table/csv.h"

#include "common/base/c_locale.h"
#include "common/base/limits.h"
#include "common/base/system.h"
#include "common/base/text.h"
#include "common/table/csv_row.h"
#include "common/table/region.h"

enum {
    READ_BYTES = 1 << 20,       /* makes the cost of each read negligible */
    FIRST_BATCH = 16,           /* records; see read_batch */
    MOST_BATCH_CELLS = 1 << 20, /* 8 MB of values, which bounds the memory of dropped rows */
    ROW_OVERHEAD_CELLS = 8,     /* a row's record, label and digest, measured in cells */
    LEAST_LANE_RECORDS = 64,    /* fewer are not worth waking a thread for */
};

struct record {
    const char *begin, *end;
    size_t line;
    bool filled;  /* a thread has converted it to a row */
    bool recoded; /* from Windows-1252 */
};

struct reader {
    struct job job;
    const struct table_load *load;
    struct csv_layout layout;
    struct csv_cells cells;

    char *buffer; /* a region: text from `offset` on lies between `at` and `size` */
    size_t at, size;
    size_t offset, line;
    bool ended;

    struct record *records; /* a region */
    size_t count, most;     /* records in this batch, and the limit on them */
    size_t last_line;       /* of the latest row */
    size_t total_line; /* of the one row that begins "Total"; 0 if none does, SIZE_MAX if several */
};

static bool read_more(struct reader *reader, struct error *error)
{
    const size_t kept = reader->size - reader->at;
    if (kept > LIMIT_LINE_BYTES)
        return error_input(error,
                           "%s:%zu: the row is longer than the limit of %zu MB; is a quote never "
                           "closed, or are the line ends lost?",
                           reader->load->name, reader->line, LIMIT_LINE_BYTES >> 20);
    /* A long record is searched again after each read, so the reads grow with it. */
    const size_t wanted = READ_BYTES + kept / 4;
    bool failed = false;
    REGION_GROW(reader->buffer, kept + wanted + 1, &failed);
    if (failed)
        return error_no_memory(error);
    memmove(reader->buffer, reader->buffer + reader->at, kept);
    size_t got;
    if (!input_read(reader->load->input, reader->buffer + kept, wanted, &got, error))
        return false;
    reader->at = 0;
    reader->size = kept + got;
    reader->ended = got < wanted;
    if (reader->ended)
        reader->buffer[reader->size++] = '\n';
    return true;
}

/* Lists the complete records in the buffer that belong to this load. */
static void find_records(struct reader *reader)
{
    const char *end = reader->buffer + reader->size;
    for (reader->count = 0; reader->count < reader->most && reader->offset < reader->load->end;) {
        size_t lines;
        const char *begin = reader->buffer + reader->at;
        const char *feed = csv_record_end(begin, end, reader->layout.delimiter, &lines);
        if (feed == NULL)
            break;
        if (reader->offset >= reader->load->begin)
            reader->records[reader->count++] = (struct record){begin, feed, .line = reader->line};
        reader->at += (size_t)(feed + 1 - begin);
        reader->offset += (size_t)(feed + 1 - begin);
        reader->line += lines;
    }
}

static bool make_room(struct table *table, size_t rows, struct error *error)
{
    if (rows > LIMIT_SHARD_ROWS)
        return error_input(error, "more than %zu rows; divide them with --shard", LIMIT_SHARD_ROWS);
    bool failed = false;
    REGION_GROW(table->value, rows * table->width, &failed);
    REGION_GROW(table->label, rows, &failed);
    REGION_GROW(table->digest, rows, &failed);
    if (table->weight_name != NULL)
        REGION_GROW(table->weight, rows, &failed);
    if (table->offset_name != NULL)
        REGION_GROW(table->offset, rows, &failed);
    return !failed || error_no_memory(error);
}

static void fill_known_rows(struct job *job, size_t lane, size_t lanes)
{
    const struct reader *reader = (struct reader *)job;
    struct table *table = reader->load->table;
    struct csv_cells cells = {0};
    struct error ignored; /* commit_batch splits the record again, and reports any failure */
    const size_t end = team_boundary(reader->count, lane + 1, lanes);
    for (size_t i = team_boundary(reader->count, lane, lanes); i < end; i++) {
        struct record *record = &reader->records[i];
        record->filled =
            csv_split(record->begin, record->end, reader->layout.delimiter, &cells, &ignored) &&
            csv_row_fill_known(table, &reader->layout, &cells, table->rows + i);
        record->recoded = cells.recoded;
    }
    csv_cells_release(&cells);
}

static void move_row(struct table *table, size_t from, size_t to)
{
    memcpy(table->value + to * table->width, table->value + from * table->width,
           table->width * sizeof(double));
    table->label[to] = table->label[from];
    table->digest[to] = table->digest[from];
    if (table->weight != NULL)
        table->weight[to] = table->weight[from];
    if (table->offset != NULL)
        table->offset[to] = table->offset[from];
}

static bool begins_with_total(const struct record *record)
{
    const char *text = record->begin + (*record->begin == '"');
    text += ascii_ncasecmp(text, "grand ", 6) == 0 ? 6 : 0;
    return ascii_ncasecmp(text, "total", 5) == 0 &&
           strchr("\",;\t|:", text[text[5] == 's' || text[5] == 'S' ? 6 : 5]) != NULL;
}

/* Appends the batch's rows in order. Parses the records that the threads left, and moves rows up
 * over records that give no row. */
static bool commit_batch(struct reader *reader, struct error *error)
{
    struct table *table = reader->load->table;
    const size_t first = table->rows;
    for (size_t i = 0; i < reader->count; i++) {
        const struct record *record = &reader->records[i];
        const struct location location = {table->rows, record->line, reader->load->name, 0};
        bool kept = record->filled;
        reader->layout.recoded |= record->recoded;
        if (kept && table->rows < first + i)
            move_row(table, first + i, table->rows);
        if (!kept &&
            !csv_split(record->begin, record->end, reader->layout.delimiter, &reader->cells, error))
            return location_wrap_error(location, error);
        reader->layout.recoded |= !kept && reader->cells.recoded;
        if (!kept &&
            !csv_row_parse(reader->load, &reader->layout, &reader->cells, &location, &kept, error))
            return false;
        if (kept && !locations_record(&table->locations, &location, error))
            return false;
        if (kept && begins_with_total(record))
            reader->total_line = reader->total_line == 0 ? record->line : SIZE_MAX;
        reader->last_line = kept ? record->line : reader->last_line;
        table->rows += kept;
    }
    return true;
}

static bool read_batch(struct reader *reader, struct error *error)
{
    const struct table_load *load = reader->load;
    bool failed = false;
    REGION_GROW(reader->records, reader->most, &failed);
    if (failed)
        return error_no_memory(error);
    find_records(reader);
    if (reader->count == 0)
        return true;
    if (!make_room(load->table, load->table->rows + reader->count, error))
        return false;
    const size_t lanes = reader->count / LEAST_LANE_RECORDS + 1;
    team_run(load->team, &reader->job,
             lanes < team_size(load->team) ? lanes : team_size(load->team));
    /* Batches start small and double: most levels first appear in the early records, and a record
     * with a new level is parsed twice. */
    if (reader->most * (load->table->width + ROW_OVERHEAD_CELLS) < MOST_BATCH_CELLS)
        reader->most *= 2;
    return commit_batch(reader, error);
}

static bool read_rows(struct reader *reader, struct error *error)
{
    const struct table_load *load = reader->load;
    size_t lines;
    if (!input_count_lines(load->input, reader->layout.offset, &lines, error))
        return false;
    reader->offset = reader->layout.offset;
    reader->line = reader->layout.line;
    double progress_due = system_now() + TABLE_PROGRESS_SECONDS;
    while (reader->offset < load->end && (reader->count > 0 || !reader->ended)) {
        if ((reader->count == 0 && !read_more(reader, error)) || !read_batch(reader, error))
            return false;
        if (system_now() >= progress_due) {
            log_bar(load->log, 0.99 * input_progress(load->input), "reading %s", load->name);
            progress_due = system_now() + TABLE_PROGRESS_SECONDS;
        }
    }
    if (reader->offset < load->end && reader->at < reader->size)
        return error_input(error, "%s:%zu: a quote is never closed", load->name, reader->line);
    if (reader->total_line == reader->last_line && reader->at == reader->size &&
        reader->last_line > 0)
        return error_input(error, "%s:%zu: the last row looks like a total, not data; remove it",
                           load->name, reader->last_line);
    if (reader->layout.recoded)
        log_warning(load->log, "encoding",
                    "%s is not UTF-8, and is read as Windows-1252; if its names come out wrong, "
                    "save it as UTF-8",
                    load->name);
    return true;
}

bool csv_load(const struct table_load *load, struct error *error)
{
    struct reader reader = {.job = {fill_known_rows}, .load = load, .most = FIRST_BATCH};
    const bool ok = csv_find_header(load, &reader.layout, error) &&
                    csv_assign_roles(load, &reader.layout, error) &&
                    csv_find_numbers(load, &reader.layout, error) && read_rows(&reader, error);
    pool_release(&reader.layout.pool);
    csv_cells_release(&reader.cells);
    region_free(reader.buffer);
    region_free(reader.records);
    return ok;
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
