/* minibatch-saga: synchronous SAGA, a baseline.
 *
 * Each of m workers takes a random block i at the same x and sends h_j = grad f_i(x) - alpha_i,
 * where alpha_i is that block's last gradient. When all have, with alpha the mean of all alpha_i,
 *     x <- x - eta (mean of the h_j + alpha),
 * and then alpha takes in the h_j. It converges linearly for a strongly convex F, and each step
 * waits for the slowest worker.
 *
 * Algorithm 4 of the ADSAGA paper (adsaga.c), with a mean over workers so that eta multiplies the
 * gradient of F. */
#include "common/linalg/vector.h"
#include "common/method/incremental.h"

static double safe_step(const struct solver *solver)
{
    return incremental_sampled_step(solver, 1, (double)incremental_state(solver)->active_shards);
}

static bool update(struct solver *solver, size_t shard, const struct answer *answer)
{
    struct incremental_state *state = solver->state;
    const struct problem *problem = &solver->problem;
    /* Alpha takes in each h_j as it comes, so the step needs only the rest of it. */
    double *rest = state->vectors;
    const double whole = incremental_component_scale(solver, shard) / (double)state->active_shards;
    vector_add(problem->size, whole - 1 / problem->weight, answer->block.b_change, rest);
    incremental_aggregate(solver, answer);
    if (state->waiters < state->active_shards)
        return true;
    double *gradient = incremental_gradient(solver, solver->theta);
    vector_add(problem->size, 1, rest, gradient);
    vector_zero(problem->size, rest);
    return incremental_step(solver, 1, gradient);
}

static const struct incremental_rule rule = {
    .memory = MEMORY_GRADIENT,
    .synchronous = true,
    .order = ORDER_RANDOM,
    .vectors = 1,
    .safe_step = safe_step,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_minibatch_saga = {
    .name = "minibatch-saga",
    .topologies = ON_STAR,
    .settings = "step batch order",
    .max_passes = 20000,
    .solver = &solver_half,
    .site = &site_half,
};
