/* What the gossip methods share. Each of the N peers has an iterate x_i of its own, and the
 * function f_i(x) = (N / W) * (the weighted loss of its rows) + l2/2 |x|^2, so that the mean of the
 * f_i is F whatever the shards' sizes. theta is the mean of the x_i.
 *
 * The centre takes no steps. It gives two kinds of UPDATE task:
 *   a briefing, of no rounds. Its `parameters` are empty, or F's gradient at `point` followed by
 * the method's metric, if it has one. The first of an epoch starts every x_i at `point`; with that
 *     gradient at hand, the peers need not drift apart to find it out.
 *   a segment of some rounds, after which it may check theta. Neither disturbs the recursion. */
#ifndef CURVET_METHOD_GOSSIP_H
#define CURVET_METHOD_GOSSIP_H

#include "common/fit/site.h"
#include "common/method/supervisor.h"

/* A reply's `vector` is the sum of x_i - point, and its one sum that of |x_i - point|^2. Its peaks
 * are part of the wire format: add only at the end. */
enum gossip_peak {
    GOSSIP_SIGMA,
    GOSSIP_DIRECTED,
    GOSSIP_GIVEN_WEIGHT, /* what a peer gives to all its neighbours together */
    GOSSIP_CURVATURE,    /* these two are for first-order methods: see tracking.h */
    GOSSIP_LEVERAGE,
    GOSSIP_PEAKS,
};

struct gossip_plan {
    /* The curvature that the metric is made from, if the settings leave room for one. */
    Curvet__Task__Curvature form;
    /* Takes an evaluation with that curvature, and fills in the metric. */
    void (*learn)(struct centre *centre, const struct evaluation *evaluation, double *metric);
    /* Sees each check that the fit survives. */
    void (*review)(struct centre *centre, const struct evaluation *evaluation);
    /* Fills in the settings of a segment, and returns the rounds that should lie between checks. */
    double (*prepare)(struct centre *centre, Curvet__Task *task);
};

enum gossip_phase {
    GOSSIP_MEASURE, /* evaluate theta, for a briefing */
    GOSSIP_MEASURING,
    GOSSIP_BRIEF,
    GOSSIP_RUN,
};

/* The first member of a gossip method's struct centre_state. */
struct gossip_centre {
    const struct gossip_plan *plan;
    struct supervisor supervisor;
    enum gossip_phase phase; /* the method may set it to MEASURE, for a fresh metric */
    bool curved_checks;      /* the method sets this to have the metric renewed at each check */
    bool warm;               /* theta is not where the fit began */
    bool announced;          /* the method has logged its settings */

    double *briefing; /* the gradient, then the metric */
    size_t metric_size, briefing_size;
    double peaks[GOSSIP_PEAKS]; /* from the last briefing */

    double pace;        /* passes in a round, lately; 0 if not yet known */
    size_t segment;     /* rounds of the task that is out */
    double rounds_left; /* until a check is considered */
};

/* A `metric_size` of 0 means that there is no metric. */
void gossip_create(struct centre *centre, struct pool *pool, const struct gossip_plan *plan,
                   size_t metric_size);
void gossip_start(struct centre *centre, enum start_kind kind);
bool gossip_assign(struct centre *centre, size_t shard, Curvet__Task *task);
bool gossip_absorb(struct centre *centre, size_t shard, const Curvet__Reply *reply);
void gossip_evaluated(struct centre *centre, const struct evaluation *evaluation);

/* The first member of a gossip method's struct site_state. */
struct gossip_site {
    const struct neighbourhood *near;
    double *state; /* what it offers: x_i, and perhaps a second vector */
    size_t state_size;
    double *point; /* the task's */
    bool started;  /* in this epoch */
    bool overflow; /* then it offers zeros and does no work, until the next epoch */
    size_t rows;   /* evaluated, and not yet reported */
    double sum, peaks[GOSSIP_PEAKS];
};

struct gossip_briefing {
    bool first;                      /* of the epoch: x_i has just been set */
    const double *gradient, *metric; /* either may be NULL */
};

/* `vectors` is the number of vectors in an offer. */
void gossip_site_create(struct site *site, struct pool *pool, size_t vectors);
void gossip_forget(struct site *site);
/* Checks what is common to all tasks. A segment gives an empty briefing. */
bool gossip_begin(struct site *site, const Curvet__Task *task, const struct neighbourhood *near,
                  size_t metric_size, struct gossip_briefing *briefing, struct error *error);
const double *gossip_offer(struct site *site, size_t *length);
void gossip_end(struct site *site, Curvet__Reply *reply);

/* out = the sum over neighbours r of w_ir * (own state - theirs), which is (I - W) state. */
void gossip_disagreement(const struct site *site, const double *const *heard, double *out);

/* Turns a weighted sum of the rows' gradients at x into the gradient of f_i. */
void gossip_local_gradient(const struct site *site, const double *x, double *sum);

/* sweep_run, counting the rows. */
bool gossip_sweep(struct site *site, struct sweep *sweep, struct error *error);

/* A source of batches: uniform samples without replacement or, with --order cyclic, consecutive
 * blocks. A last block that would be shorter than --min-rows joins the one before. */
struct gossip_sampler {
    uint32_t *order; /* room for all of the site's data.x.rows */
    size_t next;
};

struct gossip_batch {
    const uint32_t *rows; /* they last until the sampler's next draw */
    size_t count;
    double scale; /* from a sum over these to an estimate of the sum over the shard */
};

void gossip_sampler_reset(const struct site *site, struct gossip_sampler *sampler);
struct gossip_batch gossip_draw(struct site *site, struct gossip_sampler *sampler, size_t wanted);
struct gossip_batch gossip_all_rows(const struct site *site);

/* The rows in a batch: `given` if it is not 0, or else the `share` of the shard, raised to what
 * --min-rows asks. Never more than the shard has. */
size_t gossip_batch_size(const struct site *site, size_t given, double share);

#endif
