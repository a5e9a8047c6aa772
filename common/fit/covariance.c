#include "common/fit/covariance.h"

#include "common/linalg/sandwich.h"
#include "common/linalg/vector.h"
#include "common/method/factor_step.h"
#include "common/method/quadratic.h"

#include <math.h>

/* A relative pivot of the Schur complement below this may be the rounding of its long sums. */
#define SINGULAR_PIVOT 1e-12

static void transpose(size_t side, double *square)
{
    for (size_t i = 0; i < side; i++) {
        for (size_t j = 0; j < i; j++) {
            const double entry = square[i * side + j];
            square[i * side + j] = square[j * side + i];
            square[j * side + i] = entry;
        }
    }
}

static void map_lines(const struct covariance_input *input, double *square)
{
    const struct problem *problem = input->problem;
    for (size_t i = 0; i < problem->size; i++) {
        double *line = square + i * problem->size;
        basis_direction_to_original(input->basis, problem_basis_shape(problem), line);
        if (input->reference_class)
            problem_subtract_first_class(problem, line);
    }
}

static void find_whole(const struct covariance_input *input, const struct quadratic *quadratic,
                       struct covariance *covariance, struct pool *pool)
{
    const struct problem *problem = input->problem;
    const size_t side = problem->size;
    double *square = POOL_NEW(pool, double, (side * side));
    if (square == NULL)
        return;
    quadratic_inverse(quadratic, square);
    vector_scale(side * side, 1 / problem->weight, square);
    if (input->meat != NULL)
        sandwich_form(side, input->meat, square, pool);
    map_lines(input, square);
    transpose(side, square);
    map_lines(input, square);
    for (size_t i = 0; i < side; i++) {
        const bool fixed = isnan(covariance->variances[i]) ||
                           (input->reference_class && i % problem->outputs == 0);
        covariance->variances[i] = fixed ? NAN : fmax(square[i * side + i], 0);
    }
    if (covariance->triangle != NULL)
        triangle_pack(side, square, covariance->triangle);
}

/* The user's intercept is the basis's, less the centres times their coefficients. */
static double original_intercept_variance(const struct covariance_input *input,
                                          const struct schur *schur, struct pool *pool)
{
    const struct basis *basis = input->basis;
    const size_t size = input->problem->size;
    double *solved = POOL_NEW(pool, double, size), *other = POOL_NEW(pool, double, size);
    if (pool->failed)
        return NAN;
    other[input->problem->features] = 1;
    for (size_t i = 0; i < basis->centred_count; i++)
        other[basis->centred[i]] = -basis->centres[i];
    vector_copy(size, other, solved);
    schur_solve(schur, solved);
    if (input->meat != NULL) {
        vector_zero(size, other);
        triangle_multiply(size, 1 / input->problem->weight, input->meat, solved, other);
    }
    return vector_dot(size, other, solved) / input->problem->weight;
}

static void find_from_bordered(const struct covariance_input *input, struct covariance *covariance,
                               struct pool *pool)
{
    const struct problem *problem = input->problem;
    struct schur *schur = schur_create(problem->size, input->factor, pool);
    double *robust = POOL_NEW(pool, double, problem->size), *variances = covariance->variances;
    covariance->singular = true;
    if (pool->failed || !schur_factor(schur, factor_system(problem, input->information)) ||
        schur_least_pivot(schur) < SINGULAR_PIVOT)
        return;
    const bool centred = input->basis->centred_count > 0;
    const double intercept = centred ? original_intercept_variance(input, schur, pool) : 0;
    if (input->meat != NULL)
        schur_sandwich_diagonal(schur, input->meat, pool, robust);
    covariance->singular = !schur_inverse_diagonal(schur, variances);
    covariance->parameters = 0;
    for (size_t i = 0; i < problem->size; i++) {
        if (isnan(variances[i]))
            continue;
        covariance->parameters += 1 - (i < problem->penalised ? problem->l2 * variances[i] : 0);
        if (input->meat != NULL)
            variances[i] = fmax(robust[i], 0) / problem->weight;
        variances[i] /= problem->weight;
    }
    if (centred)
        variances[problem->features] = fmax(intercept, 0);
}

static void find_from_triangle(const struct covariance_input *input, struct covariance *covariance,
                               struct pool *pool)
{
    struct quadratic *quadratic = quadratic_create(input->problem, pool);
    if (quadratic != NULL) {
        quadratic_load(quadratic, input->information, 0);
        covariance->singular = !quadratic_inverse_diagonal(
            quadratic, input->theta, covariance->variances, &covariance->parameters);
    }
    if (quadratic != NULL && !covariance->singular) {
        if (covariance->triangle != NULL || input->meat != NULL || input->reference_class ||
            basis_changes_columns(input->basis))
            find_whole(input, quadratic, covariance, pool);
        else
            for (size_t i = 0; i < input->problem->size; i++)
                covariance->variances[i] /= input->problem->weight;
    }
}

bool covariance_find(const struct covariance_input *input, struct covariance *covariance,
                     struct error *error)
{
    struct pool pool = {0};
    if (input->factor.count > 0)
        find_from_bordered(input, covariance, &pool);
    else
        find_from_triangle(input, covariance, &pool);
    const bool ok = pool_check(&pool, error);
    pool_release(&pool);
    return ok;
}
