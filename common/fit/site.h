/* What the executor lends to a method's site, and what it asks of one. */
#ifndef CURVET_FIT_SITE_H
#define CURVET_FIT_SITE_H

#include "common/base/random.h"
#include "common/family/sweep.h"
#include "common/fit/fit_options.h"

struct site {
    const struct fit_options *options;
    struct problem problem; /* its weight and l2 are those of the last UPDATE task */
    struct dataset data;    /* with class weights applied */
    struct sweeper *sweeper;
    const uint32_t *rows; /* those in use, in file order: of some weight, and in the fold */
    size_t count;
    double weight;   /* theirs */
    size_t min_rows; /* nothing may be sent that comes from fewer rows, but more than none */
    struct random random;

    /* Room for a reply, each of the problem's size. The triangle is there if the method
     * holds_hessian. */
    double *vector, *extra, *triangle;
    /* For each of data.x.rows, the curvature that the centre's H holds: what a CHANGE evaluation is
     * measured from. All 0 when an epoch begins. There if the method holds_hessian. */
    double *held;

    struct site_state *state; /* the method's own */
};

/* A peer's place in the gossip graph. Row sums and column sums of the weights are 1. */
struct neighbourhood {
    size_t peers;          /* in the whole graph */
    size_t count;          /* of neighbours that it hears from */
    const double *weights; /* theirs */
    double own_weight;
    bool directed;
    double sigma; /* the second largest singular value of the weight matrix */
};

/* Each method, or family of methods, defines struct site_state for itself. A task comes from the
 * network: its `point` has the problem's size and all is finite, but check whatever else is used.
 */
struct site_ops {
    /* Allocates site->state in `pool`, whose failure the caller checks, with room for all of
     * data.x.rows. */
    void (*create)(struct site *site, struct pool *pool);
    /* Empties the memory, before the first UPDATE of each epoch. */
    void (*forget)(struct site *site);
    /* Star and walk: fills the reply, with `rows`. The executor turns anything that is not finite
     * into `overflow`, and refuses to send a reply from fewer than min_rows. */
    bool (*update)(struct site *site, const Curvet__Task *task, Curvet__Reply *reply,
                   struct error *error);

    /* Gossip: an UPDATE task is `begin`, then task->rounds times an `offer` to the neighbours and a
     * `mix` of theirs, then `end`. Every peer takes part, one with no rows too. */
    bool (*begin)(struct site *site, const Curvet__Task *task, const struct neighbourhood *near,
                  struct error *error);
    /* The offer is finite, has the same length at every peer, and lasts until `mix`. */
    const double *(*offer)(struct site *site, size_t *length);
    /* heard[i] is from neighbour i. Adds the rows that it evaluates to *rows. */
    bool (*mix)(struct site *site, const double *const *heard, size_t *rows, struct error *error);
    /* The peers' replies are tallied into the one that the centre absorbs. */
    void (*end)(struct site *site, Curvet__Reply *reply);
};

/* Fails, naming --min-rows, if something computed from `rows` rows may not leave this site. */
bool site_check_rows(const struct site *site, size_t rows, struct error *error);

/* For a visit, with one `curve` a row. Rounds those under `grain` to that or to 0, without bias and
 * always alike for one row. Most rows of a good fit have little curvature, so few are left. */
void site_thin_curvature(const struct site *site, struct tile *tile, double grain);

/* Likewise. Replaces each `curve` by the change from what is held, and updates that. Rows whose
 * curvature moved by less than the fraction `slack` are left as they are. */
void site_refresh_curvature(const struct site *site, struct tile *tile, double slack);

#endif
