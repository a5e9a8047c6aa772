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

static double safe_step(const struct centre *centre)
{
    return incremental_sampled_step(centre, 2 * (double)centre->state->active, 1);
}

static bool update(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    double *gradient = incremental_gradient(centre, centre->theta); /* the penalty's */
    vector_add(reply->n_vector, incremental_component_scale(centre, shard), reply->vector,
               gradient);
    return incremental_step(centre, 1, gradient);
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
    .centre = &centre_half,
    .site = &site_half,
};
