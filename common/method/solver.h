/* The solver half of a method: what it is given to work on, and the functions that it provides.
 *
 * A shard has at most one task at a time. When it is free it gets the open round's request, if it
 * has not yet answered that, and otherwise whatever `next_update` returns. */
#ifndef CURVET_METHOD_SOLVER_H
#define CURVET_METHOD_SOLVER_H

#include "common/base/archive.h"
#include "common/base/log.h"
#include "common/base/pool.h"
#include "common/method/action.h"
#include "common/method/fit_options.h"

/* Of one shard, or of all. Rows of no weight do not count anywhere. */
struct row_totals {
    size_t rows;
    size_t min_rows; /* the fewest rows that an answer may come from; 0 for any */
    double weight, entries;
};

/* The size of a row's loss, by which the stopping rule is freed from the units of the labels.
 * Either is NaN if a site's release is too old to tell. */
struct loss_scale {
    /* A typical second derivative, so the rise in F when every linear predictor is off by about 1.
     * Where the predictor has the labels' units, their mean square. */
    double unit;
    double saturated; /* the mean loss of a perfect fit, where the dispersion is estimated */
};

/* A completed REQUEST_EVALUATE round, in terms of the objective F. */
struct evaluation {
    bool overflow; /* then the objective and the norm are infinite, and only `point` is valid */
    const double *point;
    double objective, grad_norm; /* with the penalties */
    double original_norm;        /* for the user's own columns, if the fit works with others */
    const double *gradient;      /* of F's smooth part */
    enum hessian_form form;
    const double *hessian; /* the sites' weighted sum in that form; NULL if there is none */
};

/* Turns a round's total into an evaluation, whose gradient it writes to `gradient`. */
struct evaluation evaluation_of(const struct problem *problem, const struct request *request,
                                const struct answer *total, double *gradient);

/* Sets original_norm, which is otherwise grad_norm. `work` may be the evaluation's own gradient. */
void evaluation_map_norm(struct evaluation *evaluation, const struct problem *problem,
                         const struct basis *basis, double *work);

enum start_kind {
    START_ORIGIN, /* theta is solver->origin */
    START_GIVEN,  /* theta is the user's --init */
    START_WARM,   /* theta is the best point so far: after a crash, or on a path of penalties */
};

/* The point of least objective among those evaluated. */
struct best_point {
    double *theta;
    double objective, grad_norm, original_norm; /* infinite until a point has been evaluated */
};

/* A method's own guess at where it stands, for the log and the trace. */
struct solver_estimate {
    bool fresh;
    double objective, grad_norm;
};

struct newton_step {
    const double *step; /* NULL if there is none */
    double decrement;   /* squared */
};

struct solver {
    /* Given: the method only reads these. */
    const char *method_name;
    const struct fit_options *options;
    const struct log *log;
    struct problem problem;
    enum topology topology;
    /* In gossip the peers' answers are summed on their way here, so there is one shard. */
    size_t shards, sites;
    const struct row_totals *totals;
    const struct row_totals *shard_totals; /* a shard with no rows gets no updates */
    const struct loss_scale *loss_scale;
    const double *origin; /* the intercept-only fit */
    double round_trip;    /* seconds, to the farthest shard */
    double carry_seconds; /* a server's time to carry one task and its reply; or 0 */
    size_t memory;        /* bytes */
    bool has_factors;     /* the design has, so its rows are probably coded */
    bool rounds_only;     /* the sites take no updates */
    bool observed;        /* a simulation wants theta to be fresh ten times a pass */
    bool is_fold;         /* of a cross-validation: the fit will only be scored */
    double passes;        /* over the rows, since this problem was begun */
    bool round_open;      /* some shard has yet to answer it */
    /* The levels for HESSIAN_BORDERED; empty if that cannot be asked. */
    struct column_range factor;
    /* Of the last evaluation, perhaps with other penalties or rows: a guide for a warm start. */
    const double *last_gradient;
    struct best_point best;
    double first_objective; /* of the first point evaluated */
    enum start_kind start;  /* what best.theta is, while its objective is not known */

    /* The method keeps this at its present iterate, and finite. The fit's last check, a `pull` and
     * a simulation read it. */
    double *theta;
    struct error *error; /* to fill before returning ACTION_FAILED */
    struct solver_estimate estimate;
    /* A method that ends after solving with the exact Hessian may leave that step here, which
     * spares the separation check its rounds. It is emptied before each evaluation. */
    struct newton_step last_step;
    /* For a simulation: the estimated time of the method's factorisations, and in gossip the rounds
     * so far and the mean of |x_i - theta|^2. */
    double busy_seconds, gossip_rounds, disagreement;

    struct gap_workspace *gap_workspace; /* convergence.c's */
    void *state;                         /* the method's own, of a type that only it knows */
};

/* Each function but the first and the last returns what the method wants next. Any may fail, but
 * only take_evaluation may return ACTION_DONE or ACTION_STALLED: a fit ends at a point just
 * evaluated. */
struct solver_ops {
    /* Allocates solver->state in `pool`, whose failure the caller checks. Sizes may depend on the
     * problem's shape and the number of shards, but not on the rows or the penalties. May be NULL.
     */
    void (*create)(struct solver *solver, struct pool *pool);
    /* Begins from theta, with every site's memory empty. Called again after a crash, after a
     * pause to test for separation, and for each solve of a cross-validation. */
    struct action (*start)(struct solver *solver, enum start_kind kind);

    /* For a free shard: ACTION_UPDATE, or ACTION_WAIT to let it rest. At least one shard must get
     * work when no round is open and no update is out. NULL if the method uses only rounds. */
    struct action (*next_update)(struct solver *solver, size_t shard);
    /* Takes the answer to that update, once. Its numbers are finite, unless it has overflowed. */
    struct action (*take_update)(struct solver *solver, size_t shard, const struct answer *answer);

    /* Takes the result of a REQUEST_EVALUATE round that it asked for. convergence.h says whether
     * that is the optimum. */
    struct action (*take_evaluation)(struct solver *solver, const struct evaluation *evaluation);
    /* Takes the total of a REQUEST_LOSS or REQUEST_PRODUCT round. NULL if it asks for neither. */
    struct action (*take_total)(struct solver *solver, enum request_kind kind,
                                const struct answer *total);

    /* Lists solver->state for a walk's token. A method with state cannot walk without it. */
    void (*archive)(struct solver *solver, struct archive *archive);
};

/* Says that theta is probably good. Until a point has been evaluated, it is then the one that is
 * saved, restarted from, or written if the fit is cut short. */
void solver_checkpoint(struct solver *solver);

void solver_estimate(struct solver *solver, double objective, double grad_norm);

/* Sets theta to the best point. */
void solver_return_to_best(struct solver *solver);

#endif
