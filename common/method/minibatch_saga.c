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

static double safe_step(const struct centre *centre)
{
    return incremental_sampled_step(centre, 1, (double)centre->state->active);
}

static bool update(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    struct centre_state *state = centre->state;
    const struct problem *problem = &centre->problem;
    /* Alpha takes in each h_j as it comes, so the step needs only the rest of it. */
    double *rest = state->kept;
    const double whole = incremental_component_scale(centre, shard) / (double)state->active;
    vector_add(problem->size, whole - 1 / problem->weight, reply->vector, rest);
    incremental_remember(centre, reply);
    if (state->waiters < state->active)
        return true;
    double *gradient = incremental_gradient(centre, centre->theta);
    vector_add(problem->size, 1, rest, gradient);
    vector_zero(problem->size, rest);
    return incremental_step(centre, 1, gradient);
}

static const struct incremental_rule rule = {
    .memory = MEMORY_GRADIENT,
    .synchronous = true,
    .order = ORDER_RANDOM,
    .kept = 1,
    .safe_step = safe_step,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_minibatch_saga = {
    .name = "minibatch-saga",
    .topologies = ON_STAR,
    .settings = "step batch order",
    .max_passes = 20000,
    .centre = &centre_half,
    .site = &site_half,
};
