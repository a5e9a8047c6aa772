/* Dense vectors, and symmetric matrices kept as their lower triangle, row by row. */
#ifndef CURVET_LINALG_VECTOR_H
#define CURVET_LINALG_VECTOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Chooses the BLAS now, which the first dense operation would otherwise do: see blas.h. */
void vector_setup(void);

void vector_zero(size_t count, double *values);
void vector_copy(size_t count, const double *from, double *to);
void vector_fill(size_t count, double value, double *values);
/* to[i] = from[list[i]] */
void vector_gather(size_t count, const uint32_t *list, const double *from, double *to);
double vector_sum(size_t count, const double *values);
double vector_dot(size_t count, const double *a, const double *b);
/* to += factor * from */
void vector_add(size_t count, double factor, const double *from, double *to);
void vector_scale(size_t count, double factor, double *values);
bool vector_is_finite(size_t count, const double *values);
bool vector_is_zero(size_t count, const double *values);

static inline size_t triangle_size(size_t side)
{
    return side * (side + 1) / 2;
}

/* For column <= row. */
static inline size_t triangle_index(size_t row, size_t column)
{
    return triangle_size(row) + column;
}

/* to += factor * (the symmetric matrix) * from */
void triangle_multiply(size_t side, double factor, const double *triangle, const double *from,
                       double *to);

/* Copies the lower triangle of a side x side array. */
void triangle_pack(size_t side, const double *square, double *triangle);

/* Fills a side x side array with factor * (the symmetric matrix). */
void triangle_unpack(size_t side, double factor, const double *triangle, double *square);

/* Factorises A as L' L, with L lower triangular, in a side x side array, row by row, whose lower
 * triangle holds A. Entries above the diagonal are scratch. False if A is not positive definite. */
bool cholesky_factor(size_t side, double *square);
/* Replaces `values` by the inverse of A times them. */
void cholesky_solve(size_t side, const double *factor, double *values);
/* The diagonal of the inverse of A. It spends the factor. */
bool cholesky_inverse_diagonal(size_t side, double *factor, double *diagonal);

#endif
