/* Cell suppression: which counts of a table to withhold, so that no small one is shown or can be
 * found from the totals. A count is small if it is from 1 to K - 1, where K is `min_rows`. */
#ifndef CURVET_DESCRIBE_SUPPRESSION_H
#define CURVET_DESCRIBE_SUPPRESSION_H

#include <stdbool.h>
#include <stddef.h>

enum disclosure {
    DISCLOSE_COUNT,
    DISCLOSE_NAME, /* the category is listed, without its count */
    DISCLOSE_NOTHING,
};

static inline bool count_is_small(size_t count, size_t min_rows)
{
    return count > 0 && count < min_rows;
}

/* For the counts of categories whose total may be known. Category 0 is the missing
 * values, whose name is no secret. The counts withheld add up to K or more, and have more than one
 * solution even for someone who knows which of them are small. If no choice has that property,
 * everything is withheld. */
void suppress_categories(const size_t *counts, size_t n, size_t min_rows, enum disclosure *shown);

/* A two-way table by rows, whose row and column totals are known and not small. */
struct count_table {
    const size_t *counts;
    size_t rows, columns;
};

/* Marks rows and columns, whose crossing is to be withheld. That block has every small cell, and
 * its own row and column totals are all K or more. By the Fréchet bounds, a cell with totals r and
 * c in a block of N then has a range of width min(r, c, N - r, N - c), which is at least K. */
void suppress_block(const struct count_table *table, size_t min_rows, bool *rows, bool *columns);

#endif
