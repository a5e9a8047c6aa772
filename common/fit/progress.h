/* Where a fit stands, for the log, the trace and a status. A plain value: copy it freely. */
#ifndef CURVET_FIT_PROGRESS_H
#define CURVET_FIT_PROGRESS_H

#include "common/base/archive.h"

struct progress {
    char method[32]; /* empty until one is chosen */
    char stage[64];  /* what a cross-validation is at; otherwise empty */
    size_t sites;

    /* The work so far. A pass reads every row once: for the method, or only to check on it. */
    double passes, check_passes, seconds;
    size_t updates, messages, bytes;

    size_t point; /* rises with each new objective; the next three mean nothing while it is 0 */
    double objective, grad_norm;
    bool exact; /* otherwise those two are the method's estimates */

    /* Estimates: the part done, from 0 to 1, and the time left, negative while it is unknown. */
    double fraction, seconds_left;
};

void progress_mark(struct progress *progress, double objective, double grad_norm, bool exact);

/* Sets `fraction`, and from that `seconds_left`. */
void progress_set_fraction(struct progress *progress, double fraction);

/* Takes up the counters of a fit that was cut short. */
void progress_resume(struct progress *progress, const struct progress *before);

/* Lists the work so far and the last objective. */
void progress_archive(struct progress *progress, struct archive *archive);

#endif
