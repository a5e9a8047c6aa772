/* Some of a CSV shard's rows as a shard of their own, with roles: what loading a file of just those
 * rows would give. No file is read. */
#ifndef CURVET_TABLE_SHARD_SELECT_H
#define CURVET_TABLE_SHARD_SELECT_H

#include "common/base/pool.h"
#include "common/table/shard.h"

struct shard_selection {
    const uint32_t *rows; /* of the shard's frame, ascending */
    size_t count;
    const char *weight;   /* a column to take as the weight; or NULL */
    const char *excluded; /* a column that is not to be a feature; or NULL */
    size_t min_rows;      /* as in shard_source, if it is above the whole shard's */
};

/* The caller owns `*selected`, which is NULL on failure and must not outlast `whole`. `*rows`, in
 * `pool`, gets the frame's row for each of its rows: --drop-missing may leave out more. Fails as
 * shard_assign_roles does, with a message that may quote a value. */
bool shard_select(const struct shard *whole, const struct shard_selection *selection,
                  const struct log *log, struct pool *pool, struct shard **selected,
                  uint32_t **rows, struct error *error);

#endif
