/* What the files of `newton` share. newton.c describes the method. */
#ifndef CURVET_METHOD_NEWTON_H
#define CURVET_METHOD_NEWTON_H

#include "common/linalg/schur.h"
#include "common/method/line_search.h"
#include "common/method/method.h"
#include "common/method/quadratic.h"

/* In gradient passes: a Hessian that costs less is not worth sampling. */
#define CHEAP_HESSIAN 3.5

/* The first phase: asynchronous updates from blocks of rows. */
struct newton_block_phase {
    bool running;
    size_t blocks;           /* in a pass over each shard */
    double *b;               /* with H, the aggregate model of the gradient: b + H theta */
    bool unsolved;           /* b or H has changed since theta was set */
    size_t unsolved_updates; /* how often, in a star */
    size_t *updates;         /* from each shard */
    size_t repeats;          /* of the first wave; the counts here begin again with each */
    double slowest_passes;   /* of the shard that has made fewest */
    size_t slowest_shards;   /* how many have made just so few; 0 if they must be counted */
    double rows;             /* in all updates so far */
    double mean_row_hessian; /* a row's second derivative, in recent updates */
    double *pass_start;      /* theta when the present pass began */
    double pass_loss, pass_weight;
    double last_objective; /* as estimated from the pass before */
};

/* See `extrapolate` in newton_rounds.c. */
enum extrapolation {
    EXTRAPOLATION_UNTRIED,
    EXTRAPOLATION_PENDING,
    EXTRAPOLATION_REJECTED,
};

/* The second phase: exact rounds with a line search. */
struct newton_round_phase {
    double last_gap, least_gap; /* half the squared Newton decrement */
    enum extrapolation extrapolation;
    size_t extrapolated; /* the coefficient that it is for */
};

struct newton_state {
    double *H;                        /* the sum of the rows' Hessians, each as it was last sent */
    struct hessian_accuracy accuracy; /* without single_precision, each round forms H anew */
    bool hessian_stale;               /* the next round must form it anew in any case */
    bool hessian_final; /* it is exact, and the loss is quadratic, so it cannot change */
    struct quadratic *quadratic;
    /* For newton-schur, H is bordered about these levels, and `schur` stands in for `quadratic`. */
    struct column_range factor;
    struct schur *schur;
    struct line_search search;
    double *work;
    struct newton_block_phase block_phase;
    struct newton_round_phase round_phase;
};

/* newton_blocks.c */
struct action newton_start_from_origin(struct solver *solver);
struct action newton_next_update(struct solver *solver, size_t shard);
struct action newton_take_update(struct solver *solver, size_t shard, const struct answer *answer);

/* newton_sampling.c. Sets the sampling threshold, after each update. */
void newton_adapt_sampling(struct solver *solver, const struct answer *answer);

/* newton_rounds.c. The first ends the block phase, and asks for an evaluation at theta. */
struct action newton_ask_round(struct solver *solver);
struct action newton_take_evaluation(struct solver *solver, const struct evaluation *at);

/* newton_site.c */
extern const struct site_ops newton_site;

#endif
