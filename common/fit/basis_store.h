/* The basis that a fit builds up, and the memory behind it. */
#ifndef CURVET_FIT_BASIS_STORE_H
#define CURVET_FIT_BASIS_STORE_H

#include "common/base/archive.h"
#include "common/family/problem.h"

enum {
    /* Columns. Each becomes dense at every site, and adds a row of coefficients to every task. */
    MOST_REPLACED = 100
};

struct basis_store {
    struct basis basis; /* a view of the arrays below */
    const struct problem *shape;
    struct pool *pool;
    uint32_t *centred, *replaced;
    double *centres, *combinations; /* the second is NULL until a column is replaced */
};

/* Starts as the identity. Its arrays lie in `pool`, whose failure the caller checks. */
void basis_store_create(struct basis_store *store, const struct problem *shape, struct pool *pool);
void basis_store_clear(struct basis_store *store);

/* Takes a further shifts[j] from each column j. Only before any column is replaced. */
void basis_store_centre(struct basis_store *store, const double *shifts);

/* What is taken from a column, or 0; and its row of coefficients, or NULL if it is not replaced. */
double basis_store_centre_of(const struct basis_store *store, size_t column);
const double *basis_store_combination_of(const struct basis_store *store, size_t column);

/* Takes from a column a linear combination of the earlier ones, as they now are, and of the
 * intercept. `coefficients` has one for each column and then the intercept's, and is overwritten.
 * To change several columns at once, go from the last to the first. Fails only if memory runs out.
 */
bool basis_store_subtract(struct basis_store *store, size_t column, double *coefficients,
                          struct error *error);

void basis_store_archive(struct basis_store *store, struct archive *archive);

#endif
