/* What the incremental methods of the star and the walk share. Each update evaluates one block of
 * rows (blocks.h), the site remembers what it found, and the centre holds the sum of all memories.
 * A method adds only its rule: the step that an update leads to.
 *
 * A curvature-aided method remembers each row's gradient as a linear model, three numbers a row,
 * and their sum is b + H theta. The others remember the gradient itself, one number a row, and b is
 * the sum.
 *
 * With --step, memories start empty and a step is the paper's. Without it, one pass first fills the
 * memories, steps are taken in the coordinates of metric.h, and supervisor.h backs them off. */
#ifndef CURVET_METHOD_INCREMENTAL_H
#define CURVET_METHOD_INCREMENTAL_H

#include "common/method/method.h"
#include "common/method/metric.h"
#include "common/method/supervisor.h"

enum memory {
    MEMORY_NONE,
    MEMORY_GRADIENT,
    MEMORY_CURVATURE,
};

struct incremental_rule {
    enum memory memory;
    bool corrects;              /* a reply's `extra` is the block's gradient less its old model's */
    bool synchronous;           /* a shard that has replied waits for all the others */
    enum order order;           /* unless the user gives one */
    size_t kept, kept_by_shard; /* vectors of its own */

    /* The automatic step, from the metric's L. */
    double (*safe_step)(const struct centre *centre);
    /* Where the shard evaluates its next block. NULL for theta. */
    double *(*point)(struct centre *centre, size_t shard);
    /* Takes a well-formed reply. False if the numbers overflowed. */
    bool (*update)(struct centre *centre, size_t shard, const Curvet__Reply *reply);
};

struct centre_state {
    const struct incremental_rule *rule;
    struct supervisor supervisor;

    /* Sums over the rows, not yet divided by their weight. H only with MEMORY_CURVATURE. */
    double *b, *H;
    double seen; /* the weight of the rows that they hold */
    double *gradient;

    /* The rule's own, all 0 whenever the method begins. The last two are for the star only. */
    double *kept;
    size_t streak;
    double *kept_by_shard, *arrivals;

    size_t active; /* shards with rows */
    size_t blocks; /* wanted of each, if there is no --batch */
    bool priming;
    bool *waiting; /* at the barrier, while priming or for a synchronous rule */
    size_t waiters;

    struct metric metric;
    bool measuring;      /* the open round is the metric's, not the supervisor's */
    size_t products;     /* that it still needs */
    double next_measure; /* in passes */
    double step;         /* before the supervisor scales it */
    bool announced;
};

/* For a method's centre_ops and site_ops. */
void incremental_create(struct centre *centre, struct pool *pool,
                        const struct incremental_rule *rule);
void incremental_start(struct centre *centre, enum start_kind kind);
bool incremental_assign(struct centre *centre, size_t shard, Curvet__Task *task);
bool incremental_absorb(struct centre *centre, size_t shard, const Curvet__Reply *reply);
void incremental_evaluated(struct centre *centre, const struct evaluation *evaluation);
void incremental_summed(struct centre *centre, const Curvet__Reply *sum);
void incremental_archive(struct centre *centre, struct archive *archive);
void incremental_create_site(struct site *site, struct pool *pool,
                             const struct incremental_rule *rule);
void incremental_forget(struct site *site);
bool incremental_update(struct site *site, const Curvet__Task *task, Curvet__Reply *reply,
                        struct error *error);

/* Defines `centre_half` and `site_half`, for the struct method of a rule. */
#define INCREMENTAL_HALVES(rule)                                                                   \
    static void create_centre(struct centre *centre, struct pool *pool)                            \
    {                                                                                              \
        incremental_create(centre, pool, &(rule));                                                 \
    }                                                                                              \
    static void create_site(struct site *site, struct pool *pool)                                  \
    {                                                                                              \
        incremental_create_site(site, pool, &(rule));                                              \
    }                                                                                              \
    static const struct centre_ops centre_half = {                                                 \
        create_centre,         incremental_start,  incremental_assign, incremental_absorb,         \
        incremental_evaluated, incremental_summed, incremental_archive};                           \
    static const struct site_ops site_half = {                                                     \
        .create = create_site, .forget = incremental_forget, .update = incremental_update}

/* For the rules. */

/* Of one shard, and of all. */
size_t incremental_blocks(const struct centre *centre, size_t shard);
double incremental_all_blocks(const struct centre *centre);

/* Turns a sum over one of the shard's blocks into the paper's component f_i: picking a shard and
 * then a block, both uniformly, makes it unbiased for F, however unequal the shards are. With n
 * equal blocks in all it is n over the total weight. */
double incremental_component_scale(const struct centre *centre, size_t shard);

/* Adds a reply to b and H. */
void incremental_remember(struct centre *centre, const Curvet__Reply *reply);

/* The gradient of F at `point` as the memories have it, in state->gradient. As in the CIAG paper, a
 * row's linear model brings its share of the penalty along. Without curvature, remembering the
 * penalty would cost a vector a row, so it is taken whole at `point`. */
double *incremental_gradient(struct centre *centre, const double *point);

/* theta -= fraction * step * gradient. Overwrites the gradient. False if that overflows. */
bool incremental_step(struct centre *centre, double fraction, double *gradient);

/* A safe step without curvature, if a gradient is `delay` steps old and comes from `blocks` blocks.
 */
double incremental_sampled_step(const struct centre *centre, double delay, double blocks);

/* For a rule's safe_step: 1 / L. */
double incremental_gradient_step(const struct centre *centre);

#endif
