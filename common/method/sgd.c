/* sgd: asynchronous stochastic gradient descent, a baseline.
 *
 * For the gradient of a random block i, taken at the theta that its worker was last sent,
 *     theta <- theta - eta grad f_i.
 * A fixed step reaches only a neighbourhood of the optimum, and one that leans towards the faster
 * workers' rows. Without --step, the step is halved whenever progress stops.
 *
 * As compared in the ADSAGA paper (adsaga.c). */
#include "common/linalg/vector.h"
#include "common/method/incremental.h"

/* The delay is doubled, since the noise never dies away as it does with variance reduction. */
static double safe_step(const struct solver *solver)
{
    return incremental_sampled_step(solver, 2 * (double)incremental_state(solver)->active_shards,
                                    1);
}

static bool update(struct solver *solver, size_t shard, const struct answer *answer)
{
    double *gradient = incremental_gradient(solver, solver->theta); /* the penalty's */
    vector_add(solver->problem.size, incremental_component_scale(solver, shard),
               answer->block.b_change, gradient);
    return incremental_step(solver, 1, gradient);
}

static const struct incremental_rule rule = {
    .memory = MEMORY_NONE,
    .order = ORDER_RANDOM,
    .safe_step = safe_step,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_sgd = {
    .name = "sgd",
    .topologies = ON_STAR,
    .settings = "step batch order",
    .max_passes = 200,
    .solver = &solver_half,
    .site = &site_half,
};
