/* A fit as people and programs follow it: a bar, a line a second, a trace and a closing summary. */
#ifndef CURVET_FIT_REPORT_H
#define CURVET_FIT_REPORT_H

#include "common/base/log.h"
#include "common/fit/progress.h"
#include "common/model/model.h"

/* Set the first two fields and zero the rest, for each fit. */
struct report {
    const struct log *log;
    FILE *trace; /* borrowed; may be NULL */
    size_t traced_point;
    double bar_seconds, line_seconds;
    size_t line_updates;
    double line_passes; /* of both kinds */
};

#define REPORT_TRACE_HEADER                                                                        \
    "seconds,passes,check_passes,updates,messages,bytes,objective,grad_norm,exact"

/* The columns of REPORT_TRACE_HEADER, without an end of line. */
void report_trace_row(FILE *trace, const struct progress *progress);

/* Call it as often as is handy: it is cheap when nothing is due. */
void report_progress(struct report *report, const struct progress *progress);

void report_start(const struct log *log, const struct model *model, size_t sites, size_t rows);
void report_summary(const struct log *log, const struct model *model);

/* For a fit that ran elsewhere: its cross-validation, any rows left out, and the summary. */
void report_result(const struct log *log, const struct model *model);
void report_cv_point(const struct log *log, const struct model_cv_point *point);

#endif
