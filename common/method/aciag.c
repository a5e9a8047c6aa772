/* aciag: CIAG (ciag.c) with Nesterov's extrapolation. Blocks are evaluated at theta_ex, and
 *     theta_ex = theta + alpha (theta - the theta before),
 *     theta <- theta_ex - gamma (b + H theta_ex).
 * Near the optimum it needs about the square root of CIAG's updates, under the same assumptions.
 * Without --momentum, alpha rises as k / (k + 3), and k returns to 0 whenever a step goes uphill:
 * the adaptive restart of O'Donoghue and Candes.
 *
 * Wai, Shi, Uribe, Nedic and Scaglione, "Accelerating incremental gradient optimization with
 * curvature information", Algorithm 1. */
#include "common/linalg/vector.h"
#include "common/method/incremental.h"

#include <math.h>

/* The vectors that are kept are theta less the theta before, and room for theta_ex. */
static double *extrapolate(struct centre *centre, size_t shard)
{
    (void)shard;
    const struct centre_state *state = centre->state;
    const double k = (double)state->streak;
    const double alpha = isnan(centre->options->momentum) ? k / (k + 3) : centre->options->momentum;
    double *theta_ex = state->kept + centre->problem.size;
    vector_copy(centre->problem.size, centre->theta, theta_ex);
    vector_add(centre->problem.size, alpha, state->kept, theta_ex);
    return theta_ex;
}

static bool update(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    struct centre_state *state = centre->state;
    const size_t size = centre->problem.size;
    double *moved = state->kept;
    incremental_remember(centre, reply);
    const double *theta_ex = extrapolate(centre, shard);
    double *gradient = incremental_gradient(centre, theta_ex);
    state->streak = vector_dot(size, gradient, moved) > 0 ? 0 : state->streak + 1;

    vector_copy(size, centre->theta, moved);
    vector_copy(size, theta_ex, centre->theta);
    if (!incremental_step(centre, 1, gradient))
        return false;
    for (size_t j = 0; j < size; j++)
        moved[j] = centre->theta[j] - moved[j];
    return vector_is_finite(size, extrapolate(centre, shard));
}

static const struct incremental_rule rule = {
    .memory = MEMORY_CURVATURE,
    .order = ORDER_CYCLIC,
    .kept = 2,
    .safe_step = incremental_gradient_step,
    .point = extrapolate,
    .update = update,
};

INCREMENTAL_HALVES(rule);

const struct method method_aciag = {
    .name = "aciag",
    .topologies = ON_STAR | ON_WALK,
    .settings = "step momentum batch order",
    .holds_hessian = true,
    .max_passes = 5000,
    .centre = &centre_half,
    .site = &site_half,
};
