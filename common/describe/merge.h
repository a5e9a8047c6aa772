/* Adds up descriptions, matching their columns, groups and levels by name. */
#ifndef CURVET_DESCRIBE_MERGE_H
#define CURVET_DESCRIBE_MERGE_H

#include "common/describe/description.h"

/* The total has no site name and no quartiles. It lies in `pool`, and borrows the parts' strings.
 * Fails with ERROR_MEMORY, or with an ERROR_INPUT if it would be too large. */
bool descriptions_merge(const struct description *parts, size_t n_parts, struct pool *pool,
                        struct description *total, struct error *error);

#endif
