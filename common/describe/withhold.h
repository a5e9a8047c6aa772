/* Turns tallies, of one site or summed over many, into a description that may be shown. */
#ifndef CURVET_DESCRIBE_WITHHOLD_H
#define CURVET_DESCRIBE_WITHHOLD_H

#include "common/describe/tally.h"

/* Withholds counts from 1 to `min_rows` - 1, the names of levels that rare, statistics that rest
 * on so few rows, and what they could be found from. The result has the shape's columns in order,
 * and no site name or quartiles. It lies in `pool` and borrows nothing. Fails with ERROR_MEMORY, or
 * with ERROR_PROTOCOL if the tallies are not those of any rows. */
bool describe_withhold(const struct tally_shape *shape, const double *tallies, size_t min_rows,
                       struct pool *pool, struct description *description, struct error *error);

enum moments_use {
    MOMENTS_UNUSED, /* nothing that is shown depends on them */
    MOMENTS_MERGED, /* only on their total with the column's other merged groups */
    MOMENTS_SHOWN,
};

/* Tells, from the counts alone, which moments describe_withhold needs. Sets a use for each column,
 * and within it for each group. Fails likewise. */
bool describe_choose_moments(const struct tally_shape *shape, const double *tallies,
                             size_t min_rows, enum moments_use *uses, struct error *error);

#endif
