/* The site half of a method: what it is given to work on, and the functions that it provides. */
#ifndef CURVET_METHOD_SITE_H
#define CURVET_METHOD_SITE_H

#include "common/base/random.h"
#include "common/family/sweep.h"
#include "common/method/fit_options.h"
#include "common/method/request.h"

struct site {
    const struct fit_options *options;
    struct problem problem; /* its weight and l2 are those of the last update */
    struct dataset data;    /* with class weights applied */
    struct sweeper *sweeper;
    const uint32_t *rows; /* those in use, in file order: of some weight, and in the fold */
    size_t count;
    double weight;   /* theirs */
    size_t min_rows; /* nothing may be sent that comes from fewer rows, but more than none */
    bool masked;     /* its sums leave only as part of a total, to which the rules apply instead */
    struct random random;

    /* Room for an answer's arrays: two vectors and, if the method holds_hessian, a triangle. */
    double *gradient, *scratch, *hessian;
    /* For each of data.x.rows, the second derivative that the solver's H holds for it, from which
     * changes are measured. All 0 when an epoch begins. There if the method holds_hessian. */
    double *sent_hessian;

    void *state; /* the method's own, of a type that only it knows */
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

/* A request comes from the network. Its arrays have the stated sizes and its numbers are finite,
 * but the method must check whatever else it relies on. */
struct site_ops {
    /* Allocates site->state in `pool`, whose failure the caller checks, with room for all of
     * data.x.rows. */
    void (*create)(struct site *site, struct pool *pool);
    /* Empties the memory, before the first update of each epoch. */
    void (*forget)(struct site *site);

    /* Star and walk: answers a REQUEST_BLOCK, and sets answer->rows. The executor turns anything
     * that is not finite into `overflow`, and refuses to send an answer from too few rows. */
    bool (*update)(struct site *site, const struct request *request, struct answer *answer,
                   struct error *error);

    /* Gossip: `begin`, then for each of the request's rounds an `offer` to the neighbours and a
     * `mix` of theirs, then `end`. Every peer takes part, even one with no rows. */
    bool (*begin)(struct site *site, const struct request *request,
                  const struct neighbourhood *near, struct error *error);
    /* The offer is finite, has the same length at every peer, and lasts until `mix`. */
    const double *(*offer)(struct site *site, size_t *length);
    /* heard[i] is from neighbour i. Adds the rows that it evaluates to *rows. */
    bool (*mix)(struct site *site, const double *const *heard, size_t *rows, struct error *error);
    /* The peers' answers are added up into the one that the solver takes. */
    void (*end)(struct site *site, struct answer *answer);
};

/* Whether the site has a --min-rows rule. It then never leaves rows out of a sum, which could leave
 * a sum over a single one. */
static inline bool site_is_guarded(const struct site *site)
{
    return site->min_rows > 1 || site->masked;
}

/* Fails, naming --min-rows, if something computed from `rows` rows may not leave this site. */
bool site_check_rows(const struct site *site, size_t rows, struct error *error);

/* A maximum is one row's own figure, so a guarded site rounds it up to a power of two. */
double site_blur_maximum(const struct site *site, double maximum);

/* These two are for a sweep's visit, with one output. */

/* Rounds second derivatives below the threshold to it or to 0, without bias, and always in the same
 * way for one row. Most rows of a good fit have a small one, so few are left to multiply. */
void site_sample_hessian(const struct site *site, struct tile *tile, double threshold);

/* Replaces each second derivative by its change from sent_hessian, and brings that up to date. A
 * change of less than the fraction `tolerance` is put off, and becomes 0. */
void site_refresh_hessian(const struct site *site, struct tile *tile, double tolerance);

#endif
