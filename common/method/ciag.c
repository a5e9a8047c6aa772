/* ciag: the curvature-aided incremental aggregated gradient method.
 *
 * Each update renews one block's linear model of its own gradient. With b + H theta their sum,
 *     theta <- theta - gamma (b + H theta).
 * It converges linearly for a strongly convex F with Lipschitz Hessians, if every block is renewed
 * within a bounded delay. In a star the block was evaluated at an older theta, which only adds to
 * that delay.
 *
 * Wai, Shi, Uribe, Nedic and Scaglione, "Accelerating incremental gradient optimization with
 * curvature information", Algorithm 1. */
#include "common/method/incremental.h"

static bool update(struct solver *solver, size_t shard, const struct answer *answer)
{
    (void)shard;
    incremental_aggregate(solver, answer);
    return incremental_step(solver, 1, incremental_gradient(solver, solver->theta));
}

static const struct incremental_rule rule = {
    .memory = MEMORY_CURVATURE,
    .order = ORDER_CYCLIC,
    .safe_step = incremental_gradient_step,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_ciag = {
    .name = "ciag",
    .topologies = ON_STAR | ON_WALK,
    .settings = "step batch order",
    .holds_hessian = true,
    .max_passes = 20000,
    .solver = &solver_half,
    .site = &site_half,
};
