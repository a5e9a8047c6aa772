/* What the files of `newton` share. newton.c describes the method. */
#ifndef CURVET_METHOD_NEWTON_H
#define CURVET_METHOD_NEWTON_H

#include "common/method/descent.h"
#include "common/method/method.h"
#include "common/method/quadratic.h"

/* An update's `sums`. */
enum {
    BLOCK_WEIGHT,
    BLOCK_CURVATURE,
    BLOCK_SUMS,
};

struct centre_state {
    double *H, *b; /* sums over the rows */
    struct quadratic *quadratic;
    struct descent descent;
    bool incremental;
    bool careful; /* every round forms H anew, in double precision */
    bool spoiled; /* the next must form it anew */
    double slack, grain;
    double last_gap, least_gap;
    enum {
        LEAP_NOT_TRIED,
        LEAP_IN_THE_AIR,
        LEAP_IN_VAIN
    } leap;
    size_t leaper; /* the coefficient that the leap is for */

    /* The incremental start. */
    size_t blocks;
    double mean_curve; /* of a row, lately */
    size_t *done;      /* updates from each shard */
    double slowest;    /* the passes of the shard that has made fewest */
    bool unsolved;     /* b or H changed after theta was set */
    double rows;       /* in all updates so far */
    double *mark;      /* theta when the present pass began */
    double pass_loss, pass_weight, last_objective;
};

/* newton_blocks.c: the incremental start */
size_t newton_choose_blocks(const struct centre *centre);
void newton_begin_from_origin(struct centre *centre);
bool newton_assign(struct centre *centre, size_t shard, Curvet__Task *task);
bool newton_absorb(struct centre *centre, size_t shard, const Curvet__Reply *reply);

/* newton_rounds.c: the exact rounds, each at theta */
void newton_open_round(struct centre *centre);
void newton_evaluated(struct centre *centre, const struct evaluation *at);

/* newton_site.c */
extern const struct site_ops newton_site;

#endif
