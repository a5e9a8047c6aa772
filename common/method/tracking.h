/* The first-order gossip methods. They differ in g_i, their estimate of the gradient of f_i, and in
 * whether they track its mean:
 *     x_i <- sum_r w_ir x_r - alpha P y_i
 *     y_i <- sum_r w_ir y_r + (new g_i) - (old g_i)        with tracking; otherwise y_i = g_i
 * The weights are doubly stochastic, so the sum of the y_i is always that of the g_i. The graph may
 * be directed. The penalty's gradient is never estimated: it is taken at x_i.
 *
 * With --step, P = I. Otherwise P is the step in coordinates where the columns are centred and the
 * Hessian's diagonal is 1, and alpha comes from the graph and from two bounds measured there:
 *   smoothness  the greatest eigenvalue of P times the Hessian of any f_i
 *   leverage    the most that one row adds to that for F; with --batch, times a batch's scale
 * The preconditioner is each column's mean, then the inverse of its variance. A run's `step` is
 * alpha. */
#ifndef CURVET_METHOD_TRACKING_H
#define CURVET_METHOD_TRACKING_H

#include "common/method/gossip.h"

struct estimator {
    bool tracks;
    bool has_memory; /* so its first batch is the whole shard */
    /* Fills `sum` with an estimate of the weighted sum of all the rows' gradients at x_i. */
    bool (*estimate)(struct site *site, struct gossip_batch batch, double *sum,
                     struct error *error);
};

struct tracking_site {
    struct gossip_site peer; /* x_i, then y_i if it tracks */
    const struct estimator *estimator;
    struct gossip_sampler sampler;
    size_t batch;
    double alpha;
    double *g, *work;

    /* With an automatic step. */
    double *preconditioner;
    double *row_hessians; /* of each row, where last measured */
    double *eigenvector;  /* the power iteration's vector */

    /* The estimator's own. */
    size_t age; /* estimates so far; at 0, the estimator must empty its arrays */
    double *memory;
    double *total;
};

static inline struct tracking_site *tracking_site(const struct site *site)
{
    return site->state;
}

/* The solver half: of methods that converge, and of those that stall by nature. */
extern const struct solver_ops tracking_solver, tracking_baseline_solver;

/* `memory` is the size of the estimator's array of that name. */
void tracking_create(struct site *site, struct pool *pool, const struct estimator *estimator,
                     size_t memory);
bool tracking_begin(struct site *site, const struct request *request,
                    const struct neighbourhood *near, struct error *error);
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
