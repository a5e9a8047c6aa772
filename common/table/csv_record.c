#include "common/table/csv_record.h"

#include "common/base/text.h"
#include "common/table/region.h"
#include "common/table/summary.h"
#include "common/table/unicode.h"

#include <string.h>

enum {
    CELLS_STEP = 256, /* by which the list of cells grows: one step serves most files */
};

static const char *find(const char *text, const char *end, char byte)
{
    return memchr(text, byte, (size_t)(end - text));
}

/* A quote inside a cell, as in 5" nail, is an ordinary character. */
static bool opens_cell(const char *record, const char *quote, char delimiter)
{
    while (quote > record && quote[-1] != delimiter && (quote[-1] == ' ' || quote[-1] == '\t'))
        quote--;
    return quote == record || quote[-1] == delimiter;
}

const char *csv_closing_quote(const char *text, const char *end)
{
    while ((text = find(text, end, '"')) != NULL && text + 1 < end && text[1] == '"')
        text += 2;
    return text;
}

const char *csv_record_end(const char *text, const char *end, char delimiter, size_t *lines)
{
    const char *feed = find(text, end, '\n');
    *lines = 1;
    for (const char *at = text; feed != NULL && (at = find(at, feed, '"')) != NULL; at++) {
        if (!opens_cell(text, at, delimiter))
            continue;
        if ((at = csv_closing_quote(at + 1, end)) == NULL)
            return NULL;
        for (; feed != NULL && feed < at; ++*lines)
            feed = find(feed + 1, end, '\n');
    }
    return feed;
}

/* Writes up to three bytes for each. Characters that are UTF-8 already stay, for a file edited in
 * both encodings. A line feed or a terminator lies at `end`. */
static char *from_windows_1252(const char *text, const char *end, char *out)
{
    static const unsigned short high[32] = {
        0x20ac, 0x81,   0x201a, 0x192,  0x201e, 0x2026, 0x2020, 0x2021, 0x2c6,  0x2030, 0x160,
        0x2039, 0x152,  0x8d,   0x17d,  0x8f,   0x90,   0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
        0x2013, 0x2014, 0x2dc,  0x2122, 0x161,  0x203a, 0x153,  0x9d,   0x17e,  0x178};
    for (; text < end; text++) {
        const size_t length = text_character_length(text);
        if (length > 1) {
            out = mempcpy(out, text, length);
            text += length - 1;
            continue;
        }
        const unsigned byte = (unsigned char)*text;
        out = unicode_put(out, byte >= 0x80 && byte < 0xa0 ? high[byte - 0x80] : byte);
    }
    return out;
}

/* Leaves a UTF-8 copy of the record, with a terminator, in cells->text. Returns its end. */
static char *copy_record(const char *text, const char *end, struct csv_cells *cells,
                         struct error *error)
{
    bool failed = false;
    REGION_GROW(cells->text, 3 * (size_t)(end - text) + 1, &failed);
    if (failed || find(text, end, '\0') != NULL) {
        error_format(error, failed ? ERROR_MEMORY : ERROR_INPUT, "%s",
                     failed ? "out of memory" : "a zero byte: the file is damaged, or is not text");
        return NULL;
    }
    char *last = mempcpy(cells->text, text, (size_t)(end - text));
    *last = '\0';
    uint64_t bits = 0;
    const char *at = text;
    for (uint64_t word; end - at >= 8; at += 8, bits |= word)
        memcpy(&word, at, sizeof word);
    for (; at < end; at++)
        bits |= (unsigned char)*at;
    cells->recoded = (bits & 0x8080808080808080U) != 0 && !text_is_utf8(cells->text);
    if (cells->recoded)
        *(last = from_windows_1252(text, end, cells->text)) = '\0';
    return last;
}

/* The length of the blank or invisible character at `text`, or 0. Ctrl-Z ends a DOS file. */
static size_t blank_length(const char *text, ptrdiff_t room)
{
    if (room >= 1 &&
        (*text == ' ' || *text == '\t' || *text == '\r' || *text == '\n' || *text == 0x1a))
        return 1;
    if (room >= 2 && memcmp(text, "\xc2\xa0", 2) == 0)
        return 2;
    return room >= 3 &&
                   (memcmp(text, "\xef\xbb\xbf", 3) == 0 || memcmp(text, "\xe2\x80\x8b", 3) == 0)
               ? 3
               : 0;
}

