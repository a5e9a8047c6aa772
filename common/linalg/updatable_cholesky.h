/* A Cholesky factor that follows its matrix as rows and columns come and go, at the cost of a
 * triangular solve for each. An active-set method needs that. The caller owns the array. */
#ifndef CURVET_LINALG_UPDATABLE_CHOLESKY_H
#define CURVET_LINALG_UPDATABLE_CHOLESKY_H

#include <stdbool.h>
#include <stddef.h>

/* A = R' R. Row i of the upper triangular R starts at upper[i * capacity]. */
struct updatable_cholesky {
    double *upper; /* capacity x capacity */
    size_t capacity, side;
};

/* Factorises a side x side array, row by row, whose upper triangle holds A, and which the caller
 * has written to the start of factor->upper. False if A is not positive definite. */
bool updatable_cholesky_factor(struct updatable_cholesky *factor, size_t side);

/* Replaces `values` by the inverse of A times them. */
void updatable_cholesky_solve(const struct updatable_cholesky *factor, double *values);

/* Gives A a last column, which has side + 1 entries and becomes R's. False, with A as it was, if
 * the others explain all but `least_share` of its diagonal entry. */
bool updatable_cholesky_append(struct updatable_cholesky *factor, double *column,
                               double least_share);

/* Takes a row and its column out of A. The later ones move up. */
void updatable_cholesky_remove(struct updatable_cholesky *factor, size_t index);

#endif
