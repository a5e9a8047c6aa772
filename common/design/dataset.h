/* Rows ready for arithmetic. These are views: a shard, or a test, owns the arrays. */
#ifndef CURVET_DESIGN_DATASET_H
#define CURVET_DESIGN_DATASET_H

#include <stddef.h>
#include <stdint.h>

/* One of three layouts:
 *   dense    `start` and `index` are NULL; row i is value[i * columns ...]
 *   sparse   row i is index[k], value[k] for start[i] <= k < start[i + 1], indices ascending;
 *            start[0] need not be 0
 *   pattern  as sparse, but `value` is NULL and every entry is 1 */
struct matrix {
    size_t rows, columns;
    const size_t *start;
    const uint32_t *index;
    const double *value;
};

struct dataset {
    struct matrix x;
    const double *y;      /* as enum labels describes */
    const double *weight; /* at least 0; NULL if all are 1 */
    const double *offset; /* NULL if all are 0 */
};

static inline size_t matrix_entries(const struct matrix *x)
{
    return x->start != NULL ? x->start[x->rows] - x->start[0] : x->rows * x->columns;
}

#endif
