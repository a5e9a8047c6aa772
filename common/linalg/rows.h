/* The loops over a matrix's rows, for each of its layouts. A vector of coefficients holds `outputs`
 * numbers for each column, and then for the intercept. Arrays for the listed rows hold `outputs`
 * numbers a row. */
#ifndef CURVET_LINALG_ROWS_H
#define CURVET_LINALG_ROWS_H

#include "common/linalg/matrix.h"

#include <stdbool.h>

struct rows {
    const struct matrix *x;
    const uint32_t *list;
    size_t count;
    size_t outputs;
    bool intercept; /* each row ends in a 1 that the matrix does not hold */
};

/* scores[i] = row i . vector */
void rows_score(const struct rows *rows, const double *vector, double *scores);

/* The same. Meanwhile it starts to fetch the rows of `next`, which have the same matrix. */
void rows_score_before(const struct rows *rows, const struct rows *next, const double *vector,
                       double *scores);

/* The same, for a vector that is 0 but for the intercept and the listed columns. If any is listed,
 * the matrix must be dense. */
void rows_score_columns(const struct rows *rows, const double *vector, const uint32_t *columns,
                        size_t count, double *scores);

/* vector += the sum of factors[i] * row i */
void rows_accumulate(const struct rows *rows, const double *factors, double *vector);

/* As rows_accumulate, with each entry squared. */
void rows_accumulate_squares(const struct rows *rows, const double *factors, double *vector);

/* norms[i] = |row i|^2, one number a row. */
void rows_squared_norms(const struct rows *rows, double *norms);

#endif
