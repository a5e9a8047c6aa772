/* A plain number is converted where it lies, and any other cell is looked up by its bytes. Only a
 * record that may not be an ordinary row is split by csv_split, which then decides what it is.
 * Rare paths are not inlined, which leaves the registers to the loop over cells. */
#include "common/table/csv_piece.h"

#include "common/table/decimal.h"
#include "common/table/number.h"
#include "common/table/region.h"

#include <assert.h>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the first byte must be the lowest");

#define EACH_BYTE(byte) (0x0101010101010101U * (unsigned char)(byte))

enum {
    MOST_DIGITS = 19,     /* that always fit 64 bits */
    ROOM_CELLS = 1 << 12, /* by which the arrays grow at least, so that few rows need to ask */
};

struct parser {
    struct csv_piece *piece;
    const struct csv_layout *layout;
    const struct csv_words *words;
    size_t width;
    size_t capacity;  /* in rows */
    const char *zero; /* the first zero byte, or the end */
    size_t feeds;     /* inside the quotes of this record */
    unsigned hints;   /* of this record, from cells off the fast path */
    bool no_memory;
};

/* The lowest set bit is in the first byte that is zero. */
static inline uint64_t zero_bytes(uint64_t bytes)
{
    return (bytes - EACH_BYTE(1)) & ~bytes & EACH_BYTE(0x80);
}

/* The next line feed, or the byte that fills `wanted`. */
static inline const char *find_stop(const char *at, uint64_t wanted)
{
    for (;; at += 8) {
        const uint64_t bytes = csv_bytes_load(at, 8);
        const uint64_t found = zero_bytes(bytes ^ wanted) | zero_bytes(bytes ^ EACH_BYTE('\n'));
        if (found != 0)
            return at + __builtin_ctzll(found) / 8;
    }
}

/* Appends digits, up to eight at a time and with no branch on their number. */
static inline const char *read_digits(const char *at, uint64_t *digits)
{
    static const uint32_t scales[] = {1,      10,      100,      1000,     10000,
                                      100000, 1000000, 10000000, 100000000};
    for (;; at += 8) {
        uint64_t values = csv_bytes_load(at, 8) ^ EACH_BYTE('0');
        const uint64_t others = ((values + EACH_BYTE(0x80 - 10)) | values) & EACH_BYTE(0x80);
        const int count = others != 0 ? __builtin_ctzll(others) / 8 : 8;
        values = values << (32 - 4 * count) << (32 - 4 * count);
        values = (values * (10 * 0x100 + 1) >> 8) & 0x00ff00ff00ff00ffU;
        values = (values * (100 * 0x10000 + 1) >> 16) & 0x0000ffff0000ffffU;
        *digits = *digits * scales[count] + (values * (10000 * 0x100000000U + 1) >> 32);
        if (others != 0)
            return at + count;
    }
}

/* Reads a number without thousands marks. Returns the end of its cell, or NULL if there is more. */
static inline const char *read_number(const char *at, char delimiter, char mark, double *value)
{
    while (*at == ' ')
        at++;
    const bool quoted = *at == '"';
    const char *number = at + quoted;
    const bool negative = *number == '-';
    const char *first = number + negative;
    uint64_t digits = 0;
    if (number_is_digit(first[0]) && !number_is_digit(first[1])) {
        digits = (uint64_t)(*first - '0');
        at = first + 1;
    } else {
        at = read_digits(first, &digits);
    }
    ptrdiff_t count = at - first;
    ptrdiff_t decimals = 0;
    if (*at == mark && (mark != delimiter || quoted)) {
        const char *fraction = at + 1;
        at = read_digits(fraction, &digits);
        count += decimals = at - fraction;
    }
    if (count == 0)
        return NULL;
    const bool plain = count <= MOST_DIGITS && (*at | 0x20) != 'e';
    double size;
    if (plain && decimals == 0 && count < MOST_DIGITS)
        *value = (double)(negative ? -(int64_t)digits : (int64_t)digits);
    else if (plain && decimal_to_double(digits, -(int)decimals, &size))
        *value = size * (1 - 2 * negative) + 0.0; /* no negative zero */
    else if (mark == '.' && (at = number_parse(number, value)) != NULL)
        *value += 0.0;
    else
        return NULL;
    if (quoted && *at++ != '"')
        return NULL;
    while (*at != delimiter && *at != '\n')
        if (*at == ' ' || *at == '\r')
            at++;
        else
            return NULL;
    return at;
}

