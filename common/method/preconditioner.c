#include "common/method/preconditioner.h"

#include "common/linalg/vector.h"
#include "common/method/capacity.h"

#include <math.h>

enum {
    WIDEST_BLOCK = 2000 /* factorising wider ones would cost more than the products they save */
};
#define SINGLE_PRECISION_MARGIN 1e-5 /* on a block's diagonal, to keep it positive definite */
#define LEAST_VARIANCE_SHARE 1e-12   /* of a column's mean square: less is lost to rounding */

void preconditioner_create(struct preconditioner *preconditioner, const struct solver *solver,
                           struct pool *pool)
{
    const struct problem *problem = &solver->problem;
    const size_t entries = problem->size * problem->width;
    preconditioner->diagonal = POOL_NEW(pool, double, 2 * problem->size);
    /* A token would have to carry the blocks on every hop. */
    if (problem->outputs > 1 && problem->width <= WIDEST_BLOCK &&
        solver->topology == TOPOLOGY_STAR &&
        entries * sizeof(double) * SOLVER_HESSIAN_COPIES <= solver->memory / solver->sites) {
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
        line[i] =
            line[i] * (1 + SINGLE_PRECISION_MARGIN) + (i < problem->features ? problem->l2 : 0);
        line[i] = line[i] > 0 ? line[i] : 1;
    }
    return cholesky_factor(width, square);
}

void preconditioner_take(struct preconditioner *preconditioner, const struct problem *problem,
                         const struct evaluation *evaluation)
{
    const size_t width = problem->width;
    if (evaluation->form == HESSIAN_DIAGONAL)
        vector_copy((problem->intercept ? 2 : 1) * problem->size, evaluation->hessian,
                    preconditioner->diagonal);
    if (evaluation->form != HESSIAN_CLASS_BLOCKS || preconditioner->factors == NULL)
        return;
    preconditioner->has_blocks = true;
    for (size_t k = 0; k < problem->outputs; k++) {
        const double *triangle = evaluation->hessian + k * triangle_size(width);
        for (size_t j = 0; j < width; j++) {
            double *entry = preconditioner->diagonal + j * problem->outputs + k;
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

/* The diagonal of the Hessian for centred columns, in which the intercept is decoupled. */
static void apply_diagonal(const struct preconditioner *preconditioner,
                           const struct problem *problem, size_t k, const double *vector,
                           double *result)
{
    const double *diagonal = preconditioner->diagonal;
    const double *against_intercept = diagonal + problem->size;
    const size_t intercept = problem->penalised + k;
    const double total = problem->intercept ? diagonal[intercept] : 0;
    const double per_total = total > 0 ? 1 / total : 0;
    const double at_intercept = problem->intercept ? vector[intercept] : 0;
    const double scale = 1 / problem->weight;
    double shift = 0;
    for (size_t i = k; i < problem->penalised; i += problem->outputs) {
        const double mean = against_intercept[i] * per_total;
        const double centred = diagonal[i] - mean * against_intercept[i];
        const double least = LEAST_VARIANCE_SHARE * diagonal[i];
        const double curvature = (centred > least ? centred : least) * scale + problem->l2;
        result[i] = (vector[i] - mean * at_intercept) / (curvature > 0 ? curvature : 1);
        shift += mean * result[i];
    }
    if (problem->intercept)
        result[intercept] = (total > 0 ? at_intercept * per_total / scale : at_intercept) - shift;
}

void preconditioner_apply(const struct preconditioner *preconditioner,
                          const struct problem *problem, const double *vector, double *result)
{
    const size_t outputs = problem->outputs;
    if (preconditioner->has_blocks)
        apply_blocks(preconditioner, problem, vector, result);
    for (size_t k = 0; !preconditioner->has_blocks && k < outputs; k++)
        apply_diagonal(preconditioner, problem, k, vector, result);
    /* F is nearly flat when all classes move together, which would slow the solve badly. */
    problem_centre_classes(problem, result);
}

void preconditioner_archive(struct preconditioner *preconditioner, const struct problem *problem,
                            struct archive *archive)
{
    archive_vector(archive, preconditioner->diagonal, (problem->intercept ? 2 : 1) * problem->size);
}
