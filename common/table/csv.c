/* Reads a CSV file in batches. A batch is cut at line feeds into a piece for each thread, and the
 * threads parse them. One thread then takes the pieces in order, and adds their new spellings to
 * the dictionaries, so that nothing depends on the number of threads. It parses a piece again if
 * the cut fell inside quotes. Last, the threads store the cells: in the frame, or in the table. */
#include "common/table/csv.h"

#include "common/base/limits.h"
#include "common/base/system.h"
#include "common/table/csv_codes.h"
#include "common/table/csv_piece.h"
#include "common/table/csv_row.h"
#include "common/table/region.h"

#include <stdlib.h>

enum {
    /* Batches start small and double, since most spellings are new in the early records. */
    FIRST_PIECE_BYTES = 1 << 12,
    PIECE_BYTES = 1 << 17, /* with its cells, within a core's own cache */
    /* A piece becomes a block of the frame, whose segments should hold a few hundred rows. */
    PIECE_BYTES_PER_COLUMN = 1 << 12,
    MOST_PIECE_BYTES = 1 << 22,
    MOST_BATCH_BYTES = 1 << 24, /* bounds the memory of the cells on many threads */
};

struct reader {
    struct job job;
    const struct table_load *load;
    struct csv_file *file;
    struct frame_store *store; /* with roles, it gets words and locations but no blocks */
    struct csv_words *words;   /* for each field */
    struct csv_rows *rows;     /* NULL without roles */
    struct csv_cells cells;

    char *buffer; /* a region: text from `offset` on lies between `at` and `size` */
    size_t at, size;
    size_t offset, line;
    bool ended;

    size_t piece_bytes;
    size_t lanes, count; /* the most pieces, and those in this batch */
    struct csv_piece *pieces;
    struct csv_tile *tiles;
    struct frame_block *blocks;

    char *last_row; /* a region: the text of the latest row, with a terminator */
    size_t last_line;
    size_t quoted_line, quoted_lines; /* as in a piece, but for the file */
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
    const size_t batch = reader->piece_bytes * reader->lanes;
    const size_t wanted = (batch < MOST_BATCH_BYTES ? batch : MOST_BATCH_BYTES) + kept / 4;
    bool failed = false;
    REGION_GROW(reader->buffer, kept + wanted + 1 + CSV_PIECE_MARGIN, &failed);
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
    memset(reader->buffer + reader->size, 0, CSV_PIECE_MARGIN);
    return true;
}

static void advance(struct reader *reader, const char *to, size_t lines)
{
    const size_t bytes = (size_t)(to - reader->buffer) - reader->at;
    reader->at += bytes;
    reader->offset += bytes;
    reader->line += lines;
}

/* Passes over the complete records in the buffer that belong to an earlier part. */
static void skip_records(struct reader *reader)
{
    size_t lines;
    const char *feed;
    while (reader->offset < reader->load->begin &&
           (feed = csv_record_end(reader->buffer + reader->at, reader->buffer + reader->size,
                                  reader->file->layout.delimiter, &lines)) != NULL)
        advance(reader, feed + 1, lines);
}

static void cut_pieces(struct reader *reader)
{
    const char *begin = reader->buffer + reader->at;
    const char *last_feed = memrchr(begin, '\n', reader->size - reader->at);
    reader->count = 0;
    if (last_feed == NULL || reader->offset < reader->load->begin ||
        reader->offset >= reader->load->end)
        return;
    const size_t whole = (size_t)(last_feed + 1 - begin);
    const size_t wanted = reader->load->end - reader->offset;
    const size_t size = whole < wanted ? whole : wanted;
    const size_t worthwhile = size / FIRST_PIECE_BYTES + 1;
    reader->count = worthwhile < reader->lanes ? worthwhile : reader->lanes;
    for (size_t p = 0; p < reader->count; p++) {
        struct csv_piece *piece = &reader->pieces[p];
        const size_t cut = team_boundary(size, p + 1, reader->count) - 1;
        piece->begin = p > 0 ? piece[-1].limit : begin;
        piece->limit = (const char *)memchr(begin + cut, '\n', whole - cut) + 1;
        piece->end = begin + whole;
    }
}

static void parse_piece(struct job *job, size_t lane, size_t lanes)
{
    (void)lanes;
    struct reader *reader = (struct reader *)job;
    csv_piece_parse(&reader->pieces[lane], &reader->file->layout, reader->words,
                    reader->store->names.count);
}

/* Leaves a block without segments if memory runs out. */
static void encode_piece(struct job *job, size_t lane, size_t lanes)
{
    (void)lanes;
    struct reader *reader = (struct reader *)job;
    const struct csv_tile *tile = &reader->tiles[lane];
    if (tile->rows > 0)
        frame_block_encode(tile->cells, reader->store->names.count, tile->rows,
                           &reader->blocks[lane]);
}

