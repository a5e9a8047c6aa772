/* One pass over some of a dataset's rows, a cache-sized tile at a time, on as many of a team's
 * lanes as it repays. Everything a shard computes is a sweep; they differ in their `visit`. */
#ifndef CURVET_FAMILY_SWEEP_H
#define CURVET_FAMILY_SWEEP_H

#include "common/base/pool.h"
#include "common/base/team.h"
#include "common/linalg/rows.h"

enum {
    TILE_ROWS = 256, /* at most */
    SWEEP_SUMS = 8,
};

/* Arrays hold problem->outputs numbers a row, but for `y`, `weight` and `value`. */
struct tile {
    struct rows rows;
    double *y, *weight;
    double *score; /* row . point, without the offset */
    double *z;     /* with it */
    /* The loss and its derivatives, times the row's weight. With several outputs, `curve` holds the
     * class probabilities, unweighted. */
    double *value, *slope, *curve;
    double *other;           /* for the visit to fill */
    double sums[SWEEP_SUMS]; /* for the visit to add to */
    double peak;             /* and to raise */
};

enum sweep_depth {
    SWEEP_LOSS,  /* the tile is filled whole */
    SWEEP_SCORE, /* up to `score` */
    SWEEP_ROWS,  /* up to `weight`, and `point` is not read */
};

/* Embed a sweep as the first member of the struct that holds its visit's arguments. */
struct sweep {
    const uint32_t *list; /* of distinct rows */
    size_t count;
    enum sweep_depth depth;
    const double *point;
    /* May rewrite the tile before it is added up, and write to memory kept for the tile's own rows.
     * Called from several threads at once. May be NULL. */
    void (*visit)(const struct sweep *sweep, struct tile *tile);

    /* Each of these that is not NULL is overwritten with a sum over the rows x of: */
    double *vector;   /* slope * x */
    double *extra;    /* other * x */
    double *squares;  /* other * x^2, entry by entry */
    double *triangle; /* curve * x x', of side problem->width, from one `curve` a row */
    bool single;      /* the triangle may be formed in single precision */

    /* Results. */
    double loss; /* the sum of `value` */
    double sums[SWEEP_SUMS], peak;
    size_t curved; /* rows that added to the triangle */
};

/* The working memory for sweeps over one dataset. */
struct sweeper;

/* Lives in `pool`, and borrows its arguments. The dataset's weights may change between sweeps. */
struct sweeper *sweeper_create(const struct problem *problem, const struct dataset *data,
                               struct team *team, struct pool *pool);

/* Allocates only the first time that it needs more lanes or a triangle, and fails only then. */
bool sweep_run(struct sweeper *sweeper, struct sweep *sweep, struct error *error);

#endif
