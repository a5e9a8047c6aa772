/* What a method, or a step of a fit, wants next. It returns one of these, and the caller carries it
 * out; nothing in method/ or in a step calls back into the coordinator. */
#ifndef CURVET_METHOD_ACTION_H
#define CURVET_METHOD_ACTION_H

#include "common/base/error.h"
#include "common/method/request.h"

/* One request that every site answers. */
struct round_plan {
    struct request request; /* its point is copied when the round opens */
    bool allows_updates;    /* a site that has answered may be given updates meanwhile */
    bool counts_as_pass;    /* it is the method's own work, and not a check of that work */
};

enum action_kind {
    ACTION_WAIT,     /* nothing new: go on with the updates, or with the round that is open */
    ACTION_UPDATE,   /* give `update` to the site that asked for work */
    ACTION_ROUND,    /* open `round`, and drop any round that is open */
    ACTION_DONE,     /* a step has its result; a method has converged at the point just evaluated */
    ACTION_STALLED,  /* a method can get no nearer, because of rounding; see `gap` */
    ACTION_GIVE_WAY, /* a method does not suit the problem after all, and another should go on */
    ACTION_FAILED,   /* end the whole fit; the error says why */
};

struct action {
    enum action_kind kind;
    /* First begin a new epoch: every site forgets what it has contributed, and the answers that are
     * on their way are dropped, as is any open round. */
    bool reset_sites;
    union {
        struct request update;
        struct round_plan round;
        double gap; /* an estimate of F - min F */
    };
};

static inline struct action action_wait(void)
{
    return (struct action){.kind = ACTION_WAIT};
}

static inline struct action action_update(struct request update)
{
    return (struct action){.kind = ACTION_UPDATE, .update = update};
}

/* A round that holds the updates back, and is counted as a check. */
static inline struct action action_ask(struct request request)
{
    return (struct action){.kind = ACTION_ROUND, .round = {.request = request}};
}

/* A round that holds the updates back, and is counted as a pass of the method. */
static inline struct action action_pass(struct request request)
{
    return (struct action){.kind = ACTION_ROUND, .round = {request, .counts_as_pass = true}};
}

static inline struct action action_done(void)
{
    return (struct action){.kind = ACTION_DONE};
}

static inline struct action action_stalled(double gap)
{
    return (struct action){.kind = ACTION_STALLED, .gap = gap};
}

static inline struct action action_give_way(void)
{
    return (struct action){.kind = ACTION_GIVE_WAY};
}

static inline struct action action_failed(void)
{
    return (struct action){.kind = ACTION_FAILED};
}

/* Fills in the error, for `return action_error(error, ERROR_INPUT, "...")`. */
#define action_error(error, kind, ...) (error_format(error, kind, __VA_ARGS__), action_failed())

/* Whether the action changes nothing at all. */
static inline bool action_is_idle(struct action action)
{
    return action.kind == ACTION_WAIT && !action.reset_sites;
}

/* The same action, in a new epoch. */
static inline struct action action_after_reset(struct action action)
{
    action.reset_sites = true;
    return action;
}

/* `next` in place of `first`, keeping the reset if `first` asked for one. */
static inline struct action action_replace(struct action first, struct action next)
{
    next.reset_sites |= first.reset_sites;
    return next;
}

static inline struct request request_at(enum request_kind kind, const double *point)
{
    return (struct request){.kind = kind, .point = point};
}

static inline struct request request_evaluation(const double *point, enum hessian_form form)
{
    return (struct request){REQUEST_EVALUATE, point, .evaluate = {.form = form}};
}

static inline struct request request_bordered(const double *point, struct column_range factor)
{
    return (struct request){REQUEST_EVALUATE, point, .evaluate = {.form = HESSIAN_BORDERED},
                            .factor = factor};
}

#endif