/* Cuts off no-break spaces, zero-width spaces and byte-order marks too. */
static char *trim(char *begin, char *end)
{
    if (begin == end || (signed char)*begin <= ' ' || (signed char)end[-1] <= ' ') {
        for (size_t length; (length = blank_length(begin, end - begin)) > 0;)
            begin += length;
        for (size_t length = 1; length <= 3 && length <= (size_t)(end - begin); length++) {
            if (blank_length(end - length, (ptrdiff_t)length) == length) {
                end -= length;
                length = 0;
            }
        }
    }
    *end = '\0';
    return begin;
}

/* Unquotes in place the cell whose opening quote is at `quote`, and gives its end. Returns where
 * the delimiter or the record's end follows, or NULL. */
static char *unquote(char *quote, char delimiter, char **end, struct error *error)
{
    char *at = quote + 1;
    for (*end = quote; *at != '\0' && (*at != '"' || at[1] == '"'); at++) {
        at += *at == '"' || (*at == '\r' && at[1] == '\n');
        *(*end)++ = *at;
    }
    const bool closed = *at == '"';
    for (at += closed; *at != delimiter && (*at == ' ' || *at == '\t' || *at == '\r');)
        at++;
    if (closed && (*at == delimiter || *at == '\0'))
        return at;
    error_format(error, ERROR_INPUT, "%s",
                 closed ? "text follows a closing quote; inside quotes, write a quote as \"\""
                        : "a quote is never closed");
    return NULL;
}

static bool make_room(struct csv_cells *cells, struct error *error)
{
    if (cells->count > TABLE_MOST_COLUMNS)
        return error_input(error, "more columns than the limit of %zu", TABLE_MOST_COLUMNS);
    bool failed = false;
    cells->cell = region_grow(cells->cell, cells->count + CELLS_STEP, sizeof(char *), &failed);
    cells->capacity += failed ? 0 : CELLS_STEP;
    return !failed || error_no_memory(error);
}

bool csv_split(const char *text, const char *end, char delimiter, struct csv_cells *cells,
               struct error *error)
{
    cells->count = cells->extent = 0;
    char *last = copy_record(text, end, cells, error);
    if (last == NULL)
        return false;
    for (char *at = cells->text; at <= last; at++) {
        if (cells->count == cells->capacity && !make_room(cells, error))
            return false;
        while (*at == ' ' || (*at == '\t' && delimiter != '\t'))
            at++;
        char *begin = at;
        char *stop;
        if (*at != '"')
            at = stop = strchrnul(at, delimiter);
        else if ((at = unquote(at, delimiter, &stop, error)) == NULL)
            return false;
        begin = cells->cell[cells->count++] = trim(begin, stop);
        if (*begin != '\0')
            cells->extent = cells->count;
    }
    return true;
}

void csv_cells_release(struct csv_cells *cells)
{
    region_free(cells->cell);
    region_free(cells->text);
    *cells = (struct csv_cells){0};
}

/* (3 rows), (1 row) and (3 rows affected). */
static bool is_row_count(const char *text, const char *end)
{
    static const char *const endings[] = {" rows)", " row)", " rows affected)", " row affected)",
                                          " row(s) affected)"};
    const size_t digits = *text == '(' ? strspn(text + 1, "0123456789") : 0;
    const char *rest = text + 1 + digits;
    for (size_t i = 0; digits > 0 && i < sizeof endings / sizeof *endings; i++)
        if ((size_t)(end - rest) == strlen(endings[i]) &&
            memcmp(rest, endings[i], strlen(endings[i])) == 0)
            return true;
    return false;
}

/* SQL Server Management Studio ends with "Completion time: 2024-01-31T10:00:00.1234567+01:00". */
static bool is_completion_time(const char *text, const char *end)
{
    static const char label[] = "Completion time: ";
    const size_t length = sizeof label - 1;
    if ((size_t)(end - text) <= length || memcmp(text, label, length) != 0)
        return false;
    for (text += length; text < end && *text != '\0' && strchr("0123456789-+:.TZ \r", *text);)
        text++;
    return text == end;
}

bool csv_is_decoration(const char *text, const char *end, char delimiter)
{
    if (is_completion_time(text, end))
        return true;
    if (!csv_may_be_decoration(text))
        return false;
    while (end > text && (end[-1] == ' ' || end[-1] == '\r' || end[-1] == delimiter))
        end--;
    const char *at = text;
    while (at < end && *at != '\0' && strchr("-+|,;\t ", *at) != NULL)
        at++;
    return at == end ? memmem(text, (size_t)(end - text), "--", 2) != NULL
                     : is_row_count(text, end);
}
