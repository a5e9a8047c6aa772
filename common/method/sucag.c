/* sucag: the stochastic unbiased curvature-aided gradient method.
 *
 * With g_i the linear model of block i's gradient from its last visit, and b + H theta their mean,
 *     theta <- theta - gamma ([grad f_i(theta) - g_i(theta)] + b + H theta),
 * and only then is g_i renewed. CIAG has the bracket times 1/N; whole, it makes the step unbiased.
 * It converges linearly for a strongly convex F with Lipschitz Hessians, even if delays grow
 * slowly without bound, as on a random walk. In a star the bracket is from the theta that was sent.
 *
 * Wai, Freris, Nedic and Scaglione, "SUCAG: stochastic unbiased curvature-aided gradient method for
 * distributed optimization", equations 3, 7 and 8. */
#include "common/linalg/vector.h"
#include "common/method/incremental.h"

static bool update(struct solver *solver, size_t shard, const struct answer *answer)
{
    const struct problem *problem = &solver->problem;
    const double scale = incremental_component_scale(solver, shard);
    double *gradient = incremental_gradient(solver, solver->theta);
    vector_add(problem->size, scale, answer->block.correction, gradient);
    /* A block's model includes its share of the penalty, but a new block has no model yet. */
    if (answer->block.weight > 0)
        vector_add(problem->penalised, scale * answer->block.weight * problem->l2, solver->theta,
                   gradient);
    if (!incremental_step(solver, 1, gradient))
        return false;
    incremental_aggregate(solver, answer);
    /* No step has used the new sums yet, and a token cannot carry an infinity. */
    return vector_is_finite(problem->size, incremental_state(solver)->b) &&
           (answer->block.hessian_change == NULL ||
            vector_is_finite(triangle_size(problem->size), incremental_state(solver)->H));
}

static const struct incremental_rule rule = {
    .memory = MEMORY_CURVATURE,
    .corrects = true,
    .order = ORDER_RANDOM,
    .safe_step = incremental_gradient_step,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_sucag = {
    .name = "sucag",
    .topologies = ON_STAR | ON_WALK,
    .settings = "step batch order",
    .holds_hessian = true,
    .needs_correction = true,
    .max_passes = 20000,
    .solver = &solver_half,
    .site = &site_half,
};
