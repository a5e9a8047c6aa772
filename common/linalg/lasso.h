/* Minimises a dense quadratic with an l1 term, about a starting point x0:
 *     g . (x - x0) + (x - x0)' A (x - x0) / 2 + l1 |x|_1
 * A is positive semidefinite, and may be singular. Coordinate descent finds most of the zeros, and
 * an active-set method (Osborne, Presnell and Turlach, 2000) then finishes exactly. */
#ifndef CURVET_LINALG_LASSO_H
#define CURVET_LINALG_LASSO_H

#include "common/base/pool.h"
#include "common/linalg/updatable_cholesky.h"

/* A gradient that exceeds l1 by less than this share of it may do so by rounding alone. */
#define LASSO_THRESHOLD_ROUNDING 1e-12

/* Zero it before its first use. */
struct lasso {
    /* For the caller to fill, after lasso_reserve. */
    size_t side, penalised; /* l1 applies to the first so many */
    double l1;
    double *square;   /* A: side x side, with both triangles */
    double *point;    /* x0, and after a solve the minimum, whose zeros are exact */
    double *gradient; /* g, and after a solve the smooth part's gradient there */

    double flops; /* of the last solve, roughly */

    struct updatable_cholesky factor; /* of A's rows and columns `active` */
    size_t *active;
    bool *is_active;
    double *direction, *subgradient, *moved;
};

/* Makes room for `side` unknowns, in `pool`. If that takes new arrays, their contents are lost.
 * False if memory runs out. */
bool lasso_reserve(struct lasso *lasso, size_t side, struct pool *pool);

/* False if rounding or overflow has made A useless; `point` and `gradient` then mean nothing. */
bool lasso_solve(struct lasso *lasso);

#endif
