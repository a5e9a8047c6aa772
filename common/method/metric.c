#include "common/method/metric.h"

#include "common/base/random.h"
#include "common/linalg/vector.h"

#include <math.h>

void metric_create(struct metric *metric, const struct problem *problem, struct pool *pool)
{
    metric->means = POOL_NEW(pool, double, problem->size);
    metric->inverses = POOL_NEW(pool, double, problem->size);
    metric->probe = POOL_NEW(pool, double, problem->size);
    metric->product = POOL_NEW(pool, double, problem->size);
}

void metric_archive(struct metric *metric, const struct problem *problem, struct archive *archive)
{
    archive_vector(archive, metric->means, problem->penalised);
    archive_vector(archive, metric->inverses, problem->size);
    archive_vector(archive, metric->probe, problem->size);
    archive_vector(archive, &metric->L, 1);
}

/* A column with no curvature is left alone. */
static double invert(double curvature)
{
    return curvature > 1e-290 ? 1 / curvature : 0;
}

static void fit_column(struct metric *metric, const struct problem *problem, size_t j, double own,
                       double against, double intercept)
{
    if (j == problem->penalised) {
        metric->inverses[j] = invert(own / problem->weight);
        return;
    }
    const double mean = against * invert(intercept);
    metric->means[j] = isfinite(mean) ? mean : 0;
    /* A constant column centres to nothing but rounding. */
    const double centred = fmax(own - metric->means[j] * against, 1e-13 * own);
    metric->inverses[j] = invert(centred / problem->weight + problem->l2);
}

void metric_fit_diagonal(struct metric *metric, const struct problem *problem,
                         const double *diagonal)
{
    const double intercept = problem->intercept ? diagonal[problem->penalised] : 0;
    for (size_t j = 0; j < problem->size; j++)
        fit_column(metric, problem, j, diagonal[j],
                   problem->intercept ? diagonal[problem->size + j] : 0, intercept);
}

void metric_fit_triangle(struct metric *metric, const struct problem *problem, const double *H)
{
    const double *last = H + triangle_index(problem->size - 1, 0);
    const double intercept = problem->intercept ? last[problem->penalised] : 0;
    for (size_t j = 0; j < problem->size; j++)
        fit_column(metric, problem, j, H[triangle_index(j, j)], last[j], intercept);
}

void metric_apply(const struct metric *metric, const struct problem *problem, double *gradient)
{
    const size_t last = problem->penalised;
    const double slope = problem->intercept ? gradient[last] : 0;
    for (size_t j = 0; j < last; j++)
        gradient[j] = (gradient[j] - metric->means[j] * slope) * metric->inverses[j];
    if (problem->intercept)
        gradient[last] = slope * metric->inverses[last] - vector_dot(last, metric->means, gradient);
}

void metric_seed(struct metric *metric, const struct problem *problem)
{
    struct random random = random_seeded(1, 0);
    for (size_t j = 0; j < problem->size; j++)
        metric->probe[j] = random_normal(&random) * sqrt(metric->inverses[j]);
    if (problem->intercept)
        metric->probe[problem->penalised] -=
            vector_dot(problem->penalised, metric->means, metric->probe);
    if (!vector_is_finite(problem->size, metric->probe))
        vector_zero(problem->size, metric->probe);
    metric->L = 1;
}

void metric_iterate(struct metric *metric, const struct problem *problem)
{
    const size_t size = problem->size;
    problem_gradient(problem, metric->probe, metric->product, metric->product);
    const double curvature = vector_dot(size, metric->probe, metric->product);
    vector_copy(size, metric->product, metric->probe);
    metric_apply(metric, problem, metric->probe);
    const double square = vector_dot(size, metric->probe, metric->product);
    vector_scale(size, 1 / sqrt(square), metric->probe);
    if (isfinite(square / curvature) && vector_is_finite(size, metric->probe))
        metric->L = fmax(square / curvature, 1);
    else
        metric_seed(metric, problem);
}
