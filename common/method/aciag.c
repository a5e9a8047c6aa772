/* aciag: CIAG (ciag.c) with Nesterov's extrapolation. Blocks are evaluated at theta_ex, and
 *     theta_ex = theta + alpha (theta - the theta before),
 *     theta <- theta_ex - gamma (b + H theta_ex).
 * Near the optimum it needs about the square root of CIAG's updates, under the same assumptions.
 * Without --momentum, alpha rises as k / (k + 3), and k returns to 0 whenever a step goes uphill:
 * the adaptive restart of O'Donoghue and Candes.
 *
 * Wai, Shi, Uribe, Nedic and Scaglione, "Accelerating incremental gradient optimization with
 * curvature information", Algorithm 1. */
#include "common/linalg/vector.h"
#include "common/method/incremental.h"

#include <math.h>

/* The rule's two vectors are theta less the theta before, and theta_ex. */
static double *extrapolate(struct solver *solver, size_t shard)
{
    (void)shard;
    const struct incremental_state *state = solver->state;
    const double k = (double)state->momentum_age;
    const double alpha = isnan(solver->options->momentum) ? k / (k + 3) : solver->options->momentum;
    double *theta_ex = state->vectors + solver->problem.size;
    vector_copy(solver->problem.size, solver->theta, theta_ex);
    vector_add(solver->problem.size, alpha, state->vectors, theta_ex);
    return theta_ex;
}

static bool update(struct solver *solver, size_t shard, const struct answer *answer)
{
    struct incremental_state *state = solver->state;
    const size_t size = solver->problem.size;
    double *moved = state->vectors;
    incremental_aggregate(solver, answer);
    const double *theta_ex = extrapolate(solver, shard);
    double *gradient = incremental_gradient(solver, theta_ex);
    state->momentum_age = vector_dot(size, gradient, moved) > 0 ? 0 : state->momentum_age + 1;

    vector_copy(size, solver->theta, moved);
    vector_copy(size, theta_ex, solver->theta);
    if (!incremental_step(solver, 1, gradient))
        return false;
    for (size_t j = 0; j < size; j++)
        moved[j] = solver->theta[j] - moved[j];
    return vector_is_finite(size, extrapolate(solver, shard));
}

static const struct incremental_rule rule = {
    .memory = MEMORY_CURVATURE,
    .order = ORDER_CYCLIC,
    .vectors = 2,
    .safe_step = incremental_gradient_step,
    .point = extrapolate,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_aciag = {
    .name = "aciag",
    .topologies = ON_STAR | ON_WALK,
    .settings = "step momentum batch order",
    .holds_hessian = true,
    .max_passes = 5000,
    .solver = &solver_half,
    .site = &site_half,
};
