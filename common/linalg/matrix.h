/* A design matrix, as a view: whoever fills one owns its arrays. */
#ifndef CURVET_LINALG_MATRIX_H
#define CURVET_LINALG_MATRIX_H

#include "common/linalg/coding.h"

#include <stddef.h>

/* One of four layouts, whose other pointers are NULL:
 *   dense    row i is value[i * columns ...]
 *   sparse   row i is index[k], value[k] for start[i] <= k < start[i + 1], indices ascending;
 *            start[0] need not be 0
 *   pattern  as sparse, but `value` is NULL and every entry is 1
 *   coded    row i is code[i * coding->slots ...] and value[i * coding->values ...] */
struct matrix {
    size_t rows, columns;
    const size_t *start;
    const uint32_t *index;
    const double *value;
    const struct coding *coding;
    const uint16_t *code;
};

/* One row's entries, whatever the layout: `index` is NULL if dense, and `value` if all are 1. */
struct row {
    size_t count;
    const uint32_t *index;
    const double *value;
};

/* Holds a coded row while it is read as a sparse one. */
struct row_room {
    uint32_t index[CODING_MOST_TERMS];
    double value[CODING_MOST_TERMS];
};

static inline bool matrix_is_dense(const struct matrix *x)
{
    return x->start == NULL && x->coding == NULL;
}

/* In coded rows every term counts, even where it has no entry. */
static inline size_t matrix_entries(const struct matrix *x)
{
    return x->start != NULL ? x->start[x->rows] - x->start[0]
                            : x->rows * (x->coding != NULL ? x->coding->term_count : x->columns);
}

struct row matrix_decode_row(const struct matrix *x, size_t row, struct row_room *room);

/* For any layout but the coded one. */
static inline struct row matrix_stored_row(const struct matrix *x, size_t row)
{
    if (x->start == NULL)
        return (struct row){x->columns, NULL, x->value + row * x->columns};
    const size_t start = x->start[row];
    return (struct row){x->start[row + 1] - start, x->index + start,
                        x->value != NULL ? x->value + start : NULL};
}

/* The result may lie in `room`. */
static inline struct row matrix_row(const struct matrix *x, size_t row, struct row_room *room)
{
    return x->coding != NULL ? matrix_decode_row(x, row, room) : matrix_stored_row(x, row);
}

static inline size_t row_column(struct row row, size_t k)
{
    return row.index != NULL ? row.index[k] : k;
}

static inline double row_value(struct row row, size_t k)
{
    return row.value != NULL ? row.value[k] : 1;
}

/* A view of the rows from `first` up to `end`. */
struct matrix matrix_slice(const struct matrix *x, size_t first, size_t end);

/* Reorders a list of rows so that neighbours have as many entries, if that varies and is small.
 * The processor can then predict the loops over them. No row moves far, so they are still read from
 * the cache. */
void matrix_group_by_length(const struct matrix *x, uint32_t *list, size_t count);

/* A coded matrix that is being filled, with coding_put_levels and coding_put_values. */
struct coded_matrix {
    struct matrix x;
    uint16_t *code;
    double *value;
};

/* For shapes that coding_suits. It lies in `pool`, whose failure the caller checks. */
struct coded_matrix matrix_create_coded(const struct term_shape *shapes, size_t count, size_t rows,
                                        struct pool *pool);

/* A copy in `pool`, whose failure the caller checks. It is dense if x is, and otherwise sparse,
 * with start[0] = 0. Its values are `*values`, which may be changed. */
struct matrix matrix_copy(const struct matrix *x, struct pool *pool, double **values);

#endif
