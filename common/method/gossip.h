/* What the gossip methods share. Each of the N peers has an iterate x_i of its own, and the
 * function f_i(x) = (N / W) * (the weighted loss of its rows) + l2/2 |x|^2, so that the mean of the
 * f_i is F whatever the shards' sizes. theta is the mean of the x_i.
 *
 * The solver takes no steps. It gives two kinds of update, neither of which disturbs the recursion:
 *   - A setup. The first of an epoch starts every x_i at its point. It may bring F's gradient
 * there, so that the peers need not drift apart to find that out, and the method's preconditioner.
 *   - A run of rounds, after which the solver may check theta. */
#ifndef CURVET_METHOD_GOSSIP_H
#define CURVET_METHOD_GOSSIP_H

#include "common/method/site.h"
#include "common/method/step_control.h"

/* How a method chooses its settings. */
struct gossip_tuning {
    /* The form of Hessian that the preconditioner is made from. */
    enum hessian_form form;
    /* Fills in the preconditioner, from an evaluation in that form. */
    void (*precondition)(struct solver *solver, const struct evaluation *evaluation,
                         double *preconditioner);
    /* Sees each check after which the method goes on, if there is a preconditioner. */
    void (*review)(struct solver *solver, const struct evaluation *evaluation);
    /* Fills in the settings of a run, and returns how many rounds should lie between checks. */
    double (*configure)(struct solver *solver, struct gossip_rounds_request *run);
};

/* What the solver does next. */
enum gossip_phase {
    GOSSIP_MEASURE, /* evaluate theta, for a setup */
    GOSSIP_MEASURING,
    GOSSIP_SET_UP,
    GOSSIP_RUN,
};

/* The first member of a gossip method's solver state. */
struct gossip_solver {
    const struct gossip_tuning *tuning;
    struct step_control control;
    enum gossip_phase phase; /* the method may set it to MEASURE, for a fresh preconditioner */
    bool renew_at_checks;    /* the method sets this to have one from each check */
    bool warm;               /* theta is not where the fit began */
    bool announced;          /* the method has logged its settings */

    double *setup; /* F's gradient, then the preconditioner */
    bool setup_known;
    size_t preconditioner_size;
    struct gossip_bounds bounds; /* from the last setup */

    double passes_per_round; /* lately; 0 if not yet known */
    size_t run_length;       /* the rounds of the update that is out */
    double rounds_to_check;  /* until a check is considered */
};

/* For a method's solver_ops. A `preconditioner_size` of 0 means that there is none. */
void gossip_create(struct solver *solver, struct pool *pool, const struct gossip_tuning *tuning,
                   size_t preconditioner_size);
struct action gossip_start(struct solver *solver, enum start_kind kind);
struct action gossip_next_update(struct solver *solver, size_t shard);
struct action gossip_take_update(struct solver *solver, size_t shard, const struct answer *answer);
struct action gossip_take_evaluation(struct solver *solver, const struct evaluation *evaluation);

#define GOSSIP_SOLVER_OPS(creator, starter)                                                        \
    {                                                                                              \
        .create = (creator), .start = (starter), .next_update = gossip_next_update,                \
        .take_update = gossip_take_update, .take_evaluation = gossip_take_evaluation,              \
    }

/* The first member of a gossip method's site state. */
struct gossip_site {
    const struct neighbourhood *near;
    double *offer; /* x_i, and perhaps a second vector */
    size_t offer_size;
    double *point; /* the request's */
    bool started;  /* in this epoch */
    bool overflow; /* then it offers zeros and does no work, until the next epoch */
    size_t rows;   /* evaluated, and not yet reported */
    struct gossip_bounds bounds;
};

/* What a request brings besides its settings. */
struct gossip_setup {
    bool first;                              /* of the epoch: x_i has just been set */
    const double *gradient, *preconditioner; /* either may be NULL, and both are in a run */
};

/* `vectors` is the number of vectors in an offer. */
void gossip_site_create(struct site *site, struct pool *pool, size_t vectors);
void gossip_forget(struct site *site);
/* Makes the checks that are common to all methods. */
bool gossip_begin(struct site *site, const struct request *request,
                  const struct neighbourhood *near, size_t preconditioner_size,
                  struct gossip_setup *setup, struct error *error);
const double *gossip_offer(struct site *site, size_t *length);
void gossip_end(struct site *site, struct answer *answer);

/* out = the sum over neighbours r of w_ir * (own offer - theirs), which is (I - W) offer. */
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
