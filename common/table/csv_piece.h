/* Parses a piece of a CSV file into rows of cells. It changes nothing but the piece, so threads may
 * each parse one. For common/table only. */
#ifndef CURVET_TABLE_CSV_PIECE_H
#define CURVET_TABLE_CSV_PIECE_H

#include "common/table/csv_words.h"

enum {
    CSV_PIECE_MARGIN = 16 /* bytes after the text that may be read */
};

/* A cell whose spelling is not in its field's dictionary yet. It is left empty. */
struct csv_unknown {
    struct csv_bytes bytes;
    uint32_t row, field;
};

/* A zeroed struct is ready, and may be reused. Lines count from 0 at `begin`. */
struct csv_piece {
    /* Given: the records that start from `begin` up to `limit`. They may run on to `end`, which
     * follows a line feed. */
    const char *begin, *limit, *end;

    const char *stop; /* after the last record parsed: before `limit` if the next is incomplete */
    size_t lines;     /* before `stop` */
    size_t rows;
    double *cells;                /* a region: a row after another, each as wide as the frame */
    uint32_t *row_lines;          /* a region */
    struct csv_unknown *unknowns; /* a region, in the order of the file */
    size_t unknown_count;
    struct csv_bytes last_row;
    size_t unnamed_field, unnamed_line; /* the first value in an unnamed column, if field > 0:
                                         * fields count from 1 here */
    size_t quoted_line,
        quoted_lines; /* the first record whose lines look like rows, if lines > 0 */
    bool recoded;     /* some number was not in UTF-8 */
    bool failed;      /* the record at `stop` is malformed, as `error` says */
    struct error error;
    struct csv_cells scratch;
};

/* `words` has a dictionary for each field, and `width` is the frame's number of columns. */
void csv_piece_parse(struct csv_piece *piece, const struct csv_layout *layout,
                     const struct csv_words *words, size_t width);
void csv_piece_release(struct csv_piece *piece);

/* Fails with the message for a value in the unnamed column `position`, which counts from 1. */
bool csv_piece_unnamed_value(size_t position, struct error *error);

#endif
