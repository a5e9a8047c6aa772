/* A design matrix, as a view: whoever fills one owns its arrays. */
#ifndef CURVET_LINALG_MATRIX_H
#define CURVET_LINALG_MATRIX_H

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

/* One row's entries, whatever the layout: `index` is NULL if dense, and `value` if all are 1. */
struct row {
    size_t count;
    const uint32_t *index;
    const double *value;
};

static inline size_t matrix_entries(const struct matrix *x)
{
    return x->start != NULL ? x->start[x->rows] - x->start[0] : x->rows * x->columns;
}

static inline struct row matrix_row(const struct matrix *x, size_t row)
{
    if (x->start == NULL)
        return (struct row){x->columns, NULL, x->value + row * x->columns};
    const size_t start = x->start[row];
    return (struct row){x->start[row + 1] - start, x->index + start,
                        x->value != NULL ? x->value + start : NULL};
}

#endif
