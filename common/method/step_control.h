/* Controls a method that takes steps of a fixed size. It decides when to check the iterate exactly,
 * applies the stopping rule, and detects divergence and stalls.
 *
 * With --step the method runs undisturbed from 0 (or --init), and divergence fails the fit.
 * Otherwise the method multiplies its own step by `scale`. That shrinks whenever the method is sent
 * back to the best point, and grows again, ever more cautiously, while checks show progress.
 *
 * The method returns the action that it gets from here. If that has `reset_sites`, it must first
 * empty its own memory too, and begin again from theta. */
#ifndef CURVET_METHOD_STEP_CONTROL_H
#define CURVET_METHOD_STEP_CONTROL_H

#include "common/method/solver.h"

/* Before the first step, F is evaluated at any given start and at the origin. */
enum step_control_phase {
    STEP_CONTROL_AT_START,
    STEP_CONTROL_AT_ORIGIN,
    STEP_CONTROL_RUNNING,
};

/* Zeroed before the first step_control_start. */
struct step_control {
    /* The method may set this at any time: it stalls by nature, so run to the limit of passes. */
    bool inexact;

    double scale; /* at most 1, and always 1 with --step */

    enum step_control_phase phase;
    double baseline;                    /* F where a fit has gained nothing */
    double least_objective, least_norm; /* what a check must beat to count as progress */
    double restarted_at, checked_at;    /* in passes */
    size_t stalls, gains;               /* consecutive checks without progress, and with it */
    size_t gains_needed;                /* before the scale grows */
    size_t level_back_offs;             /* consecutive ones at which F was level within rounding */
    bool grown;                         /* the scale has, since the last back-off */
};

/* Whether the step is the method's to choose. */
bool step_is_automatic(const struct solver *solver);

/* Call these from the solver_ops of the same names. */
struct action step_control_start(struct step_control *control, struct solver *solver,
                                 enum start_kind kind);
struct action step_control_take_evaluation(struct step_control *control, struct solver *solver,
                                           const struct evaluation *evaluation);
void step_control_archive(struct step_control *control, struct archive *archive);

/* After an update: asks for a check of theta if one is due. Updates go on meanwhile. */
struct action step_control_check_if_due(struct step_control *control, const struct solver *solver);

/* After an update that overflowed: makes theta finite again, and resets the sites or fails. */
struct action step_control_overflow(struct step_control *control, struct solver *solver);

#endif
