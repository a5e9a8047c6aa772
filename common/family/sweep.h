/* One pass over some of a dataset's rows, a cache-sized tile at a time, on as many of a team's
 * threads as the work repays. Everything that a site computes is a sweep; sweeps differ in what
 * their `visit` does to each tile before it is added up. */
#ifndef CURVET_FAMILY_SWEEP_H
#define CURVET_FAMILY_SWEEP_H

#include "common/base/pool.h"
#include "common/base/team.h"
#include "common/design/dataset.h"
#include "common/family/problem.h"
#include "common/linalg/bordered.h"

enum {
    TILE_ROWS = 256, /* at most: the tile's own arrays then stay in the first-level cache */
    SWEEP_SUMS = 8,
};

/* `y`, `weight` and `loss` hold one number a row, and the other arrays problem->outputs. */
struct tile {
    const struct problem *problem;
    struct rows rows;
    double *y, *weight;
    double *score; /* row . point, without the offset */
    double *z;     /* the linear predictor: the score and the offset */
    /* The loss and its first two derivatives in z, times the row's weight. With several outputs,
     * `hessian` holds the class probabilities instead, unweighted. */
    double *loss, *gradient, *hessian;

    /* For the visit to fill, to add to and to raise. */
    double *factor;
    double sums[SWEEP_SUMS];
    double maximum;
};

/* How much of each tile is filled before the visit. */
enum sweep_depth {
    SWEEP_LOSS,  /* everything */
    SWEEP_SCORE, /* up to `score` */
    SWEEP_ROWS,  /* up to `weight`; `point` is not read */
};

/* A visit that needs arguments embeds the sweep as the first member of a struct that holds them. */
struct sweep {
    const uint32_t *list; /* of distinct rows */
    size_t count;
    enum sweep_depth depth;
    const double *point;
    /* May rewrite the tile before it is added up, and write to memory kept for the tile's own rows.
     * Called from several threads at once. May be NULL. */
    void (*visit)(const struct sweep *sweep, struct tile *tile);
    bool ascending; /* `list` rises, so consecutive rows can be found and copied at once */

    /* Each of these that is not NULL is overwritten with a sum over the rows x of the tile's: */
    double *gradient;       /* gradient * x */
    double *factor_sum;     /* factor * x */
    double *factor_squares; /* factor * x^2, entry by entry */
    double *hessian;        /* hessian * x x', a triangle of side problem->width; one output only */
    bool single_precision;  /* the triangle may be formed in floats */
    double *bordered; /* the same as `hessian`, in the form of bordered.h, with these levels: */
    struct column_range levels; /* which must be the same in every sweep that has any */

    /* Results. */
    double loss;
    double sums[SWEEP_SUMS], maximum;
    size_t hessian_rows; /* how many rows added to the triangle */
};

/* The working memory for sweeps over one dataset. */
struct sweeper;

/* Lives in `pool`, and borrows its arguments. The dataset's weights may change between sweeps.
 * NULL if memory runs out. */
struct sweeper *sweeper_create(const struct problem *problem, const struct dataset *data,
                               struct team *team, struct pool *pool);

struct team *sweeper_team(const struct sweeper *sweeper);

/* Allocates only the first time that it needs more threads or a triangle, and fails only then. */
bool sweep_run(struct sweeper *sweeper, struct sweep *sweep, struct error *error);

#endif
