#include "common/method/cost.h"

#include "common/linalg/gram.h"
#include "common/linalg/vector.h"

/* All were fitted to timings on one core. They need only be right within a factor of a few. */
#define MESSAGE_SECONDS 20e-6
#define MESSAGE_NUMBER_SECONDS 4e-9   /* to receive, check and add one number */
#define MATRIX_ENTRY_SECONDS 2e-9     /* to lay one entry out for a factorisation */
#define STREAMED_ENTRY_SECONDS 0.4e-9 /* in a product of a matrix and a vector */
#define FACTORISATION_FLOPS 25e9
#define ENTRY_NANOSECONDS 1.5 /* for a row's entry, in the score and then in the gradient */
#define ROW_NANOSECONDS 12    /* for a row's loss and derivatives */
#define CLASSES_PER_PASS 3    /* classes share the reading of a row */

double cost_of_triangle(size_t side)
{
    return MESSAGE_SECONDS + MESSAGE_NUMBER_SECONDS * (double)triangle_size(side);
}

double cost_of_solve(size_t side)
{
    const double n = (double)side;
    return MATRIX_ENTRY_SECONDS * n * n + n * n * n / 3 / FACTORISATION_FLOPS;
}

/* It reads H once and the factor twice. */
double cost_of_iteration(size_t side)
{
    return 3 * STREAMED_ENTRY_SECONDS * (double)triangle_size(side);
}

double cost_of_flops(double flops)
{
    return flops / FACTORISATION_FLOPS;
}

double cost_of_gradient(const struct solver *solver)
{
    const struct row_totals *all = solver->totals;
    return 1e-9 * (ENTRY_NANOSECONDS * all->entries + ROW_NANOSECONDS * (double)all->rows) *
           (1 + (double)(solver->problem.outputs - 1) / CLASSES_PER_PASS);
}

double cost_of_hessian(const struct solver *solver)
{
    const double rows = (double)solver->totals->rows;
    return (double)triangle_size(solver->problem.outputs) * rows *
           gram_row_cost(solver->problem.width, solver->totals->entries / rows);
}

double cost_of_set_hessian(const struct solver *solver, size_t side)
{
    const double rows = (double)solver->totals->rows;
    const double density = solver->totals->entries / rows / (double)solver->problem.width;
    return rows * gram_row_cost(side, density * (double)side);
}
