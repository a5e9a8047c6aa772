/* Rows as the readers leave them, before any schema. The parts of a split shard share one table.
 * For common/table and design/binding.h only. */
#ifndef CURVET_TABLE_TABLE_H
#define CURVET_TABLE_TABLE_H

#include "common/base/limits.h"
#include "common/table/frame_store.h"
#include "common/table/input.h"
#include "common/table/location.h"
#include "common/table/names.h"
#include "common/table/shard.h"

#include <stdatomic.h>
#include <string.h>

/* The least time between redraws of the progress bar: smooth to the eye, and cheap. */
#define TABLE_PROGRESS_SECONDS 0.1

/* As in struct matrix. */
enum table_layout {
    TABLE_DENSE,
    TABLE_PATTERN,
    TABLE_SPARSE,
};

/* A cell of a text column holds the number of its level. */
struct table_column {
    char *name;
    bool declared;         /* by --categorical */
    struct names levels;   /* none in a column of numbers */
    bool numbers;          /* it is known to hold numbers */
    struct location first; /* of its first value */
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
    size_t stated_index_end; /* of a matrix in memory, whose last columns may be empty; else 0 */

    /* Each array is a region (region.h). */
    size_t *start;
    uint32_t *index; /* the LIBSVM index less the shard's `index_base`, modulo 2^32 */
    double *value, *label, *weight, *offset;
    uint32_t *digest; /* of each row */
    struct locations locations;

    /* CSV: always dense, with a column for each of `width`. */
    bool csv;
    struct table_column *columns;
    struct table_column label_column; /* without a name if the file has no labels */
    char *weight_name, *offset_name;
    struct names ignored, not_ignored; /* named in --ignore: found, and not found in some file */
    size_t dropped;                    /* rows with missing values */
    const struct frame_doubt *doubts;  /* for the frame */
    struct frame_store *frame;         /* the same rows as columns; it borrows the arrays above */
};

/* CSV files loaded without roles. The parts of a split shard share them. */
struct loaded_files {
    atomic_size_t users;
    struct frame_store *frame;
    struct csv_file *files;     /* in the frame's pool */
    struct shard_source source; /* without paths; its texts are in the frame's pool */
};

struct shard {
    struct loaded_files *loaded; /* NULL unless they were loaded without roles */
    struct table *table;         /* NULL until there are roles */
    size_t first, rows;          /* in the table */
    struct frame frame;          /* without a store for LIBSVM */
    size_t min_rows;
    bool serves_others;
    bool class_labels;   /* the whole table's labels look like classes */
    uint32_t index_base; /* already subtracted from this shard's stored indices */
    struct summary summary;
    struct roles no_roles; /* for the summary, until there are roles */
    struct pool pool;      /* of the summary */
    struct pool bound;     /* of the last bind */
};

/* The loading of one file. It keeps the rows that begin at byte offsets in [begin, end). */
struct table_load {
    struct table *table;
    struct loaded_files
        *loaded; /* where CSV goes without roles, leaving the table no rows; or NULL */
    const struct shard_source *source;
    struct input *input;
    const char *name; /* of the file, in the table's pool */
    bool single_use;  /* a pipe or standard input, which cannot be opened a second time */
    size_t begin, end;
    struct team *team;
    const struct log *log;
    /* May be NULL. A CSV record is known to begin here, so the text before it is not parsed. The
     * reader moves it to the record after the last that it keeps. */
    struct text_cursor *cursor;
};

struct table *table_create(void);
void table_release(struct table **table); /* the last user frees it */

/* Makes the frame of a CSV table that has all its rows. */
bool table_make_frame(struct table *table, struct error *error);

/* Whether a dense array (8 bytes a cell) is no larger than a sparse one (12 bytes an entry). */
static inline bool table_prefers_dense(size_t entries, size_t cells)
{
    return 3 * entries >= 2 * cells;
}

/* Adds a value to a running hash. Saved state holds fingerprints made with this function and the
 * next, so neither may change. */
static inline uint64_t table_hash_add(uint64_t digest, uint64_t key, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return (((digest << 29 | digest >> 35) + key) ^ bits) * 0x9e3779b97f4a7c15U;
}

static inline uint32_t table_hash_finish(uint64_t digest)
{
    return (uint32_t)(digest >> 32 ^ digest);
}

/* Fills in the shard's summary. The first shard of a table also decides `class_labels`. */
bool shard_summarize(struct shard *shard, bool whole, struct error *error);

/* Lists the distinct labels, but stops once there are too many to be classes. Returns their count.
 * `distinct` may be `labels`. */
#define SHARD_MOST_DISTINCT_LABELS (LIMIT_CLASSES + 1)
size_t shard_distinct_labels(const double *labels, size_t rows, double *distinct);

/* As shard_summarize, for a table without its arrays, from what they held. It applies no rules. */
bool shard_summarize_merged(struct shard *shard, const double *distinct_labels, size_t count,
                            uint64_t digest, struct error *error);

#endif
