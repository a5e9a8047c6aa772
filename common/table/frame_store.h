/* What a frame views: blocks of rows, each with a segment for every column. For common/table only.
 * A call that fails has run out of memory, unless it says otherwise. */
#ifndef CURVET_TABLE_FRAME_STORE_H
#define CURVET_TABLE_FRAME_STORE_H

#include "common/table/frame.h"
#include "common/table/frame_segment.h"
#include "common/table/location.h"
#include "common/table/names.h"

#include <stdatomic.h>

/* A cell that is kept as text. Two words may have the same text. */
struct frame_word {
    char *text;
    double number; /* NaN if it is not one, or is a category however it looks */
    bool missing;
    uint32_t level; /* set by frame_store_finish; or FRAME_MISSING */
};

/* Why a column cannot be used. There is none if `messages` are NULL. */
struct frame_problem {
    const char *messages[2]; /* for each enum frame_audience */
};

struct frame_column {
    char *name;
    bool declared;            /* text, whatever it looks like */
    struct frame_word *words; /* a region */
    size_t word_count;
    struct frame_problem problem;

    /* Set by frame_store_finish. */
    enum frame_type type;
    bool empty;
    bool complete; /* no value is missing */
    struct names levels;
    struct frame_problem level_problem;
};

struct frame_block {
    size_t first, rows;
    size_t width;                   /* later columns are empty in these rows */
    struct frame_segment *segments; /* from malloc */
    char *data;                     /* from malloc, or NULL if the segments borrow theirs */
};

struct frame_store {
    atomic_size_t users;
    struct pool pool;
    char *spare; /* the unused end of the pool's latest block of texts */
    size_t spare_bytes;
    size_t rows;
    struct frame_column *columns; /* a region */
    struct names names;           /* of the columns, in order */
    struct frame_block *blocks;   /* a region */
    size_t block_count;
    struct locations locations;
    const struct frame_doubt *doubts; /* in its pool, or that of its table */
};

struct frame_store *frame_store_create(void);
void frame_store_release(struct frame_store **store); /* the last user frees it */

/* A copy of `length` bytes with a terminator, which lasts as long as the store; or NULL. */
char *frame_store_text(struct frame_store *store, const char *text, size_t length);

/* The new column, which moves when another is added; or NULL. A repeated name is an ERROR_INPUT. */
struct frame_column *frame_store_add_column(struct frame_store *store, const char *name,
                                            struct error *error);

/* Borrows the word's text. */
bool frame_column_add_word(struct frame_column *column, struct frame_word word,
                           struct error *error);

/* Encodes rows of `width` cells, one after another. It touches no store, so threads may. */
bool frame_block_encode(const double *cells, size_t width, size_t rows, struct frame_block *block);
/* The same, for cells that lie column by column. */
bool frame_block_encode_columns(const double *cells, size_t width, size_t rows,
                                struct frame_block *block);
void frame_block_release(struct frame_block *block);

/* Takes over the block, even on failure. The caller records the rows' locations. */
bool frame_store_append(struct frame_store *store, struct frame_block *block, struct error *error);

/* Reads cells, as frame_segment.h describes them. */
void frame_store_read(const struct frame_store *store, size_t column, size_t first, size_t count,
                      double *cells);
/* Reads the cells' words. A number reads as the empty word. */
void frame_store_read_words(const struct frame_store *store, size_t column, size_t first,
                            size_t count, uint32_t *words);

/* Keeps the first problem given. Unless `value` is NULL, it is the subject of the `cause` for the
 * site, and "a value" is for others. If memory runs out, the pool is marked as failed. */
void frame_store_set_problem(struct frame_store *store, struct frame_problem *problem,
                             const char *column, struct location location, const char *value,
                             const char *cause);

/* After the last row: finds each column's type, levels and problems (frame_types.c). */
bool frame_store_finish(struct frame_store *store, struct error *error);

/* Whether a text column has so many levels that it looks like an identifier. */
bool frame_is_identifier(size_t levels, size_t rows);

#endif
