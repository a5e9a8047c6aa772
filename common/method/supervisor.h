/* Watches over a method that takes steps of a fixed size. It decides when to check the iterate
 * exactly, ends the fit when a check meets the stopping rule, and notices divergence and stalls.
 *
 * With --step the method runs undisturbed from 0 (or --init), and divergence fails the fit.
 * Otherwise the method multiplies its own step by `scale`. That shrinks whenever the method is sent
 * back to the best point, and grows again, ever more warily, while checks show progress. */
#ifndef CURVET_METHOD_SUPERVISOR_H
#define CURVET_METHOD_SUPERVISOR_H

#include "common/fit/centre.h"

enum supervisor_phase {
    SUPERVISOR_AT_START,
    SUPERVISOR_AT_ORIGIN,
    SUPERVISOR_RUNNING,
};

/* Zeroed before the first supervisor_start. */
struct supervisor {
    /* The method may set these two at any time. */
    bool inexact;          /* it stalls by nature: go on to the limit of passes */
    double least_interval; /* passes between checks, if more than 1 */

    double scale; /* at most 1, and always 1 with --step */

    enum supervisor_phase phase;
    double ceiling;                     /* F where a fit has gained nothing */
    double least_objective, least_norm; /* that count as progress */
    double calm_since, checked_at;      /* in passes */
    size_t stalls, gains;               /* checks in a row without progress, and with it */
    size_t wariness;                    /* gains before the scale grows */
    size_t fruitless;                   /* back-offs in a row at the rounding floor */
    bool grown;                         /* since the last back-off */
};

enum verdict {
    VERDICT_WAIT,  /* a check is open, and holds the updates; `assign` is not called */
    VERDICT_BEGIN, /* every site's memory is empty: empty the centre's, and begin from theta */
    VERDICT_GO_ON, /* `scale` may have grown */
    VERDICT_ENDED, /* the fit is over, and the caller returns at once */
};

/* Whether the step is the method's to choose. */
bool supervisor_is_automatic(const struct centre *centre);

/* Call these from the centre_ops of the same names. `start` gives WAIT or BEGIN. */
enum verdict supervisor_start(struct supervisor *supervisor, struct centre *centre,
                              enum start_kind kind);
enum verdict supervisor_evaluated(struct supervisor *supervisor, struct centre *centre,
                                  const struct evaluation *evaluation);
void supervisor_archive(struct supervisor *supervisor, struct archive *archive);

/* After an update: opens a check of theta if one is due. Updates go on meanwhile. */
void supervisor_tick(struct supervisor *supervisor, struct centre *centre);

/* For an update that overflowed. Makes theta finite again, and gives BEGIN or ENDED. */
enum verdict supervisor_overflow(struct supervisor *supervisor, struct centre *centre);

#endif
