/* iag: the incremental aggregated gradient method, a baseline. With blocks in random order, or on a
 * random walk, it is SAG.
 *
 * Each update renews one block's gradient, and with g the mean of all blocks' last gradients,
 *     theta <- theta - gamma g.
 * It converges linearly for a strongly convex F, with a step that shrinks as delays grow.
 *
 * Equations 7 and 8 of the CIAG paper (ciag.c), with SAG's start from an empty memory. */
#include "common/method/incremental.h"

static double safe_step(const struct centre *centre)
{
    /* A gradient stays in the sum for about a pass, which adds to its delay. */
    const double delay = (double)centre->state->active + incremental_all_blocks(centre) / 4;
    return incremental_sampled_step(centre, delay, 1);
}

static bool update(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    (void)shard;
    incremental_remember(centre, reply);
    return incremental_step(centre, 1, incremental_gradient(centre, centre->theta));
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
    .centre = &centre_half,
    .site = &site_half,
};
