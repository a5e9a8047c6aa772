/* Numbers the distinct values in a stream, from 0 in order of first appearance. A zeroed struct is
 * empty and ready. */
#ifndef CURVET_DESIGN_DISTINCT_H
#define CURVET_DESIGN_DISTINCT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct distinct {
    size_t count;
    double *values;
    uint32_t *slots; /* a value's number plus one, or 0 */
    unsigned slot_bits;
};

/* Sets each value's number. Values are not NaN. False if memory runs out. */
bool distinct_number(struct distinct *distinct, const double *values, size_t count,
                     uint32_t *numbers);

/* Whether any is so large that two whole numbers in a file, such as identifiers of 17 digits, could
 * have been read as it. */
bool distinct_may_merge(const struct distinct *distinct);
#define DISTINCT_MERGE_ADVICE                                                                      \
    "this has numbers too long to tell apart; the site can load the column as --categorical"

void distinct_release(struct distinct *distinct);

#endif
