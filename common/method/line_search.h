/* The safeguard that the Newton methods share: a backtracking line search, whose trial points the
 * method evaluates by rounds. F never rises from one accepted point to the next, and the first is
 * no worse than the intercept-only fit, so the search converges from any start. */
#ifndef CURVET_METHOD_LINE_SEARCH_H
#define CURVET_METHOD_LINE_SEARCH_H

#include "common/method/solver.h"

/* A gap that falls below this share of its least value so far counts as progress. A rare level's
 * coefficient can still be moving when neither F nor the gradient's norm shows it. */
#define GAP_PROGRESS 0.7

struct line_search {
    double *base, *gradient; /* the last accepted point, and the smooth part's gradient there */
    double objective;        /* there; infinite before the first */
    double *step;            /* for the method to fill */
    double length;           /* of the trial, as a fraction of the step */
    double origin_objective; /* F at the intercept-only fit; infinite until it is known */
    bool projected;          /* a penalised coefficient that would cross 0 stops there */
    double least_norm;       /* of the gradient, at any accepted point */
    size_t stalls; /* evaluations since F or its gradient last fell by more than rounding */
};

void line_search_create(struct line_search *search, const struct solver *solver, struct pool *pool);
void line_search_reset(struct line_search *search);
void line_search_archive(struct line_search *search, const struct solver *solver,
                         struct archive *archive);

/* The round that finds origin_objective, and the taking of its total. */
struct action line_search_ask_origin(const struct solver *solver);
void line_search_take_origin(struct line_search *search, const struct solver *solver,
                             const struct answer *total);

enum trial {
    TRIAL_ACCEPTED,  /* it is the new base */
    TRIAL_SHORTENED, /* theta is a nearer trial */
    TRIAL_ABANDONED, /* the start was worse than the origin, and theta is now the origin */
    TRIAL_FAILED,    /* even the origin overflows; solver->error says so */
};
enum trial line_search_judge(struct line_search *search, struct solver *solver,
                             const struct evaluation *trial);

/* Sets theta to the base plus the whole step. */
void line_search_advance(struct line_search *search, struct solver *solver);

#endif
