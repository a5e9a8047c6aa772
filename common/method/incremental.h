/* What the incremental methods of the star and the walk share. Each update evaluates one block of
 * rows (blocks.h), the site remembers what it found, and the solver holds the sum of all memories.
 * A method adds only its rule: the step that an update leads to.
 *
 * A curvature-aided method remembers each row's gradient as a linear model, three numbers a row,
 * and their sum is b + H theta. The others remember the gradient itself, one number a row, and b is
 * the sum.
 *
 * With --step, memories start empty and a step is the paper's. Without it, one pass first fills the
 * memories, steps are taken in the coordinates of scaling.h, and step_control.h adapts them. */
#ifndef CURVET_METHOD_INCREMENTAL_H
#define CURVET_METHOD_INCREMENTAL_H

#include "common/method/method.h"
#include "common/method/scaling.h"
#include "common/method/step_control.h"

/* What a site remembers of each row. */
enum memory {
    MEMORY_NONE,
    MEMORY_GRADIENT,
    MEMORY_CURVATURE,
};

struct incremental_rule {
    enum memory memory;
    bool corrects;    /* answers have a `correction`; set the method's needs_correction too */
    bool synchronous; /* a shard that has answered waits for all the others */
    enum order order; /* unless the user gives one */
    size_t vectors, shard_vectors; /* how many the rule needs, in all and for each shard */

    /* The automatic step, from the scaling's L. */
    double (*safe_step)(const struct solver *solver);
    /* Where the shard evaluates its next block. NULL for theta. */
    double *(*point)(struct solver *solver, size_t shard);
    /* Takes an answer that has not overflowed, and steps. False if the step overflows. */
    bool (*update)(struct solver *solver, size_t shard, const struct answer *answer);
};

struct incremental_state {
    const struct incremental_rule *rule;
    struct step_control control;

    /* Sums over the rows, not yet divided by their weight. H only with MEMORY_CURVATURE. */
    double *b, *H;
    double seen_weight; /* of the rows that they hold */
    double *gradient;

    /* The rule's own, all 0 whenever the method begins. A token does not carry the last two. */
    double *vectors;
    size_t momentum_age; /* updates since the momentum was reset */
    double *shard_vectors, *arrivals;

    size_t active_shards; /* those with rows */
    size_t blocks;        /* wanted of each, if there is no --batch */
    bool filling;         /* the first pass, which fills the memories and takes no step */
    bool *waiting;        /* at the barrier, while filling or for a synchronous rule */
    size_t waiters;

    struct scaling scaling;
    bool measuring;      /* the open round is for the scaling, and not a check */
    size_t products;     /* that the scaling still needs */
    double next_measure; /* in passes */
    double step;         /* before step_control scales it */
    bool announced;      /* the settings have been logged */
};

static inline struct incremental_state *incremental_state(const struct solver *solver)
{
    return solver->state;
}

/* For a method's solver_ops and site_ops. */
void incremental_create(struct solver *solver, struct pool *pool,
                        const struct incremental_rule *rule);
struct action incremental_start(struct solver *solver, enum start_kind kind);
struct action incremental_next_update(struct solver *solver, size_t shard);
struct action incremental_take_update(struct solver *solver, size_t shard,
                                      const struct answer *answer);
struct action incremental_take_evaluation(struct solver *solver,
                                          const struct evaluation *evaluation);
struct action incremental_take_total(struct solver *solver, enum request_kind kind,
                                     const struct answer *total);
void incremental_archive(struct solver *solver, struct archive *archive);
void incremental_create_site(struct site *site, struct pool *pool,
                             const struct incremental_rule *rule);
void incremental_forget(struct site *site);
bool incremental_update(struct site *site, const struct request *request, struct answer *answer,
                        struct error *error);

/* Defines `solver_half` and `site_half`, for the struct method of a rule. */
#define INCREMENTAL_HALVES(rule)                                                                   \
    static void create_solver(struct solver *solver, struct pool *pool)                            \
    {                                                                                              \
        incremental_create(solver, pool, &(rule));                                                 \
    }                                                                                              \
    static void create_site(struct site *site, struct pool *pool)                                  \
    {                                                                                              \
        incremental_create_site(site, pool, &(rule));                                              \
    }                                                                                              \
    static const struct solver_ops solver_half = {                                                 \
        .create = create_solver,                                                                   \
        .start = incremental_start,                                                                \
        .next_update = incremental_next_update,                                                    \
        .take_update = incremental_take_update,                                                    \
        .take_evaluation = incremental_take_evaluation,                                            \
        .take_total = incremental_take_total,                                                      \
        .archive = incremental_archive,                                                            \
    };                                                                                             \
    static const struct site_ops site_half = {                                                     \
        .create = create_site, .forget = incremental_forget, .update = incremental_update}

/* For the rules. */

/* The number of blocks, in one shard and in all. */
size_t incremental_blocks(const struct solver *solver, size_t shard);
double incremental_all_blocks(const struct solver *solver);

/* Turns a sum over one of the shard's blocks into the paper's component f_i: picking a shard and
 * then a block, both uniformly, makes it unbiased for F, however unequal the shards are. With n
 * equal blocks in all it is n over the total weight. */
double incremental_component_scale(const struct solver *solver, size_t shard);

/* Adds an answer to b and H. */
void incremental_aggregate(struct solver *solver, const struct answer *answer);

/* The gradient of F at `point` as the memories have it, in state->gradient. As in the CIAG paper, a
 * row's linear model includes its share of the penalty. Without curvature, remembering the penalty
 * would cost a vector a row, so it is taken whole at `point`. */
double *incremental_gradient(struct solver *solver, const double *point);

/* theta -= fraction * step * gradient. Overwrites the gradient. False if that overflows. */
bool incremental_step(struct solver *solver, double fraction, double *gradient);

/* Two choices for safe_step. The first is 1 / L. The second is for a rule without curvature, whose
 * gradient is `delay` steps old and comes from `blocks` blocks. */
double incremental_gradient_step(const struct solver *solver);
double incremental_sampled_step(const struct solver *solver, double delay, double blocks);

#endif