/* As cell_end, for any cell. */
__attribute__((noinline)) static const char *unusual_cell_end(struct parser *parser, const char *at)
{
    const char delimiter = parser->layout->delimiter;
    while (*at != delimiter && (*at == ' ' || *at == '\t'))
        at++;
    if (*at == '"') {
        const char *quote = csv_closing_quote(at + 1, parser->piece->end);
        if (quote == NULL)
            return NULL;
        for (; (at = memchr(at, '\n', (size_t)(quote - at))) != NULL; at++)
            parser->feeds++;
        for (at = quote + 1; *at != delimiter && (*at == ' ' || *at == '\t' || *at == '\r');)
            at++;
        if (*at != delimiter && *at != '\n')
            parser->hints |= CSV_HINT_CHECK;
    }
    return find_stop(at, EACH_BYTE(delimiter));
}

/* The delimiter or line feed after the cell, or NULL if a quote is still open at the end. */
static inline const char *cell_end(struct parser *parser, const char *at, char delimiter)
{
    if (*at == '"') {
        const char *quote = find_stop(at + 1, EACH_BYTE('"'));
        if (*quote == '"' && (quote[1] == delimiter || quote[1] == '\n'))
            return quote + 1;
    } else if (*at != ' ' && *at != '\t') {
        return find_stop(at, EACH_BYTE(delimiter));
    }
    return unusual_cell_end(parser, at);
}

/* Looks up the bytes before the next delimiter or line feed, if they are few. Quotes need no care:
 * bytes that are in the dictionary are a whole cell. */
static inline const struct csv_spelling *find_short(const struct csv_words *words, const char *at,
                                                    char delimiter, const char **end)
{
    const uint64_t bytes = csv_bytes_load(at, 8);
    const uint64_t found =
        zero_bytes(bytes ^ EACH_BYTE(delimiter)) | zero_bytes(bytes ^ EACH_BYTE('\n'));
    if (found == 0)
        return NULL;
    *end = at + (unsigned)__builtin_ctzll(found) / 8;
    return csv_words_find_short(words, bytes & (found ^ (found - 1)) >> 8);
}

/* A cell that is neither a plain number nor in the dictionary. */
__attribute__((noinline)) static double read_unknown(struct parser *parser, size_t j,
                                                     struct csv_bytes bytes)
{
    struct csv_piece *piece = parser->piece;
    const struct csv_layout *layout = parser->layout;
    if (!csv_split(bytes.text, bytes.text + bytes.length, layout->delimiter, &piece->scratch,
                   &piece->error)) {
        parser->no_memory |= piece->error.kind == ERROR_MEMORY;
        parser->hints |= CSV_HINT_CHECK;
        return 0;
    }
    const char *cell = piece->scratch.cell[0];
    parser->hints |= csv_words_hints(layout, j, cell);
    piece->recoded |= piece->scratch.recoded;
    double value;
    if (!layout->fields[j].mostly_text && csv_number(cell, layout->numbers, &value) &&
        !csv_layout_is_missing_number(layout, value))
        return value + 0.0;
    REGION_GROW(piece->unknowns, piece->unknown_count + 1, &parser->no_memory);
    if (!parser->no_memory)
        piece->unknowns[piece->unknown_count++] =
            (struct csv_unknown){bytes, (uint32_t)piece->rows, (uint32_t)j};
    return frame_word_cell(FRAME_EMPTY_WORD);
}

static bool is_plainly_empty(const char *at, const char *end)
{
    return end == at || (end == at + 1 && *at == '\r') ||
           (end == at + 2 && memcmp(at, "\"\"", 2) == 0);
}

