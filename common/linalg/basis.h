/* A change of basis for the columns of a design, which leaves the fitted values as they are.
 *
 * Sums of products lose the digits that set a column apart from the intercept, or from the columns
 * before it. So a fit may have every site work with other columns: some less a constant, and some
 * replaced by what the earlier ones leave unexplained. The coefficients are mapped back at the end.
 *
 * The struct is a view, and all zero is the identity. Coefficients hold `outputs` numbers for each
 * column, and then for the intercept, if there is one. Without one, only `replaced` may be used. */
#ifndef CURVET_LINALG_BASIS_H
#define CURVET_LINALG_BASIS_H

#include "common/base/pool.h"
#include "common/linalg/matrix.h"

struct basis {
    /* Column centred[i] has centres[i] taken from it. The list ascends. */
    const uint32_t *centred;
    const double *centres;
    size_t centred_count;

    /* After that, column replaced[i] becomes a linear combination of itself, with the coefficient
     * 1, and the columns before it. Row i of `combinations` has a coefficient for every column, and
     * then a constant. The list ascends. */
    const uint32_t *replaced;
    const double *combinations;
    size_t replaced_count;

    double intercept_shift; /* has been moved from the intercept into the offsets or the labels */
};

struct basis_shape {
    size_t columns, outputs;
    bool intercept;
};

static inline bool basis_changes_columns(const struct basis *basis)
{
    return basis->centred_count > 0 || basis->replaced_count > 0;
}

static inline bool basis_is_identity(const struct basis *basis)
{
    return !basis_changes_columns(basis) && basis->intercept_shift == 0;
}

/* Whether a basis from the network suits the shape. */
bool basis_is_valid(const struct basis *basis, struct basis_shape shape);
bool basis_equal(const struct basis *first, const struct basis *second, size_t columns);

/* A copy of the basis, and the matrix in the basis. Both lie in `pool`, whose failure the caller
 * checks. A sparse matrix stays sparse, except in the columns that change. */
struct basis basis_copy(const struct basis *basis, size_t columns, struct pool *pool);
struct matrix basis_apply(const struct basis *basis, const struct matrix *x, struct pool *pool);

/* These work in place. A direction is a difference of coefficients, so it has no intercept shift.
 */
void basis_coefficients_to_original(const struct basis *basis, struct basis_shape shape,
                                    double *theta);
void basis_coefficients_from_original(const struct basis *basis, struct basis_shape shape,
                                      double *theta);
void basis_direction_to_original(const struct basis *basis, struct basis_shape shape,
                                 double *direction);
void basis_gradient_to_original(const struct basis *basis, struct basis_shape shape,
                                double *gradient);

#endif
