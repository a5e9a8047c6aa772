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
    KEPT_U,
    KEPT_X,
    KEPT_VECTORS,
};

static double *kept(const struct centre *centre, size_t j, size_t which)
{
    return centre->state->kept_by_shard + (j * KEPT_VECTORS + which) * centre->problem.size;
}

static double safe_step(const struct centre *centre)
{
    return incremental_sampled_step(centre, (double)centre->state->active, 1);
}

static double *point(struct centre *centre, size_t j)
{
    const bool own = centre->state->arrivals[j] > 0 && !supervisor_is_automatic(centre);
    return own ? kept(centre, j, KEPT_X) : centre->theta;
}

/* Every count starts from 1, so that a worker not yet heard from does not stop the others. */
static double rate_ratio(const struct centre *centre, size_t j)
{
    const double *arrivals = centre->state->arrivals;
    double least = arrivals[j];
    for (size_t other = 0; other < centre->shards; other++)
        if (centre->surveys[other].rows > 0)
            least = fmin(least, arrivals[other]);
    return (least + 1) / (arrivals[j] + 1);
}

static bool update(struct centre *centre, size_t j, const Curvet__Reply *reply)
{
    const size_t size = centre->problem.size;
    const double r = centre->options->vanilla ? 1 : rate_ratio(centre, j);
    const double to_h = incremental_component_scale(centre, j);
    double *u = kept(centre, j, KEPT_U);
    centre->state->arrivals[j]++;
    vector_copy(size, centre->theta, kept(centre, j, KEPT_X));

    vector_scale(size, 1 - r, u);
    vector_add(size, r * to_h, reply->vector, u);
    double *gradient = incremental_gradient(centre, centre->theta);
    vector_add(size, 1, u, gradient);
    incremental_remember(centre, reply);
    vector_add(size, -to_h / (double)incremental_blocks(centre, j), reply->vector, u);
    return incremental_step(centre, r, gradient);
}

static const struct incremental_rule rule = {
    .memory = MEMORY_GRADIENT,
    .order = ORDER_RANDOM,
    .kept_by_shard = KEPT_VECTORS,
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
    .centre = &centre_half,
    .site = &site_half,
};