/* Fills `row` from a record, and returns its line feed, or NULL if it is incomplete. */
__attribute__((noinline)) static const char *read_record(struct parser *parser, const char *at,
                                                         double *row)
{
    const struct csv_layout *layout = parser->layout;
    const char delimiter = layout->delimiter;
    const char mark = layout->numbers.mark;
    const bool missing_numbers = layout->missing_number_count > 0;
    const size_t field_count = layout->field_count;
    const struct csv_field *fields = layout->fields;
    unsigned hints = 0;
    size_t j = 0;
    for (const char *end;; at = end + 1) {
        const size_t slot = j < field_count ? fields[j].slot : CSV_NO_SLOT;
        if (slot == CSV_NO_SLOT) {
            if ((end = cell_end(parser, at, delimiter)) == NULL)
                return NULL;
            if ((j >= field_count || fields[j].role == CSV_UNNAMED) && !is_plainly_empty(at, end))
                hints |= CSV_HINT_CHECK;
        } else if (!fields[j].mostly_text &&
                   (end = read_number(at, delimiter, mark, &row[slot])) != NULL &&
                   !(missing_numbers && csv_layout_is_missing_number(layout, row[slot]))) {
            hints |= CSV_HINT_FILLED;
        } else {
            const struct csv_spelling *known = find_short(&parser->words[j], at, delimiter, &end);
            if (known == NULL) {
                if ((end = cell_end(parser, at, delimiter)) == NULL)
                    return NULL;
                known =
                    csv_words_find(&parser->words[j], (struct csv_bytes){at, (size_t)(end - at)});
            }
            row[slot] = known != NULL
                            ? frame_word_cell(known->word)
                            : read_unknown(parser, j, (struct csv_bytes){at, (size_t)(end - at)});
            hints |= known != NULL ? known->hints : 0;
        }
        j++;
        if (*end == '\n') {
            parser->hints |=
                j < layout->least_cells || j > TABLE_MOST_COLUMNS ? CSV_HINT_CHECK : hints;
            return end;
        }
    }
}

/* Files joined with cat repeat their header. One made of numbers could also be a row. */
static bool is_header(const struct csv_layout *layout, const struct csv_cells *cells)
{
    bool same = layout->header != NULL && cells->extent == layout->header->extent;
    bool words = false;
    for (size_t j = 0; same && j < cells->extent; j++) {
        same = strcmp(cells->cell[j], layout->header->cell[j]) == 0;
        words |= same && !csv_is_number(cells->cell[j]);
    }
    return same && words;
}

/* Whether some loaded cell of a repeated header would give CSV_HINT_CHECK. */
static bool header_gives_hint(const struct csv_layout *layout)
{
    for (size_t j = 0; j < layout->header->extent; j++)
        if (layout->fields[j].slot != CSV_NO_SLOT && layout->header->cell[j][0] != '\0' &&
            !csv_is_number(layout->header->cell[j]))
            return true;
    return false;
}

bool csv_piece_unnamed_value(size_t position, struct error *error)
{
    return error_input(error,
                       "column %zu has a value but no name; name it in the header, or leave it out "
                       "with --ignore %zu",
                       position, position);
}

/* Decides whether a record is a row. Returns false if it is malformed. */
static bool check_record(struct parser *parser, const char *at, const char *feed, bool *is_row)
{
    struct csv_piece *piece = parser->piece;
    const struct csv_layout *layout = parser->layout;
    const struct csv_cells *cells = &piece->scratch;
    if (!csv_split(at, feed, layout->delimiter, &piece->scratch, &piece->error))
        return false;
    *is_row = cells->extent > 0 && !is_header(layout, cells) &&
              !csv_is_decoration(at, feed, layout->delimiter);
    if (!*is_row)
        return true;
    if (cells->count < layout->least_cells || cells->extent > layout->field_count)
        return error_input(&piece->error, "the row has %zu cell%s, but the %s %zu; %s",
                           cells->count, cells->count == 1 ? "" : "s",
                           layout->header != NULL ? "header has" : "other rows have",
                           layout->field_count,
                           cells->count < layout->field_count
                               ? "complete it, or remove the line"
                               : "put quotes round any cell that holds the delimiter");
    for (size_t j = 0; j < cells->extent && piece->unnamed_field == 0; j++) {
        if (layout->fields[j].role != CSV_UNNAMED || cells->cell[j][0] == '\0')
            continue;
        if (!layout->without_roles)
            return csv_piece_unnamed_value(j + 1, &piece->error);
        piece->unnamed_field = j + 1;
        piece->unnamed_line = piece->lines;
    }
    return true;
}

