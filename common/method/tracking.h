/* The first-order gossip methods. They differ in g_i, their estimate of the gradient of f_i, and in
 * whether they track its mean:
 *     x_i <- sum_r w_ir x_r - alpha P y_i
 *     y_i <- sum_r w_ir y_r + (new g_i) - (old g_i)        with tracking; otherwise y_i = g_i
 * The weights are doubly stochastic, so the sum of the y_i is always that of the g_i. The graph may
 * be directed. The penalty's gradient is never estimated: it is taken at x_i.
 *
 * With --step, P = I. Otherwise P is the step in coordinates where the columns are centred and the
 * Hessian's diagonal is 1, and alpha comes from the graph and from two peaks measured there:
 *   GOSSIP_CURVATURE  the greatest eigenvalue of P times the Hessian of any f_i
 *   GOSSIP_LEVERAGE   the greatest that one row adds to F's; with --batch, times a batch's scale
 * The metric is each column's mean, then the inverse of its variance. A segment's `step` is alpha,
 * and its `blocks` the number of automatic batches in a shard. */
#ifndef CURVET_METHOD_TRACKING_H
#define CURVET_METHOD_TRACKING_H

#include "common/method/gossip.h"

struct estimator {
    bool tracks;
    bool remembers; /* so its first batch is the whole shard */
    /* Fills `sum` with an estimate of the weighted sum of all the rows' gradients at x_i. */
    bool (*estimate)(struct site *site, struct gossip_batch batch, double *sum,
                     struct error *error);
};

struct site_state {
    struct gossip_site peer; /* x_i, then y_i if it tracks */
    const struct estimator *estimator;
    struct gossip_sampler sampler;
    size_t batch;
    double alpha;
    double *g, *work;

    /* With an automatic step. */
    double *metric;
    double *curves;   /* of each row, where last measured */
    double *steepest; /* the power iteration's vector */

    /* The estimator's own. */
    size_t age;     /* 0 when an epoch begins */
    double *memory; /* and its other arrays are empty */
    double *total;
};

/* For centre_ops: of methods that converge, and of those that stall by nature. */
extern const struct centre_ops tracking_centre, tracking_baseline_centre;

/* `memory` is the size of the estimator's array of that name. */
void tracking_create(struct site *site, struct pool *pool, const struct estimator *estimator,
                     size_t memory);
bool tracking_begin(struct site *site, const Curvet__Task *task, const struct neighbourhood *near,
                    struct error *error);
bool tracking_mix(struct site *site, const double *const *heard, size_t *rows, struct error *error);

#define TRACKING_SITE_OPS(creator)                                                                 \
    {                                                                                              \
        .create = (creator), .forget = gossip_forget, .begin = tracking_begin,                     \
        .offer = gossip_offer, .mix = tracking_mix, .end = gossip_end,                             \
    }

/* The plain estimate from a batch, at any point. */
bool tracking_sample(struct site *site, struct gossip_batch batch, const double *point, double *sum,
                     struct error *error);

#endif