static bool add_spellings(struct reader *reader, struct csv_piece *piece, struct error *error)
{
    const struct csv_layout *layout = &reader->file->layout;
    const size_t width = reader->store->names.count;
    for (size_t k = 0; k < piece->unknown_count; k++) {
        const struct csv_unknown *unknown = &piece->unknowns[k];
        struct csv_words *words = &reader->words[unknown->field];
        const size_t known = words->count;
        uint32_t word;
        if (!csv_words_add(words, layout, unknown->field, unknown->bytes, reader->store,
                           &reader->cells, &word, error))
            return false;
        if (words->count > known)
            words->newest_line = reader->line + piece->row_lines[unknown->row];
        piece->cells[unknown->row * width + layout->fields[unknown->field].slot] =
            frame_word_cell(word);
    }
    return true;
}

/* Registers the spellings and lines of a piece whose first row is the frame's row `first`. */
static bool commit_piece(struct reader *reader, struct csv_piece *piece, size_t first,
                         struct error *error)
{
    if (!add_spellings(reader, piece, error))
        return false;
    reader->file->layout.recoded |= piece->recoded;
    for (size_t i = 0; i < (piece->rows == piece->lines ? piece->rows > 0 : piece->rows); i++) {
        const struct location location = {first + i, reader->line + piece->row_lines[i],
                                          reader->load->name, 0};
        if (!locations_record(&reader->store->locations, &location, error))
            return false;
    }
    if (piece->unnamed_field > 0 && reader->file->problem == NULL) {
        struct error problem;
        csv_piece_unnamed_value(piece->unnamed_field, &problem);
        error_prefix(&problem, "%s:%zu", reader->load->name, reader->line + piece->unnamed_line);
        log_warning(reader->load->log, "unnamed-column", "%s", problem.message);
        if (!csv_file_defer(reader->file, reader->store, &problem, error))
            return false;
    }
    if (piece->quoted_lines > 0 && reader->quoted_lines == 0) {
        reader->quoted_line = reader->line + piece->quoted_line;
        reader->quoted_lines = piece->quoted_lines;
    }
    if (piece->rows > 0) {
        bool failed = false;
        REGION_GROW(reader->last_row, piece->last_row.length + 1, &failed);
        if (failed)
            return error_no_memory(error);
        *(char *)mempcpy(reader->last_row, piece->last_row.text, piece->last_row.length) = '\0';
        reader->last_line = reader->line + piece->row_lines[piece->rows - 1];
    }
    advance(reader, piece->stop, piece->lines);
    return true;
}

static bool store_tiles(struct reader *reader, size_t rows, struct error *error)
{
    struct frame_store *store = reader->store;
    if (reader->rows != NULL) {
        store->rows += rows;
        return csv_rows_append(reader->rows, reader->tiles, reader->count, store->rows - rows,
                               error);
    }
    if (store->rows + rows > LIMIT_SHARD_ROWS)
        return error_input(error, "more than %zu rows; divide them with --shard", LIMIT_SHARD_ROWS);
    reader->job.run = encode_piece;
    team_run(reader->load->team, &reader->job, reader->count);
    for (size_t p = 0; p < reader->count; p++) {
        if (reader->tiles[p].rows > 0 && reader->blocks[p].segments == NULL)
            return error_no_memory(error);
        if (reader->tiles[p].rows > 0 && !frame_store_append(store, &reader->blocks[p], error))
            return false;
    }
    return true;
}

static bool read_batch(struct reader *reader, struct error *error)
{
    skip_records(reader);
    cut_pieces(reader);
    if (reader->count == 0)
        return true;
    reader->job.run = parse_piece;
    team_run(reader->load->team, &reader->job, reader->count);
    size_t rows = 0;
    for (size_t p = 0; p < reader->count; p++) {
        struct csv_piece *piece = &reader->pieces[p];
        if (piece->begin != reader->buffer + reader->at) {
            piece->begin = reader->buffer + reader->at;
            parse_piece(&reader->job, p, reader->count);
        }
        if (!commit_piece(reader, piece, reader->store->rows + rows, error))
            return false;
        reader->tiles[p] = (struct csv_tile){piece->cells, piece->rows};
        rows += piece->rows;
        if (piece->stop < piece->limit)
            reader->count = p + 1;
    }
    /* The rows before a malformed record go first, so that the earliest error is reported. */
    const struct csv_piece *last = &reader->pieces[reader->count - 1];
    if (!store_tiles(reader, rows, error))
        return false;
    if (!last->failed)
        return true;
    *error = last->error;
    return error_wrap(error, "%s:%zu", reader->load->name, reader->line);
}

