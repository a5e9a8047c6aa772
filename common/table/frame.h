/* A table of named, typed columns with missing values. It knows no roles: nothing about a column
 * matters until a fit uses it, and frame_check then says whether it can be used.
 *
 * A struct frame is a view of consecutive rows. It may be copied, and read from many threads. It
 * and all that it gives out last as long as the shard or builder that it came from. Rows and
 * columns count from 0, and rows from the start of the view. */
#ifndef CURVET_TABLE_FRAME_H
#define CURVET_TABLE_FRAME_H

#include "common/base/error.h"

#include <stddef.h>
#include <stdint.h>

#define FRAME_NO_COLUMN SIZE_MAX
#define FRAME_MISSING UINT32_MAX /* the code of a missing value */

enum frame_type {
    FRAME_NUMBER,
    FRAME_TEXT,    /* dates and identifiers too */
    FRAME_LOGICAL, /* true and false, or t and f, in any letter case; yes and no are text */
};

struct frame {
    const struct frame_store *store;
    size_t first; /* the number of the view's first row, among all the rows loaded */
    size_t rows;
};

/* The view of `rows` rows from row `first` of `frame`. */
struct frame frame_slice(const struct frame *frame, size_t first, size_t rows);

size_t frame_column_count(const struct frame *frame);
const char *frame_column_name(const struct frame *frame, size_t column);
enum frame_type frame_column_type(const struct frame *frame, size_t column);

/* "number", "text" or "logical". */
const char *frame_type_name(enum frame_type type);

/* The column with exactly this name, or FRAME_NO_COLUMN. */
size_t frame_find_column(const struct frame *frame, const char *name);

/* Whether every loaded row lacks a value. Such a column's type says nothing, so it may be read both
 * as numbers and as codes. */
bool frame_column_is_empty(const struct frame *frame, size_t column);

/* True only if every loaded row has a value. It may be false even then. */
bool frame_column_is_complete(const struct frame *frame, size_t column);

/* Reads `count` rows of a number or logical column. Missing is NaN, false 0 and true 1. */
void frame_read_numbers(const struct frame *frame, size_t column, size_t first, size_t count,
                        double *values);

/* Reads `count` rows of a text or logical column, as indices into its levels or FRAME_MISSING. */
void frame_read_codes(const struct frame *frame, size_t column, size_t first, size_t count,
                      uint32_t *codes);

/* The distinct texts of all the loaded rows, in Unicode NFC and in no particular order. A view need
 * not have them all. A logical column has "FALSE" and "TRUE", and a number column none. */
struct frame_levels {
    char *const *names;
    size_t count;
};
struct frame_levels frame_levels(const struct frame *frame, size_t column);

enum frame_audience {
    FRAME_FOR_SITE,   /* the site's own log: the message quotes the value */
    FRAME_FOR_OTHERS, /* may leave the site: the file, line and cause, but no row's value */
};

/* Fails with an ERROR_INPUT if any loaded row makes the column unusable: a word among numbers, an
 * ambiguous decimal mark and so on. Such cells read as missing, so call this before any use. */
bool frame_check(const struct frame *frame, size_t column, enum frame_audience audience,
                 struct error *error);

/* As frame_check, for a column whose levels are to get coefficients or be listed. It also fails for
 * text that looks like dates, amounts such as $5, or an identifier, unless the site named the
 * column in --categorical. Such text may still be compared, or name clusters. */
bool frame_check_levels(const struct frame *frame, size_t column, enum frame_audience audience,
                        struct error *error);

/* A doubt about how a file was read, which leaves its columns usable. */
struct frame_doubt {
    enum frame_doubt_kind {
        FRAME_THOUSANDS,      /* the point in numbers such as 1.234 could part thousands */
        FRAME_MERGED_CODES,   /* numbers that may be codes are spelled in two ways: 1.1 and 1.10 */
        FRAME_PADDED_CODES,   /* or only with zeros that their values lose: 007 */
        FRAME_ROWS_IN_QUOTES, /* the lines of a quoted cell look like rows */
    } kind;
    const char *column; /* "" if it is of no one column */
    const struct frame_doubt *next;
};

/* The first of a list, for all the loaded rows; or NULL. */
const struct frame_doubt *frame_doubts(const struct frame *frame);

/* Where a row begins. In a frame from a builder, `line` is the row's number from 1. */
struct frame_location {
    const char *file;
    size_t line;
};
struct frame_location frame_locate(const struct frame *frame, size_t row);

/* A digest of the view's names and values, which shows whether the data has changed. */
uint64_t frame_digest(const struct frame *frame);

#endif
