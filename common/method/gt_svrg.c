/* GT-SVRG: gradient tracking (tracking.h) of SVRG's estimate. Every T rounds, tau_i = x_i; and with
 * a batch s drawn in each round,
 *     g_i = (mean over s of  grad f_ij(x_i) - grad f_ij(tau_i))  +  grad f_i(tau_i).
 * It keeps no table of gradients, and pays by evaluating each batch twice and the whole shard once
 * in T rounds. It converges linearly to the optimum of a smooth and strongly convex F, on any
 * strongly connected graph.
 *
 * Xin, Khan and Kar, "Variance-reduced decentralized stochastic optimization with accelerated
 * convergence", Algorithm 2. */
#include "common/linalg/vector.h"
#include "common/method/method.h"
#include "common/method/tracking.h"

/* T: unless it is given, the batches in a pass over the shard. */
static size_t inner_steps(const struct site *site)
{
    const size_t given = site->options->inner_steps, batch = tracking_site(site)->batch;
    return given > 0 ? given : batch > 0 ? (site->count + batch - 1) / batch : 1;
}

static bool estimate(struct site *site, struct gossip_batch batch, double *sum, struct error *error)
{
    struct tracking_site *state = site->state;
    const size_t size = site->problem.size;
    const double *x = state->peer.offer;
    double *tau = state->memory;
    if (state->age == 0 || state->age >= inner_steps(site)) {
        state->age = 0;
        vector_copy(size, x, tau);
        if (!tracking_sample(site, gossip_all_rows(site), tau, state->total, error))
            return false;
        vector_copy(size, state->total, sum);
        return true;
    }
    if (!tracking_sample(site, batch, x, sum, error) ||
        !tracking_sample(site, batch, tau, site->scratch, error))
        return false;
    vector_add(size, -1, site->scratch, sum);
    vector_add(size, 1, state->total, sum);
    return true;
}

static void create(struct site *site, struct pool *pool)
{
    static const struct estimator svrg = {.tracks = true, .has_memory = true, .estimate = estimate};
    tracking_create(site, pool, &svrg, site->problem.size);
}

static const struct site_ops site_ops = TRACKING_SITE_OPS(create);

const struct method method_gt_svrg = {
    .name = "gt-svrg",
    .topologies = ON_GOSSIP,
    .settings = "step batch inner-steps order",
    .max_passes = 60000,
    .solver = &tracking_solver,
    .site = &site_ops,
};
