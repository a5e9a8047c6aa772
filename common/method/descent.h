/* The safeguard that the Newton methods share: a backtracking line search whose trial points are
 * evaluated by rounds. F never rises from one accepted point to the next, and the first is no worse
 * than the intercept-only fit, so the search converges from any start. */
#ifndef CURVET_METHOD_DESCENT_H
#define CURVET_METHOD_DESCENT_H

#include "common/fit/centre.h"

struct descent {
    double *base, *gradient; /* the last accepted point */
    double objective;        /* there; infinite before the first */
    double *step;            /* for the method to fill */
    double length;           /* of the trial, as a part of the step */
    double ceiling;          /* F at the origin; infinite until it is known */
    bool projected;          /* a penalised coefficient that would cross 0 stops there */
    double least_norm;
    size_t stalls; /* evaluations since F or its gradient last fell by more than rounding */
};

void descent_create(struct descent *descent, const struct centre *centre, struct pool *pool);
void descent_reset(struct descent *descent);
void descent_archive(struct descent *descent, const struct centre *centre, struct archive *archive);

/* Opens the SCORE round that finds the ceiling, and takes its sum. */
void descent_ask_ceiling(struct centre *centre, bool hold);
void descent_take_ceiling(struct descent *descent, const struct centre *centre,
                          const Curvet__Reply *sum);

enum trial {
    TRIAL_ACCEPTED,  /* it is the new base */
    TRIAL_SHORTENED, /* theta is a nearer trial */
    TRIAL_ABANDONED, /* the start was worse than the origin, and theta is the origin */
    TRIAL_HOPELESS,  /* even the origin overflows, and the fit has failed */
};
enum trial descent_judge(struct descent *descent, struct centre *centre,
                         const struct evaluation *trial);

/* Sets theta to the base plus the whole step. */
void descent_advance(struct descent *descent, struct centre *centre);

#endif
