/* The summary of a file, from the tables of its pieces. For common/table only. Pieces that loading
 * the whole file would refuse, as when a column has numbers in one and text in another, are an
 * ERROR_INPUT. */
#ifndef CURVET_TABLE_SUMMARY_MERGE_H
#define CURVET_TABLE_SUMMARY_MERGE_H

#include "common/table/table.h"

struct summary_merge {
    struct table *table; /* the counts, columns and levels of all the rows, but no arrays */
    double *labels;      /* the distinct ones, as shard_distinct_labels gives them */
    size_t label_count;
    size_t name_bytes; /* of memory that the levels' names take, in all their copies */
};

/* Release it whether or not this succeeds. */
bool summary_merge_begin(struct summary_merge *merge, struct error *error);
void summary_merge_release(struct summary_merge *merge);

bool summary_merge_add(struct summary_merge *merge, const struct table *piece, struct error *error);

/* Whether the piece has the format, columns and roles of those that were added. */
bool summary_merge_has_columns(const struct summary_merge *merge, const struct table *piece);

/* A shard with the summary and the frame's columns, and no rows to bind. `digest` is that of the
 * rows. The caller owns it, and it may outlast the merge. */
bool summary_merge_finish(struct summary_merge *merge, uint64_t digest, struct shard **shard,
                          struct error *error);

#endif
