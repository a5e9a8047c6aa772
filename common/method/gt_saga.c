/* GT-SAGA: gradient tracking (tracking.h) of SAGA's estimate. With a batch s drawn in each round,
 *     g_i = (mean over s of [grad f_ij(x_i) - grad f_ij(z_ij)]) + (mean over j of grad f_ij(z_ij))
 * and then z_ij = x_i for j in s. A row's gradient is a multiple of the row, so the table of
 * gradients at the z_ij is one number a row. It converges linearly to the optimum of a smooth and
 * strongly convex F, on any strongly connected graph.
 *
 * Xin, Khan and Kar, "Variance-reduced decentralized stochastic optimization with accelerated
 * convergence", Algorithm 1. */
#include "common/linalg/vector.h"
#include "common/method/method.h"
#include "common/method/tracking.h"

struct exchange {
    struct sweep sweep;
    double *table;
};

static void exchange_gradients(const struct sweep *sweep, struct tile *tile)
{
    double *table = ((const struct exchange *)sweep)->table;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double old = table[tile->rows.list[i]];
        table[tile->rows.list[i]] = tile->gradient[i];
        tile->gradient[i] -= old;
    }
}

static bool estimate(struct site *site, struct gossip_batch batch, double *sum, struct error *error)
{
    struct tracking_site *state = site->state;
    const size_t size = site->problem.size;
    if (state->age == 0) {
        vector_zero(site->data.x.rows, state->memory);
        vector_zero(size, state->total);
    }
    struct exchange exchange = {{batch.rows, batch.count, SWEEP_LOSS, state->peer.offer,
                                 exchange_gradients, .gradient = sum},
                                state->memory};
    if (!gossip_sweep(site, &exchange.sweep, error))
        return false;
    for (size_t k = 0; k < size; k++) {
        const double change = sum[k];
        sum[k] = batch.scale * change + state->total[k];
        state->total[k] += change;
    }
    return true;
}

static void create(struct site *site, struct pool *pool)
{
    static const struct estimator saga = {.tracks = true, .has_memory = true, .estimate = estimate};
    tracking_create(site, pool, &saga, site->data.x.rows);
}

static const struct site_ops site_ops = TRACKING_SITE_OPS(create);

const struct method method_gt_saga = {
    .name = "gt-saga",
    .topologies = ON_GOSSIP,
    .settings = "step batch order",
    .max_passes = 20000,
    .solver = &tracking_solver,
    .site = &site_ops,
};
