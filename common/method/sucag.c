/* sucag: the stochastic unbiased curvature-aided gradient method.
 *
 * With g_i the linear model of block i's gradient from its last visit, and b + H theta their mean,
 *     theta <- theta - gamma ([grad f_i(theta) - g_i(theta)] + b + H theta),
 * and only then is g_i renewed. CIAG has the bracket times 1/N; whole, it makes the step unbiased.
 * It converges linearly for a strongly convex F with Lipschitz Hessians, even if delays grow
 * slowly without bound, as on a random walk. In a star the bracket is from the theta that was sent.
 *
 * Wai, Freris, Nedic and Scaglione, "SUCAG: stochastic unbiased curvature-aided gradient method for
 * distributed optimization", equations 3, 7 and 8. */
#include "common/linalg/vector.h"
#include "common/method/incremental.h"

static bool update(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    const struct problem *problem = &centre->problem;
    const double scale = incremental_component_scale(centre, shard);
    double *gradient = incremental_gradient(centre, centre->theta);
    vector_add(problem->size, scale, reply->extra, gradient);
    /* A model has its block's share of the penalty exactly, but a new block has no model. */
    if (reply->n_sums > 0)
        vector_add(problem->penalised, scale * reply->sums[0] * problem->l2, centre->theta,
                   gradient);
    if (!incremental_step(centre, 1, gradient))
        return false;
    incremental_remember(centre, reply);
    /* No step has used the new sums yet, and a token cannot carry an infinity. */
    return vector_is_finite(problem->size, centre->state->b) &&
           vector_is_finite(reply->n_curvature, centre->state->H);
}

static const struct incremental_rule rule = {
    .memory = MEMORY_CURVATURE,
    .corrects = true,
    .order = ORDER_RANDOM,
    .safe_step = incremental_gradient_step,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_sucag = {
    .name = "sucag",
    .topologies = ON_STAR | ON_WALK,
    .settings = "step batch order",
    .holds_hessian = true,
    .max_passes = 20000,
    .centre = &centre_half,
    .site = &site_half,
};
