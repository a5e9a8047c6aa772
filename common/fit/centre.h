/* What the coordinator lends to a method's centre, and what it asks of one.
 *
 * A shard has at most one task at a time. When it is free it gets the open round's task, if it has
 * not yet answered that, and otherwise whatever `assign` gives it. A round is one task that every
 * shard answers at the same point, so its sum is exact. */
#ifndef CURVET_FIT_CENTRE_H
#define CURVET_FIT_CENTRE_H

#include "common/base/log.h"
#include "common/family/problem.h"
#include "common/fit/archive.h"
#include "common/fit/fit_options.h"

enum {
    CENTRE_TRIANGLES = 8 /* a Hessian's copies at the coordinator: sums, factor and messages */
};

/* Of one shard or of all. Rows of no weight do not count anywhere. */
struct survey {
    size_t rows;
    size_t min_rows; /* the fewest rows that a reply may come from; 0 for any */
    double weight, entries;
    double norms;     /* the sum of weight * |x|^2, for a method that needs_norms */
    double norm_peak; /* and at least the greatest of them */
};

/* A completed EVALUATE round. */
struct evaluation {
    bool overflow; /* then the objective and the norm are infinite, and only `point` is valid */
    const double *point;
    double objective, grad_norm; /* of F, with the penalties */
    const double *gradient;      /* of F's smooth part */
    Curvet__Task__Curvature form;
    const double *curvature; /* the shards' sum in that form; NULL if empty */
};

struct centre {
    const struct fit_options *options;
    const struct log *log;
    struct problem problem;
    enum topology topology;
    /* In gossip the peers' replies are summed on their way here, so there is one shard. */
    size_t shards, sites;
    struct survey survey;
    struct survey *surveys; /* of each shard; some may have no rows, and get no UPDATE tasks */
    double round_trip;      /* seconds, to the farthest shard */
    size_t memory;          /* bytes */
    bool watched;           /* a simulation wants theta to be fresh ten times a pass */
    double now;
    double busy_seconds; /* a method adds its estimate for each factorisation, for a simulation */
    double passes;       /* since `start` was first called for this problem */

    /* The method keeps this at its present iterate, and finite. The fit's last check, a `pull` and
     * a simulation read it. */
    double *theta;
    /* Gossip, for a simulation's trace: the mean of |x_i - theta|^2, and the rounds so far. */
    double spread, rounds;

    /* The point of least objective among those evaluated; the objective is infinite until one is.
     */
    double *best, best_objective, best_grad_norm;
    /* The intercept-only fit. */
    double *origin;

    struct centre_state *state; /* the method's own */
};

enum start_kind {
    START_ORIGIN, /* theta is centre->origin */
    START_GIVEN,  /* theta is the user's --init */
    START_WARM,   /* theta is the best point so far, after a crash or on a path of penalties */
};

/* Each method, or family of methods, defines struct centre_state for itself. */
struct centre_ops {
    /* Allocates centre->state in `pool`, whose failure the caller checks. Sizes may depend on the
     * problem's shape and the number of shards, but not on the survey or the penalties. */
    void (*create)(struct centre *centre, struct pool *pool);
    /* Begins from theta, with every site's memory empty. Called again after each crash. */
    void (*start)(struct centre *centre, enum start_kind kind);
    /* Fills in an UPDATE task, whose `point` is theta unless changed; false lets the shard rest.
     * At least one shard must get work when no round is open and no task is out. May be NULL. */
    bool (*assign)(struct centre *centre, size_t shard, Curvet__Task *task);
    /* Takes the reply to that task, once. `vector` and `extra` are empty or of the problem's size,
     * and `curvature` empty or a triangle; all is finite. False, before changing anything, if
     * something that it needs is missing. */
    bool (*absorb)(struct centre *centre, size_t shard, const Curvet__Reply *reply);
    /* Takes the result of an EVALUATE round that it opened. It calls centre_settle on it. */
    void (*evaluated)(struct centre *centre, const struct evaluation *evaluation);
    /* Takes the sum of a SCORE or PRODUCT round that it opened. May be NULL. */
    void (*summed)(struct centre *centre, const Curvet__Reply *sum);
    /* Lists all of its state, for a walk's token. theta is taken care of. Not needed elsewhere. */
    void (*archive)(struct centre *centre, struct archive *archive);
};

struct round_request {
    Curvet__Task__Kind kind;
    const double *point; /* copied */
    Curvet__Task__Curvature curvature;
    bool single;
    double slack, grain;
    bool hold;       /* give no UPDATE tasks until it completes */
    bool for_update; /* its rows count as passes, not check passes, unless it ends the fit */
};

/* Opens a round, dropping any that is open. */
void centre_open_round(struct centre *centre, const struct round_request *request);
bool centre_round_is_open(const struct centre *centre);

/* Opens an exact check of `point`, with the curvature that centre_settle needs to judge it. */
void centre_open_check(struct centre *centre, const double *point, bool hold);

/* Ends the fit as converged, and returns true, if the evaluation meets the stopping rule. Without
 * --tol the rule needs `gap`, an estimate of F - min F; NaN has it bounded from the evaluation's
 * own curvature, if it has any. */
bool centre_settle(struct centre *centre, const struct evaluation *evaluation, double gap);

/* Whether centre_settle would end the fit for this gap alone. */
bool centre_gap_suffices(const struct centre *centre, double objective, double gap);

/* Ends the fit because rounding allows no more progress. It counts as converged only without --tol
 * and if `gap` is within the promise. */
void centre_reach_floor(struct centre *centre, const struct evaluation *evaluation, double gap);

/* Ends the fit as failed, with no model: for divergence, or settings that cannot work. */
void centre_fail(struct centre *centre, const struct error *error);

/* Has every site forget what it contributed. Replies to tasks that are out, and any open round, are
 * dropped. For backing off. */
void centre_forget(struct centre *centre);

/* Says that theta is probably good. Until a point has been evaluated it is then the one that is
 * saved, restarted from, or written if the fit is cut short. */
void centre_vouch(struct centre *centre);

/* Shows an estimate in the logs and the trace. */
void centre_estimate(struct centre *centre, double objective, double grad_norm);

#endif
