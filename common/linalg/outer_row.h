/* One sparse row's outer product, for the kernels of linalg/ to inline. */
#ifndef CURVET_LINALG_OUTER_ROW_H
#define CURVET_LINALG_OUTER_ROW_H

#include "common/linalg/kernel.h"
#include "common/linalg/matrix.h"
#include "common/linalg/vector.h"

/* Adds to `count` lines of the triangle, from the row's entry `first` on. Taking several together
 * shares the reading of the entries before them. */
KERNEL_INLINE void outer_row_add_lines(double *triangle, struct row row, bool pattern,
                                       double weight, size_t first, size_t count)
{
    double *lines[4];
    double scaled[4];
    for (size_t j = 0; j < count; j++) {
        lines[j] = triangle + triangle_size(row.index[first + j]);
        scaled[j] = pattern ? weight : weight * row.value[first + j];
    }
    for (size_t b = 0; b < first; b++) {
        const size_t column = row.index[b];
        const double value = pattern ? 1 : row.value[b];
        for (size_t j = 0; j < count; j++)
            lines[j][column] += scaled[j] * value;
    }
    for (size_t b = 0; b < count; b++)
        for (size_t j = b; j < count; j++)
            lines[j][row.index[first + b]] += scaled[j] * (pattern ? 1 : row.value[first + b]);
}

/* triangle += weight * row * row'. With `pattern`, every entry is 1. */
KERNEL_INLINE void outer_row_add(double *triangle, struct row row, bool pattern, double weight)
{
    /* The odd entries go first, where their lines are shortest. */
    if (row.count & 1)
        outer_row_add_lines(triangle, row, pattern, weight, 0, 1);
    if (row.count & 2)
        outer_row_add_lines(triangle, row, pattern, weight, row.count & 1, 2);
    for (size_t first = row.count & 3; first < row.count; first += 4)
        outer_row_add_lines(triangle, row, pattern, weight, first, 4);
}

#endif
