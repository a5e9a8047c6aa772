#include "common/method/preconditioner.h"

#include "common/linalg/vector.h"

#include <math.h>

enum {
    WIDEST_BLOCK = 2000
};

void preconditioner_create(struct preconditioner *preconditioner, const struct centre *centre,
                           struct pool *pool)
{
    const struct problem *problem = &centre->problem;
    const size_t entries = problem->size * problem->width;
    preconditioner->curvature = POOL_NEW(pool, double, 2 * problem->size);
    /* A token would have to carry the blocks on every hop. */
    if (problem->outputs > 1 && problem->width <= WIDEST_BLOCK &&
        centre->topology == TOPOLOGY_STAR &&
        entries * sizeof(double) * CENTRE_TRIANGLES <= centre->memory / centre->sites) {
        preconditioner->factors = POOL_NEW(pool, double, entries);
        preconditioner->work = POOL_NEW(pool, double, problem->width);
    }
}

static bool factor_block(const struct problem *problem, const double *triangle, double *square)
{
    const size_t width = problem->width;
    for (size_t i = 0; i < width; i++) {
        double *line = square + i * width;
        for (size_t j = 0; j <= i; j++)
            line[j] = triangle[triangle_index(i, j)] / problem->weight;
        /* The margin is for single precision's rounding. */
        line[i] = line[i] * (1 + 1e-5) + (i < problem->features ? problem->l2 : 0);
        line[i] = line[i] > 0 ? line[i] : 1;
    }
    return cholesky_factor(width, square);
}

void preconditioner_take(struct preconditioner *preconditioner, const struct problem *problem,
                         const struct evaluation *evaluation)
{
    const size_t width = problem->width;
    if (evaluation->form == CURVET__TASK__CURVATURE__DIAGONAL)
        vector_copy((problem->intercept ? 2 : 1) * problem->size, evaluation->curvature,
                    preconditioner->curvature);
    if (evaluation->form != CURVET__TASK__CURVATURE__BLOCKS || preconditioner->factors == NULL)
        return;
    preconditioner->has_blocks = true;
    for (size_t k = 0; k < problem->outputs; k++) {
        const double *triangle = evaluation->curvature + k * triangle_size(width);
        for (size_t j = 0; j < width; j++) {
            double *entry = preconditioner->curvature + j * problem->outputs + k;
            entry[0] = triangle[triangle_index(j, j)];
            entry[problem->size] = problem->intercept ? triangle[triangle_index(width - 1, j)] : 0;
        }
        preconditioner->has_blocks &=
            factor_block(problem, triangle, preconditioner->factors + k * width * width);
    }
}

static void apply_blocks(const struct preconditioner *preconditioner, const struct problem *problem,
                         const double *vector, double *result)
{
    const size_t width = problem->width;
    double *work = preconditioner->work;
    for (size_t k = 0; k < problem->outputs; k++) {
        for (size_t j = 0; j < width; j++)
            work[j] = vector[j * problem->outputs + k];
        cholesky_solve(width, preconditioner->factors + k * width * width, work);
        for (size_t j = 0; j < width; j++)
            result[j * problem->outputs + k] = work[j];
    }
}

/* Shifting each column by its mean takes the intercept out of the way of the rest. */
static void apply_diagonal(const struct preconditioner *preconditioner,
                           const struct problem *problem, size_t k, const double *vector,
                           double *result)
{
    const double *diagonal = preconditioner->curvature;
    const double *against = diagonal + problem->size;
    const size_t intercept = problem->penalised + k;
    const double mass = problem->intercept ? diagonal[intercept] : 0;
    const double per_mass = mass > 0 ? 1 / mass : 0;
    const double pull = problem->intercept ? vector[intercept] : 0;
    const double scale = 1 / problem->weight;
    double shift = 0;
    for (size_t i = k; i < problem->penalised; i += problem->outputs) {
        const double mean = against[i] * per_mass;
        const double spread = diagonal[i] - mean * against[i];
        const double curve =
            (spread > 1e-12 * diagonal[i] ? spread : 1e-12 * diagonal[i]) * scale + problem->l2;
        result[i] = (vector[i] - mean * pull) / (curve > 0 ? curve : 1);
        shift += mean * result[i];
    }
    if (problem->intercept)
        result[intercept] = (mass > 0 ? pull * per_mass / scale : pull) - shift;
}

void preconditioner_apply(const struct preconditioner *preconditioner,
                          const struct problem *problem, const double *vector, double *result)
{
    const size_t outputs = problem->outputs;
    if (preconditioner->has_blocks)
        apply_blocks(preconditioner, problem, vector, result);
    for (size_t k = 0; !preconditioner->has_blocks && k < outputs; k++)
        apply_diagonal(preconditioner, problem, k, vector, result);
    /* That direction is nearly flat, so letting it in would slow the search badly. */
    problem_centre_classes(problem, result);
}

void preconditioner_archive(struct preconditioner *preconditioner, const struct problem *problem,
                            struct archive *archive)
{
    archive_vector(archive, preconditioner->curvature,
                   (problem->intercept ? 2 : 1) * problem->size);
}
