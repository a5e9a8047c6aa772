#include "common/method/solver.h"

#include "common/linalg/vector.h"

#include <assert.h>
#include <float.h>
#include <math.h>

struct evaluation evaluation_of(const struct problem *problem, const struct request *request,
                                const struct answer *total, double *gradient)
{
    const double *point = request->point;
    assert(request->kind == REQUEST_EVALUATE);
    if (!total->overflow) {
        problem_gradient(problem, point, total->evaluate.gradient, gradient);
        const double norm = problem_gradient_norm(problem, point, gradient);
        const struct evaluation evaluation = {
            .point = point,
            .objective = total->evaluate.loss / problem->weight + problem_penalty(problem, point),
            .grad_norm = norm,
            .original_norm = norm,
            .gradient = gradient,
            .form = request->evaluate.form,
            .hessian = total->evaluate.hessian,
        };
        if (isfinite(evaluation.objective) && isfinite(evaluation.grad_norm))
            return evaluation;
    }
    return (struct evaluation){.overflow = true,
                               .point = point,
                               .objective = INFINITY,
                               .grad_norm = INFINITY,
                               .original_norm = INFINITY};
}

void evaluation_map_norm(struct evaluation *evaluation, const struct problem *problem,
                         const struct basis *basis, double *work)
{
    if (evaluation->overflow || !basis_changes_columns(basis))
        return;
    vector_copy(problem->size, evaluation->gradient, work);
    basis_gradient_to_original(basis, problem_basis_shape(problem), work);
    /* With l1 the columns are only centred, so their coefficients are the original ones. */
    evaluation->original_norm =
        fmin(problem_gradient_norm(problem, evaluation->point, work), DBL_MAX);
}

void solver_checkpoint(struct solver *solver)
{
    if (isfinite(solver->best.objective))
        return;
    vector_copy(solver->problem.size, solver->theta, solver->best.theta);
    solver->start = START_WARM;
}

void solver_estimate(struct solver *solver, double objective, double grad_norm)
{
    if (isfinite(objective) && isfinite(grad_norm))
        solver->estimate = (struct solver_estimate){true, objective, grad_norm};
}

void solver_return_to_best(struct solver *solver)
{
    vector_copy(solver->problem.size, solver->best.theta, solver->theta);
}
