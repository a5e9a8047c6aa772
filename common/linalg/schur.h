/* Solves with A = scale * M + ridge on the leading columns' diagonal, where M is a bordered
 * diagonal matrix (bordered.h). It eliminates the levels first, so only their Schur complement,
 * which has the border's side, is factorised. That is Cholesky's method in another order, and as
 * accurate.
 *
 * A column whose diagonal entry is 0 is "empty", and is solved as if that were 1. */
#ifndef CURVET_LINALG_SCHUR_H
#define CURVET_LINALG_SCHUR_H

#include "common/linalg/bordered.h"

struct schur;

struct schur_system {
    const double *matrix;
    double scale, ridge;
    size_t ridged; /* how many columns have the ridge */
};

/* Lives in `pool`; NULL if that fails. */
struct schur *schur_create(size_t side, struct column_range levels, struct pool *pool);

/* Borrows the matrix until the next call. If rounding leaves A short of positive definite, its
 * diagonal is raised by as little as will do. False if nothing does. */
bool schur_factor(struct schur *schur, struct schur_system system);

/* The least share of a diagonal entry that the columns eliminated before it did not explain; 0 if
 * the diagonal was raised. Near 0 when A is ill conditioned, whatever the columns' units. */
double schur_least_pivot(const struct schur *schur);

/* Replaces `values` by the inverse of A times them. */
void schur_solve(const struct schur *schur, double *values);

/* The diagonal of inverse(A) M inverse(A), for a whole triangle M. It takes a product with M for
 * each of the border's columns. Its working memory lies in `pool`, whose failure the caller checks.
 */
void schur_sandwich_diagonal(const struct schur *schur, const double *triangle, struct pool *pool,
                             double *diagonal);

/* The diagonal of the inverse of A, with NaN for empty columns. It spends the factor. */
bool schur_inverse_diagonal(struct schur *schur, double *diagonal);

#endif
