/* The two baselines of gossip, whose g_i is the plain gradient of a batch (see tracking.h):
 *     DSGD      x_i <- sum_r w_ir x_r - alpha g_i
 *     GT-DSGD   the same with gradient tracking. When the batch is the whole shard, it is DIGing.
 * At a constant step both stall near the optimum, at a distance set by the batches' noise and, for
 * DSGD, by how much the shards differ. DIGing has neither error, and converges linearly.
 *
 * As compared in Xin, Khan and Kar, "Variance-reduced decentralized stochastic optimization with
 * accelerated convergence", sections II and IV. */
#include "common/method/method.h"
#include "common/method/tracking.h"

static bool estimate(struct site *site, struct gossip_batch batch, double *sum, struct error *error)
{
    return tracking_sample(site, batch, tracking_site(site)->peer.offer, sum, error);
}

static void create_plain(struct site *site, struct pool *pool)
{
    static const struct estimator plain = {.estimate = estimate};
    tracking_create(site, pool, &plain, 0);
}

static void create_tracked(struct site *site, struct pool *pool)
{
    static const struct estimator tracked = {.tracks = true, .estimate = estimate};
    tracking_create(site, pool, &tracked, 0);
}

static const struct site_ops plain_ops = TRACKING_SITE_OPS(create_plain);
static const struct site_ops tracked_ops = TRACKING_SITE_OPS(create_tracked);

const struct method method_dsgd = {
    .name = "dsgd",
    .topologies = ON_GOSSIP,
    .settings = "step batch order",
    .max_passes = 200,
    .solver = &tracking_baseline_solver,
    .site = &plain_ops,
};

const struct method method_gt_dsgd = {
    .name = "gt-dsgd",
    .topologies = ON_GOSSIP,
    .settings = "step batch order",
    .max_passes = 200,
    .solver = &tracking_baseline_solver,
    .site = &tracked_ops,
};
