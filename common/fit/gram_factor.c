#include "common/fit/gram_factor.h"

#include "common/linalg/schur.h"
#include "common/linalg/vector.h"

#include <math.h>

static double entry(const double *gram, size_t i, size_t j)
{
    return gram[i > j ? triangle_index(i, j) : triangle_index(j, i)];
}

static double norm_of(const double *gram, size_t column)
{
    return sqrt(fmax(entry(gram, column, column), 0));
}

static double *row_of(const struct gram_factor *factor, size_t column)
{
    const size_t place = factor->shape->intercept ? (column + 1) % factor->shape->width : column;
    return factor->rows + triangle_size(place);
}

bool gram_factor_compute(struct gram_factor *factor, const struct problem *shape,
                         const double *gram, struct pool *pool, struct error *error)
{
    *factor = (struct gram_factor){
        .shape = shape,
        .gram = gram,
        .shares = POOL_NEW(pool, double, shape->width),
        .rows = POOL_NEW(pool, double, triangle_size(shape->width)),
        .used = POOL_NEW(pool, size_t, shape->width),
        .used_before = POOL_NEW(pool, size_t, shape->width),
    };
    if (!pool_check(pool, error))
        return false;
    size_t count = 0;
    for (size_t i = 0; i < shape->width; i++) {
        const size_t column = (i + shape->features) % shape->width;
        const double norm = norm_of(gram, column);
        double *row = row_of(factor, column);
        factor->shares[column] = NAN;
        if (!(norm > 0))
            continue;
        for (size_t a = 0; a < count; a++) {
            const size_t other = factor->used[a];
            const double *known = row_of(factor, other);
            const double cosine = entry(gram, column, other) / norm / norm_of(gram, other);
            row[a] = (cosine - vector_dot(a, row, known)) / known[a];
        }
        const double share = factor->shares[column] = 1 - vector_dot(count, row, row);
        factor->used_before[column] = count;
        if (share > UNRESOLVED_SHARE) {
            row[count] = sqrt(share);
            factor->used[count++] = column;
        }
    }
    return true;
}

void gram_factor_regress(struct gram_factor *factor, size_t column, double *coefficients)
{
    double *row = row_of(factor, column);
    vector_zero(factor->shape->features + 1, coefficients);
    for (size_t a = factor->used_before[column]; a-- > 0;) {
        const size_t other = factor->used[a];
        const double *known = row_of(factor, other);
        row[a] /= known[a];
        vector_add(a, -row[a], known, row);
        coefficients[other] = row[a] * norm_of(factor->gram, column) / norm_of(factor->gram, other);
    }
}

bool gram_largest_inflation(const struct problem *shape, const double *gram, double *inflation,
                            struct error *error)
{
    const size_t side = shape->width;
    struct pool pool = {0};
    double *cosines = POOL_NEW(&pool, double, side *side);
    double *inverses = POOL_NEW(&pool, double, side);
    const bool ok = pool_check(&pool, error);
    *inflation = INFINITY;
    for (size_t i = 0; ok && i < side; i++) {
        inverses[i] = norm_of(gram, i) > 0 ? 1 / norm_of(gram, i) : 0;
        for (size_t j = 0; j < i; j++)
            cosines[i * side + j] = gram[triangle_index(i, j)] * inverses[i] * inverses[j];
        cosines[i * side + i] = 1;
    }
    if (ok && cholesky_factor(side, cosines) &&
        cholesky_inverse_diagonal(side, cosines, inverses)) {
        *inflation = 1;
        for (size_t i = 0; i < side; i++)
            *inflation = inverses[i] <= *inflation ? *inflation : inverses[i];
    }
    pool_release(&pool);
    return ok;
}

bool gram_bordered_inflation(const struct problem *shape, struct column_range levels,
                             const double *gram, double *inflation, struct error *error)
{
    const size_t side = shape->width;
    struct pool pool = {0};
    struct schur *schur = schur_create(side, levels, &pool);
    double *inverses = POOL_NEW(&pool, double, side);
    const bool ok = pool_check(&pool, error);
    *inflation = INFINITY;
    if (ok && schur_factor(schur, (struct schur_system){gram, .scale = 1}) &&
        schur_least_pivot(schur) > 0 && schur_inverse_diagonal(schur, inverses)) {
        *inflation = 1;
        for (size_t i = 0; i < side; i++) /* fmax passes over the empty columns' NaN */
            *inflation = fmax(*inflation, inverses[i] * gram[bordered_diagonal(side, levels, i)]);
    }
    pool_release(&pool);
    return ok;
}
