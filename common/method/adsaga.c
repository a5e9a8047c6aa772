/* adsaga: asynchronous distributed SAGA.
 *
 * Worker j of m takes a random block i of n at its own copy x_j, and sends
 * h_j = grad f_i(x_j) - alpha_i, where alpha_i is that block's last gradient. With alpha the mean
 * of all alpha_i, p_j the worker's share of the arrivals so far, and r = p_min / p_j, the server
 * does, in this order:
 *     x_j <- x,
 *     u_j <- (1 - r) u_j + r h_j,
 *     x <- x - eta r (u_j + alpha),
 *     alpha <- alpha + h_j / n,
 *     u_j <- u_j - (m / n) h_j.
 * --vanilla takes r = 1. It converges linearly for a strongly convex F and random work times.
 * With an automatic step a worker gets x after its own update, not before, which is less stale.
 *
 * Glasgow and Wootters, "Asynchronous distributed optimization with stochastic delays", Algorithms
 * 1 and 2, with the factors r as in its Algorithm 3. */
#include "common/linalg/vector.h"
#include "common/method/incremental.h"

#include <math.h>

enum {
    SHARD_U,
    SHARD_X,
    SHARD_VECTORS,
};

static double *shard_vector(const struct solver *solver, size_t j, size_t which)
{
    return incremental_state(solver)->shard_vectors +
           (j * SHARD_VECTORS + which) * solver->problem.size;
}

static double safe_step(const struct solver *solver)
{
    return incremental_sampled_step(solver, (double)incremental_state(solver)->active_shards, 1);
}

static double *point(struct solver *solver, size_t j)
{
    const bool own = incremental_state(solver)->arrivals[j] > 0 && !step_is_automatic(solver);
    return own ? shard_vector(solver, j, SHARD_X) : solver->theta;
}

/* Every count starts from 1, so that a worker not yet heard from does not stop the others. */
static double rate_ratio(const struct solver *solver, size_t j)
{
    const double *arrivals = incremental_state(solver)->arrivals;
    double least = arrivals[j];
    for (size_t other = 0; other < solver->shards; other++)
        if (solver->shard_totals[other].rows > 0)
            least = fmin(least, arrivals[other]);
    return (least + 1) / (arrivals[j] + 1);
}

static bool update(struct solver *solver, size_t j, const struct answer *answer)
{
    const size_t size = solver->problem.size;
    const double r = solver->options->vanilla ? 1 : rate_ratio(solver, j);
    const double to_h = incremental_component_scale(solver, j);
    double *u = shard_vector(solver, j, SHARD_U);
    incremental_state(solver)->arrivals[j]++;
    vector_copy(size, solver->theta, shard_vector(solver, j, SHARD_X));

    vector_scale(size, 1 - r, u);
    vector_add(size, r * to_h, answer->block.b_change, u);
    double *gradient = incremental_gradient(solver, solver->theta);
    vector_add(size, 1, u, gradient);
    incremental_aggregate(solver, answer);
    vector_add(size, -to_h / (double)incremental_blocks(solver, j), answer->block.b_change, u);
    return incremental_step(solver, r, gradient);
}

static const struct incremental_rule rule = {
    .memory = MEMORY_GRADIENT,
    .order = ORDER_RANDOM,
    .shard_vectors = SHARD_VECTORS,
    .safe_step = safe_step,
    .point = point,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_adsaga = {
    .name = "adsaga",
    .topologies = ON_STAR,
    .settings = "step batch order vanilla",
    .max_passes = 50000,
    .solver = &solver_half,
    .site = &site_half,
};
