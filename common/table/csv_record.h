/* The syntax of CSV: records, quoting and cells, by RFC 4180 and its common variations. */
#ifndef CURVET_TABLE_CSV_RECORD_H
#define CURVET_TABLE_CSV_RECORD_H

#include "common/base/error.h"

#include <stddef.h>

/* A record's cells: unquoted, trimmed and in UTF-8. A zeroed struct is ready, and may be reused. */
struct csv_cells {
    size_t count;
    size_t extent; /* one past the last cell that is not empty; 0 for a blank record */
    char **cell;
    bool recoded; /* the record was not UTF-8, and was read as Windows-1252 */
    size_t capacity;
    char *text; /* a region */
};

/* Finds the line feed that ends the record at `text`, and counts the line feeds up to and with it.
 * NULL if the record is not complete before `end`. */
const char *csv_record_end(const char *text, const char *end, char delimiter, size_t *lines);

/* The quote that closes a cell, or NULL if there is none before `end`. `text` follows the opening
 * quote. */
const char *csv_closing_quote(const char *text, const char *end);

/* A quick test of a record's first two bytes, which every decoration passes but a completion time.
 * That has one cell, so it is noticed as a short row. */
static inline bool csv_may_be_decoration(const char *text)
{
    return *text == '(' || ((*text == '-') | (*text == '+') | (*text == '|')) &
                               ((text[1] == '-') | (text[1] == ',') | (text[1] == ';') |
                                (text[1] == '|') | (text[1] == '\t') | (text[1] == '+'));
}

/* Whether a record is a rule line, a count of rows or a completion time, as SQL clients print them.
 */
bool csv_is_decoration(const char *text, const char *end, char delimiter);

/* Splits the record that ends at `end`, where a delimiter, line feed or terminator must lie. */
bool csv_split(const char *text, const char *end, char delimiter, struct csv_cells *cells,
               struct error *error);
void csv_cells_release(struct csv_cells *cells);

#endif