static bool read_rows(struct reader *reader, struct error *error)
{
    const struct table_load *load = reader->load;
    const bool resumes = load->cursor != NULL && load->cursor->offset > reader->file->layout.offset;
    reader->offset = resumes ? load->cursor->offset : reader->file->layout.offset;
    reader->line = resumes ? load->cursor->line : reader->file->layout.line;
    if (!input_skip(load->input, reader->offset, error))
        return false;
    const size_t wide =
        reader->rows == NULL ? reader->store->names.count * PIECE_BYTES_PER_COLUMN : 0;
    double progress_due = system_now() + TABLE_PROGRESS_SECONDS;
    while (reader->offset < load->end && !reader->ended) {
        if (!read_more(reader, error) || !read_batch(reader, error))
            return false;
        if (reader->piece_bytes < PIECE_BYTES ||
            (reader->piece_bytes < wide && reader->piece_bytes < MOST_PIECE_BYTES))
            reader->piece_bytes *= 2;
        if (system_now() >= progress_due) {
            log_bar(load->log, 0.99 * input_progress(load->input), "reading %s", load->name);
            progress_due = system_now() + TABLE_PROGRESS_SECONDS;
        }
    }
    if (load->cursor != NULL)
        *load->cursor = (struct text_cursor){reader->offset, reader->line};
    return reader->offset >= load->end || reader->at == reader->size ||
           error_input(error, "%s:%zu: a quote is never closed", load->name, reader->line);
}

/* Whether a row above the last has this text in field `j`, as far as is known. */
static bool occurs_earlier(const struct reader *reader, size_t j, const char *cell)
{
    const struct csv_layout *layout = &reader->file->layout;
    for (size_t i = 0; i < layout->sample_count && layout->samples[i].line < reader->last_line; i++)
        if (j < layout->samples[i].count && strcmp(layout->samples[i].cell[j], cell) == 0)
            return true;
    return layout->fields[j].slot != CSV_NO_SLOT &&
           reader->words[j].newest_line != reader->last_line;
}

/* With --drop-missing, a row of totals that has gaps may yet be dropped, so it is not refused until
 * a column is used. */
static bool question_total(struct reader *reader, struct error *error)
{
    struct csv_file *file = reader->file;
    const struct csv_cells *cells = &reader->cells;
    if (reader->last_line == 0 || !reader->ended || reader->size - reader->at > 1)
        return true;
    if (!csv_split(reader->last_row, strchr(reader->last_row, '\0'), file->layout.delimiter,
                   &reader->cells, error))
        return false;
    bool first = true;
    for (size_t j = 0; j < cells->extent; first &= cells->cell[j++][0] == '\0')
        if (csv_is_total(cells->cell[j], first) && !occurs_earlier(reader, j, cells->cell[j]))
            file->total = (struct location){.line = reader->last_line, .file = file->name};
    if (reader->rows != NULL || file->total.file == NULL)
        return csv_check_total(reader->load->table, file->total, error);
    if (!reader->load->source->options.drop_missing)
        return error_input(error, "%s:%zu: " CSV_TOTAL_CAUSE, file->name, reader->last_line);
    for (size_t j = 0; j < reader->store->names.count; j++)
        frame_store_set_problem(reader->store, &reader->store->columns[j].problem,
                                reader->store->columns[j].name, file->total, NULL, CSV_TOTAL_CAUSE);
    return true;
}

static void log_readings(const struct reader *reader)
{
    const struct table_load *load = reader->load;
    const struct csv_layout *layout = &reader->file->layout;
    if (layout->recoded)
        log_warning(load->log, "encoding",
                    "%s is not UTF-8, and is read as Windows-1252; if its names come out wrong, "
                    "save it as UTF-8, or give --encoding",
                    load->name);
    for (size_t j = 0; j < layout->field_count; j++)
        if (reader->words[j].codes.count > reader->words[j].numbers.count)
            log_warning(load->log, "merged-codes",
                        "%s: column \"%s\" writes a number in several ways, as with 7 and 7.0, "
                        "which are taken as one level; to keep codes apart, put them in quotes",
                        load->name, layout->fields[j].name);
}

/* Keeps a doubt where the frame will have it. */
static bool keep_doubt(const struct table_load *load, enum frame_doubt_kind kind,
                       const char *column, struct error *error)
{
    struct frame_store *store = load->loaded != NULL ? load->loaded->frame : NULL;
    struct pool *pool = store != NULL ? &store->pool : &load->table->pool;
    const struct frame_doubt **list = store != NULL ? &store->doubts : &load->table->doubts;
    struct frame_doubt *doubt = POOL_NEW(pool, struct frame_doubt, 1);
    const struct frame_doubt value = {kind, pool_text(pool, column), *list};
    if (!pool_check(pool, error))
        return false;
    *doubt = value;
    *list = doubt;
    return true;
}