/* Notes a record of several lines if most have a row's number of delimiters, as when one stray
 * quote opens a cell and another closes it. */
__attribute__((noinline)) static void question_lines(struct parser *parser, const char *at,
                                                     const char *feed)
{
    const struct csv_layout *layout = parser->layout;
    size_t like_rows = 0;
    for (size_t cells = 1; at <= feed; at++) {
        cells += *at == layout->delimiter;
        if (*at == '\n') {
            like_rows += cells > 1 && cells >= layout->least_cells && cells <= layout->field_count;
            cells = 1;
        }
    }
    if (2 * like_rows > parser->feeds + 1) {
        parser->piece->quoted_line = parser->piece->lines;
        parser->piece->quoted_lines = parser->feeds + 1;
    }
}

static bool make_room(struct parser *parser)
{
    struct csv_piece *piece = parser->piece;
    parser->capacity += ROOM_CELLS / (parser->width + 1) + 1;
    REGION_GROW(piece->cells, parser->capacity * parser->width, &parser->no_memory);
    REGION_GROW(piece->row_lines, parser->capacity, &parser->no_memory);
    return !parser->no_memory;
}

/* Whether a record may omit some of the frame's columns. */
static bool leaves_gaps(const struct csv_layout *layout, size_t width)
{
    for (size_t j = 0; j < layout->least_cells; j++)
        width -= layout->fields[j].slot != CSV_NO_SLOT;
    return width > 0;
}

void csv_piece_parse(struct csv_piece *piece, const struct csv_layout *layout,
                     const struct csv_words *words, size_t width)
{
    struct parser parser = {.piece = piece, .layout = layout, .words = words, .width = width};
    piece->stop = piece->begin;
    piece->lines = piece->rows = piece->unknown_count = piece->unnamed_field = 0;
    piece->quoted_lines = 0;
    piece->failed = false;
    if (piece->begin >= piece->limit)
        return;
    parser.zero = memchr(piece->begin, '\0', (size_t)(piece->limit - piece->begin));
    parser.zero = parser.zero != NULL ? parser.zero : piece->limit;
    const bool gaps = leaves_gaps(layout, width);
    const unsigned always =
        layout->header == NULL || header_gives_hint(layout) ? 0 : CSV_HINT_CHECK;
    while (piece->stop < piece->limit && (piece->rows < parser.capacity || make_room(&parser))) {
        const char *at = piece->stop;
        const size_t unknown_count = piece->unknown_count;
        double *row = piece->cells + piece->rows * width;
        for (size_t slot = 0; gaps && slot < width; slot++)
            row[slot] = frame_word_cell(FRAME_EMPTY_WORD);
        parser.feeds = 0;
        parser.hints = always;
        const char *feed = read_record(&parser, at, row);
        bool is_row = feed != NULL && !parser.no_memory;
        if (is_row &&
            (parser.hints != CSV_HINT_FILLED || feed >= parser.zero || csv_may_be_decoration(at)))
            piece->failed = !check_record(&parser, at, feed, &is_row);
        if (!is_row || piece->failed)
            piece->unknown_count = unknown_count;
        if (feed == NULL || piece->failed || parser.no_memory)
            break;
        if (is_row) {
            piece->row_lines[piece->rows++] = (uint32_t)piece->lines;
            piece->last_row = (struct csv_bytes){at, (size_t)(feed - at)};
        }
        if (parser.feeds > 0 && piece->quoted_lines == 0)
            question_lines(&parser, at, feed);
        piece->lines += parser.feeds + 1;
        piece->stop = feed + 1;
    }
    if (parser.no_memory) {
        piece->failed = true;
        piece->error = ERROR_OUT_OF_MEMORY;
    }
}

void csv_piece_release(struct csv_piece *piece)
{
    region_free(piece->cells);
    region_free(piece->row_lines);
    region_free(piece->unknowns);
    csv_cells_release(&piece->scratch);
}
