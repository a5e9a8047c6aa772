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

static bool update(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    (void)shard;
    incremental_remember(centre, reply);
    return incremental_step(centre, 1, incremental_gradient(centre, centre->theta));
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
    .centre = &centre_half,
    .site = &site_half,
};
