/* How much of each column the earlier ones leave unexplained, from X'X. The intercept counts as the
 * first column, so that of two collinear columns it is the later one that is found. */
#ifndef CURVET_FIT_GRAM_FACTOR_H
#define CURVET_FIT_GRAM_FACTOR_H

#include "common/base/pool.h"
#include "common/family/problem.h"
#include "common/linalg/bordered.h"

/* A smaller share of a column's sum of squares is lost in the rounding of X'X. */
#define UNRESOLVED_SHARE 1e-12

struct gram_factor {
    const struct problem *shape;
    const double *gram;
    /* For each column and the intercept: the share of its sum of squares that is unexplained. NaN
     * for a column of zeros. A column that is unresolved is not used to explain later ones. */
    double *shares;

    /* The Cholesky factor of the columns' cosines: a row for each, against the `used` before it. */
    double *rows;
    size_t *used, *used_before;
};

/* Borrows `gram`, a triangle of side shape->width. The rest lies in `pool`. */
bool gram_factor_compute(struct gram_factor *factor, const struct problem *shape,
                         const double *gram, struct pool *pool, struct error *error);

/* The least-squares coefficients of a column on the earlier ones: one for each column, and then one
 * for the intercept, even if there is none. It spends the column's row, so go from last to first.
 */
void gram_factor_regress(struct gram_factor *factor, size_t column, double *coefficients);

/* The greatest variance inflation factor, of columns that are not all zeros: about the factor by
 * which solving with X'X magnifies rounding. Infinite if X'X is singular. Far quicker than the
 * above.
 */
bool gram_largest_inflation(const struct problem *shape, const double *gram, double *inflation,
                            struct error *error);

/* The same, from an X'X that is bordered about these levels. */
bool gram_bordered_inflation(const struct problem *shape, struct column_range levels,
                             const double *gram, double *inflation, struct error *error);

#endif
