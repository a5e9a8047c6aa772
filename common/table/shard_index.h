/* Files that are too large to hold, read one piece at a time. The index keeps where each piece
 * lies, its count of rows and their digest, so that any run of rows can be loaded later and is
 * known to be unchanged. Failures are those of shard_load. */
#ifndef CURVET_TABLE_SHARD_INDEX_H
#define CURVET_TABLE_SHARD_INDEX_H

#include "common/table/row_bytes.h"

struct shard_index;

struct shard_index_setup {
    /* Plain files (see shard_inspect), with no --shard I/N and no rules. CSV is read with roles.
     * What it points to must outlast the index. */
    struct shard_source source;
    size_t piece_bytes;   /* of text */
    size_t most_overhead; /* it fails if the names of levels would take more bytes */
    struct team *team;    /* borrowed */
};

struct shard_index_sizes {
    size_t rows;
    size_t piece_rows;            /* the most in one piece */
    struct row_bytes mean, worst; /* over all the rows, and in the densest piece */
    double overhead;              /* bytes that do not depend on the rows held */
};

/* Reads all the files once. `*index` is NULL on failure. */
bool shard_index_build(const struct shard_index_setup *setup, struct shard_index **index,
                       struct error *error);
void shard_index_destroy(struct shard_index **index);

struct shard_index_sizes shard_index_sizes(const struct shard_index *index);

/* A shard that has the summary and the log lines of loading the files whole, but no rows to bind.
 * It reads the files again, since their digest begins with the count of rows. The caller owns it.
 */
bool shard_index_summarize(struct shard_index *index, const struct log *log, struct shard **shard,
                           struct error *error);

/* Holds the pieces that have the rows from `first` up to `end`, in place of any others. The index
 * owns `*shard`, whose first row is the files' row `*held_from`. Fails with an ERROR_CONFLICT if
 * those pieces have changed. */
bool shard_index_hold(struct shard_index *index, size_t first, size_t end, struct shard **shard,
                      size_t *held_from, struct error *error);

#endif
