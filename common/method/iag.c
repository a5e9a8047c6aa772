/* iag: the incremental aggregated gradient method, a baseline. With blocks in random order, or on a
 * random walk, it is SAG.
 *
 * Each update renews one block's gradient, and with g the mean of all blocks' last gradients,
 *     theta <- theta - gamma g.
 * It converges linearly for a strongly convex F, with a step that shrinks as delays grow.
 *
 * Equations 7 and 8 of the CIAG paper (ciag.c), with SAG's start from an empty memory. */
#include "common/method/incremental.h"

/* A gradient stays in the sum for about a pass. Its effect on the step is that of a delay of one
 * update for every few blocks. */
#define BLOCKS_PER_DELAY 4

static double safe_step(const struct solver *solver)
{
    const double delay = (double)incremental_state(solver)->active_shards +
                         incremental_all_blocks(solver) / BLOCKS_PER_DELAY;
    return incremental_sampled_step(solver, delay, 1);
}

static bool update(struct solver *solver, size_t shard, const struct answer *answer)
{
    (void)shard;
    incremental_aggregate(solver, answer);
    return incremental_step(solver, 1, incremental_gradient(solver, solver->theta));
}

static const struct incremental_rule rule = {
    .memory = MEMORY_GRADIENT,
    .order = ORDER_RANDOM,
    .safe_step = safe_step,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_iag = {
    .name = "iag",
    .topologies = ON_STAR | ON_WALK,
    .settings = "step batch order",
    .max_passes = 20000,
    .solver = &solver_half,
    .site = &site_half,
};
