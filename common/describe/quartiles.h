/* A site's quartiles. Unlike tallies they do not add up, so they are never pooled. */
#ifndef CURVET_DESCRIBE_QUARTILES_H
#define CURVET_DESCRIBE_QUARTILES_H

#include "common/describe/description.h"

/* R's type 7 quartiles of the values that are not NaN, which it overwrites. A quartile is NaN if it
 * is the minimum or the maximum, or if fewer than `min_rows` values reach it from either side. */
void quartiles_find(double *values, size_t count, size_t min_rows,
                    double quartiles[DESCRIBE_QUARTILES]);

#endif
