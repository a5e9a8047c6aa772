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
    uint32_t *by_code; /* the same, for distinct_number_codes */
};

/* Sets each value's number. Values are not NaN. False if memory runs out. */
bool distinct_number(struct distinct *distinct, const double *values, size_t count,
                     uint32_t *numbers);

/* The same, and faster, for values that are whole numbers below `end`, which never changes. */
bool distinct_number_codes(struct distinct *distinct, const uint32_t *codes, size_t count,
                           size_t end, uint32_t *numbers);

/* Whether any is so large that two whole numbers in a file, such as identifiers of 17 digits, could
 * have been read as it. */
bool distinct_may_merge(const struct distinct *distinct);

void distinct_release(struct distinct *distinct);

#endif
