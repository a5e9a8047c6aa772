/* The loops over a matrix's rows, for each of its layouts. Arrays
 * for the listed rows hold problem->outputs numbers a row; vectors hold problem->size. A row ends
 * in a 1 if the problem has an intercept. */
#ifndef CURVET_LINALG_ROWS_H
#define CURVET_LINALG_ROWS_H

#include "common/design/dataset.h"
#include "common/family/problem.h"

struct rows {
    const struct problem *problem;
    const struct matrix *x;
    const uint32_t *list;
    size_t count;
};

/* scores[i] = row i . vector */
void rows_score(const struct rows *rows, const double *vector, double *scores);

/* vector += the sum of factors[i] * row i */
void rows_accumulate(const struct rows *rows, const double *factors, double *vector);

/* As rows_accumulate, with each entry squared. */
void rows_accumulate_squares(const struct rows *rows, const double *factors, double *vector);

/* norms[i] = |row i|^2, one number a row. */
void rows_squared_norms(const struct rows *rows, double *norms);

/* One row's entries, whatever the layout: `index` is NULL if dense, and `value` if all are 1. */
struct row {
    size_t count;
    const uint32_t *index;
    const double *value;
};

static inline struct row matrix_row(const struct matrix *x, size_t row)
{
    if (x->start == NULL)
        return (struct row){x->columns, NULL, x->value + row * x->columns};
    const size_t start = x->start[row];
    return (struct row){x->start[row + 1] - start, x->index + start,
                        x->value != NULL ? x->value + start : NULL};
}

#endif
