#include "common/method/factor_step.h"

#include <math.h>

struct schur_system factor_system(const struct problem *problem, const double *hessian)
{
    return (struct schur_system){hessian, 1 / problem->weight, problem->l2, problem->penalised};
}

double factor_step(struct schur *schur, const struct problem *problem, const double *hessian,
                   const double *gradient, double *step)
{
    if (!schur_factor(schur, factor_system(problem, hessian)))
        return NAN;
    for (size_t i = 0; i < problem->size; i++)
        step[i] = -gradient[i];
    schur_solve(schur, step);
    const double change = vector_dot(problem->size, gradient, step);
    return isfinite(change) ? fmin(change, 0) : NAN;
}