static bool keep_field_doubts(const struct reader *reader, const struct csv_field *field,
                              bool *warned, struct error *error)
{
    const struct table_load *load = reader->load;
    struct csv_code_spellings codes = {0};
    if (field->thousands && !*warned)
        log_event(load->log, LOG_WARNING, "thousands", LOG_FIELDS(LOG_TEXT("column", field->name)),
                  "%s: column \"%s\": numbers like 1.234 are read as decimals, but the point could "
                  "part thousands; give --decimal comma if it does, or else --decimal point",
                  load->name, field->name);
    *warned |= field->thousands;
    return (!field->thousands || keep_doubt(load, FRAME_THOUSANDS, field->name, error)) &&
           (!field->codes ||
            csv_judge_codes(field, &reader->store->columns[field->slot], &codes, error)) &&
           (!codes.padded ||
            keep_doubt(load, codes.merged ? FRAME_MERGED_CODES : FRAME_PADDED_CODES, field->name,
                       error));
}

static bool keep_doubts(const struct reader *reader, struct error *error)
{
    const struct table_load *load = reader->load;
    const struct csv_layout *layout = &reader->file->layout;
    bool warned = false; /* once, since --decimal settles every column */
    for (size_t j = 0; j < layout->field_count; j++)
        if (!keep_field_doubts(reader, &layout->fields[j], &warned, error))
            return false;
    if (reader->quoted_lines == 0)
        return true;
    log_warning(
        load->log, "rows-in-quotes",
        "%s:%zu: a quoted cell runs on to line %zu, and its lines look like rows, which are "
        "then not read; if the quotes are stray, remove them",
        load->name, reader->quoted_line, reader->quoted_line + reader->quoted_lines - 1);
    return keep_doubt(load, FRAME_ROWS_IN_QUOTES, "", error);
}

static bool read_file(struct reader *reader, struct error *error)
{
    const struct table_load *load = reader->load;
    struct csv_layout *layout = &reader->file->layout;
    if (!csv_file_open(reader->file, load, reader->store, error))
        return false;
    load->table->csv = true;
    reader->words = calloc(layout->field_count + 1, sizeof *reader->words);
    if (reader->words == NULL ||
        (load->loaded == NULL &&
         (reader->rows = csv_rows_create(load, layout, reader->store)) == NULL))
        return error_no_memory(error);
    const struct csv_file_rows rows =
        reader->rows != NULL
            ? (struct csv_file_rows){.table = load->table, .first = load->table->rows}
            : (struct csv_file_rows){.store = reader->store, .first = reader->store->rows};
    if (!read_rows(reader, error) || !question_total(reader, error) ||
        !csv_question_sums(load, rows, error))
        return false;
    reader->file->end = reader->store->rows;
    log_readings(reader);
    return keep_doubts(reader, error);
}

static void release_reader(struct reader *reader)
{
    for (size_t j = 0; reader->words != NULL && j < reader->file->layout.field_count; j++)
        csv_words_release(&reader->words[j]);
    for (size_t p = 0; reader->pieces != NULL && reader->blocks != NULL && p < reader->lanes; p++) {
        csv_piece_release(&reader->pieces[p]);
        frame_block_release(&reader->blocks[p]);
    }
    free(reader->words);
    free(reader->pieces);
    free(reader->tiles);
    free(reader->blocks);
    csv_rows_destroy(&reader->rows);
    csv_cells_release(&reader->cells);
    region_free(reader->buffer);
    region_free(reader->last_row);
}

/* A new file at the end of the list, or NULL. */
static struct csv_file *add_file(struct loaded_files *loaded)
{
    struct csv_file **end = &loaded->files;
    while (*end != NULL)
        end = &(*end)->next;
    return *end = POOL_NEW(&loaded->frame->pool, struct csv_file, 1);
}

bool csv_load(const struct table_load *load, struct error *error)
{
    struct csv_file own_file = {0};
    struct frame_store *own_store = load->loaded == NULL ? frame_store_create() : NULL;
    const size_t lanes = team_size(load->team);
    struct reader reader = {
        .load = load,
        .file = load->loaded != NULL ? add_file(load->loaded) : &own_file,
        .store = load->loaded != NULL ? load->loaded->frame : own_store,
        .piece_bytes = FIRST_PIECE_BYTES,
        .lanes = lanes,
        .pieces = calloc(lanes, sizeof(struct csv_piece)),
        .tiles = calloc(lanes, sizeof(struct csv_tile)),
        .blocks = calloc(lanes, sizeof(struct frame_block)),
    };
    const bool ok = reader.file != NULL && reader.store != NULL && reader.pieces != NULL &&
                            reader.tiles != NULL && reader.blocks != NULL
                        ? read_file(&reader, error)
                        : error_no_memory(error);
    release_reader(&reader);
    pool_release(&own_file.layout.pool);
    frame_store_release(&own_store);
    return ok;
}
