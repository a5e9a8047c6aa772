#include "common/method/scaling.h"

#include "common/base/random.h"
#include "common/linalg/vector.h"

#include <math.h>

#define LEAST_CURVATURE 1e-290     /* the inverse of less could overflow once it is multiplied */
#define LEAST_VARIANCE_SHARE 1e-13 /* of a column's mean square: less is lost to rounding */

void scaling_create(struct scaling *scaling, const struct problem *problem, struct pool *pool)
{
    scaling->means = POOL_NEW(pool, double, problem->size);
    scaling->inverses = POOL_NEW(pool, double, problem->size);
    scaling->eigenvector = POOL_NEW(pool, double, problem->size);
    scaling->product = POOL_NEW(pool, double, problem->size);
}

void scaling_archive(struct scaling *scaling, const struct problem *problem,
                     struct archive *archive)
{
    archive_vector(archive, scaling->means, problem->penalised);
    archive_vector(archive, scaling->inverses, problem->size);
    archive_vector(archive, scaling->eigenvector, problem->size);
    archive_finite(archive, &scaling->L);
}

/* A column with no curvature is left alone. */
static double invert(double curvature)
{
    return curvature > LEAST_CURVATURE ? 1 / curvature : 0;
}

static void fit_column(struct scaling *scaling, const struct problem *problem, size_t j, double own,
                       double against, double intercept)
{
    if (j == problem->penalised) {
        scaling->inverses[j] = invert(own / problem->weight);
        return;
    }
    const double mean = against * invert(intercept);
    scaling->means[j] = isfinite(mean) ? mean : 0;
    const double centred = fmax(own - scaling->means[j] * against, LEAST_VARIANCE_SHARE * own);
    scaling->inverses[j] = invert(centred / problem->weight + problem->l2);
}

void scaling_fit_diagonal(struct scaling *scaling, const struct problem *problem,
                          const double *diagonal)
{
    const double intercept = problem->intercept ? diagonal[problem->penalised] : 0;
    for (size_t j = 0; j < problem->size; j++)
        fit_column(scaling, problem, j, diagonal[j],
                   problem->intercept ? diagonal[problem->size + j] : 0, intercept);
}

void scaling_fit_triangle(struct scaling *scaling, const struct problem *problem, const double *H)
{
    const double *last = H + triangle_index(problem->size - 1, 0);
    const double intercept = problem->intercept ? last[problem->penalised] : 0;
    for (size_t j = 0; j < problem->size; j++)
        fit_column(scaling, problem, j, H[triangle_index(j, j)], last[j], intercept);
}

void scaling_apply(const struct scaling *scaling, const struct problem *problem, double *gradient)
{
    const size_t last = problem->penalised;
    const double at_intercept = problem->intercept ? gradient[last] : 0;
    for (size_t j = 0; j < last; j++)
        gradient[j] = (gradient[j] - scaling->means[j] * at_intercept) * scaling->inverses[j];
    if (problem->intercept)
        gradient[last] =
            at_intercept * scaling->inverses[last] - vector_dot(last, scaling->means, gradient);
}

void scaling_seed(struct scaling *scaling, const struct problem *problem)
{
    struct random random = random_seeded(1, 0);
    for (size_t j = 0; j < problem->size; j++)
        scaling->eigenvector[j] = random_normal(&random) * sqrt(scaling->inverses[j]);
    if (problem->intercept)
        scaling->eigenvector[problem->penalised] -=
            vector_dot(problem->penalised, scaling->means, scaling->eigenvector);
    if (!vector_is_finite(problem->size, scaling->eigenvector))
        vector_zero(problem->size, scaling->eigenvector);
    scaling->L = 1;
}

void scaling_iterate(struct scaling *scaling, const struct problem *problem)
{
    const size_t size = problem->size;
    problem_gradient(problem, scaling->eigenvector, scaling->product, scaling->product);
    const double curvature = vector_dot(size, scaling->eigenvector, scaling->product);
    vector_copy(size, scaling->product, scaling->eigenvector);
    scaling_apply(scaling, problem, scaling->eigenvector);
    const double square = vector_dot(size, scaling->eigenvector, scaling->product);
    vector_scale(size, 1 / sqrt(square), scaling->eigenvector);
    if (isfinite(square / curvature) && vector_is_finite(size, scaling->eigenvector))
        scaling->L = fmax(square / curvature, 1);
    else
        scaling_seed(scaling, problem);
}
