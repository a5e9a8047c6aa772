/* Rows as the readers leave them, before any schema. The parts of a split shard share one table.
 * For common/table and design/bind.c only. */
#ifndef CURVET_TABLE_TABLE_H
#define CURVET_TABLE_TABLE_H

#include "common/table/input.h"
#include "common/table/names.h"
#include "common/table/shard.h"

#include <stdatomic.h>
#include <string.h>

/* As in struct matrix. */
enum table_layout {
    TABLE_DENSE,
    TABLE_PATTERN,
    TABLE_SPARSE,
};

/* From this row on, rows lie on consecutive lines. */
struct table_place {
    size_t row, line;
    const char *file;
    size_t unread; /* bytes before line 1, whose lines are counted only if a message needs them */
};

/* A cell of a text column holds the number of its level. */
struct table_column {
    char *name;
    bool declared;            /* by --categorical */
    struct names levels;      /* none in a column of numbers */
    bool numbers;             /* it is known to hold numbers */
    struct table_place first; /* of its first value */
};

struct table {
    atomic_size_t users;
    struct pool pool;
    size_t rows;
    enum table_layout layout;
    size_t width;       /* of a dense row */
    size_t first_index; /* the LIBSVM index of a dense row's first value */

    size_t index_end; /* LIBSVM: as in a summary of all the rows */
    bool index_zero;

    /* Regions. */
    size_t *start;
    uint32_t *index; /* the LIBSVM index less the shard's `index_base`, modulo 2^32 */
    double *value, *label, *weight, *offset;
    uint32_t *digest; /* of each row */
    struct table_place *places;
    size_t place_count;

    /* CSV: always dense, with a column for each of `width`. */
    bool csv;
    struct table_column *columns;
    struct table_column label_column; /* without a name if the file has no labels */
    char *weight_name, *offset_name;
    struct names ignored, not_ignored; /* named in --ignore: found, and not found in some file */
    size_t dropped;                    /* rows with missing values */
};

struct shard {
    struct table *table;
    size_t first, rows;
    size_t min_rows;
    bool class_labels;   /* the whole table's labels look like classes */
    uint32_t index_base; /* what has been taken from this shard's indices */
    struct summary summary;
    struct pool pool;  /* of the summary */
    struct pool bound; /* of the last bind */
};

/* One file's share in a load: the rows that begin at offsets from `begin` up to `end`. */
struct table_load {
    struct table *table;
    const struct shard_source *source;
    struct input *input;
    const char *name; /* of the file, in the table's pool */
    bool fleeting;    /* it cannot be opened a second time */
    size_t begin, end;
    struct team *team;
    const struct log *log;
};

struct table *table_create(void);
void table_release(struct table **table); /* the last user frees it */

/* Records where a row lies, unless that follows from the row before. */
bool table_note_place(struct table *table, const struct table_place *place, struct error *error);
struct table_place table_find_place(const struct table *table, size_t row);

/* Puts "file:line: " in front of the message, and is false. */
bool table_blame(struct table_place place, struct error *error);

/* Adds a value to the digest of a row. */
static inline uint64_t table_mix(uint64_t digest, uint64_t key, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return (((digest << 29 | digest >> 35) + key) ^ bits) * 0x9e3779b97f4a7c15U;
}

static inline uint32_t table_fold(uint64_t digest)
{
    return (uint32_t)(digest >> 32 ^ digest);
}

/* Fills in the shard's summary. The first shard of a table also decides `class_labels`. */
bool shard_summarize(struct shard *shard, bool whole, struct error *error);

#endif
