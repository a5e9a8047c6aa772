/* The step that minimises F for one pair of penalties. It runs a method, keeps the best point that
 * has been evaluated, and applies the limits on passes and time.
 *
 * When it returns ACTION_DONE, the error has the kind ERROR_NONE if it converged, and otherwise
 * ERROR_UNCONVERGED with the reason; or else it has only paused. */
#ifndef CURVET_FIT_SOLVE_H
#define CURVET_FIT_SOLVE_H

#include "common/fit/progress.h"
#include "common/fit/survey.h"
#include "common/method/method.h"

/* What an observer sees. */
struct solve_view {
    const struct solver *solver;
    const struct progress *progress;
    const struct survey *survey;
};

/* A simulation's view of the iterate. Embed it as the first member of the struct that it needs. */
struct solve_observer {
    /* Called whenever theta may have moved. True asks for the last check, at theta. */
    bool (*look)(struct solve_observer *observer, const struct solve_view *view);
    /* Called when the method has ended, with theta at the result. May be NULL. */
    void (*last_look)(struct solve_observer *observer, const struct solve_view *view);
};

enum solve_phase {
    SOLVE_IDLE, /* not begun, or ended */
    SOLVE_ITERATING,
    SOLVE_LAST_CHECK,
    SOLVE_CONFIRMING, /* with the whole Hessian, that a method which has ended is at the optimum */
    SOLVE_PAUSED,     /* it is taking so long that separation should be ruled out */
};

/* Whether F has levelled off, although the method goes on: another sign of separation. */
enum levelling {
    LEVELLING_NOT_YET,
    LEVELLING_SEEN,
    LEVELLING_CHECKED,
};

struct solve {
    struct solver solver;
    const struct survey *survey;
    struct progress *progress;       /* to which it adds its passes and objectives */
    struct solve_observer *observer; /* may be NULL */
    struct pool *pool;
    const struct method *method; /* NULL until solve_set_method */
    double *gradient;            /* of the last evaluation */
    double *work;

    enum solve_phase phase;
    enum levelling levelling;
    double confirmed_gap;               /* the last that was found in confirming */
    bool updates_allowed;               /* by the open round */
    double round_opened_at, next_pause; /* in solver.passes */
    double passes_before;               /* in `progress`, that do not count against the limit */
    double largest_norm;                /* of the gradient, from which the part done is judged */
};

/* Borrows its arguments, and must not move afterwards. Its arrays lie in `pool`, whose failure the
 * caller checks. The best point is 0 until the caller or solve_begin sets it. */
void solve_create(struct solve *solve, const struct survey *survey, struct progress *progress,
                  struct solve_observer *observer, struct pool *pool, struct error *error);

/* Once, before the first solve_begin. Fails if the method's memory is not to be had. */
bool solve_set_method(struct solve *solve, const struct method *method);

/* Takes the rows' totals and the origin from the survey, which may now be of another fold. */
void solve_set_problem(struct solve *solve, double l2, double l1);

/* Begins from the origin, or else from solver.best.theta. */
struct action solve_begin(struct solve *solve, enum start_kind kind);

/* Goes on from the best point in a new epoch: after a crash, or a pause. */
struct action solve_restart(struct solve *solve);

/* While it is iterating: an update for a free shard, the answer to one, and the order to stop after
 * one last check of theta. */
struct action solve_next_update(struct solve *solve, size_t shard);
struct action solve_take_update(struct solve *solve, size_t shard, const struct answer *answer);
struct action solve_wind_down(struct solve *solve, const char *reason);

struct action solve_take_total(struct solve *solve, const struct round_plan *round,
                               const struct answer *total);

/* A guess at the part done. */
double solve_fraction(const struct solve *solve);

/* For a loaded token: whether this step could have that round open, or none if it is NULL. */
bool solve_expects(const struct solve *solve, const struct request *request);
/* `method` is the fit's, which a load sets if need be. */
void solve_archive(struct solve *solve, const struct method *method, struct archive *archive);

#endif
