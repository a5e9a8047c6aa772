/* Members of struct loss that the losses on counts and amounts share, since each has labels from 0
 * up and the mean exp(z). For common/family only. */
#ifndef CURVET_FAMILY_LOG_LINK_H
#define CURVET_FAMILY_LOG_LINK_H

#include <math.h>
#include <stddef.h>

static inline void log_link_mean_terms(double y, double offset, double *numerator,
                                       double *denominator)
{
    *numerator = y;
    *denominator = offset == 0 ? 1 : exp(offset);
}

static inline double log_link_separation_violation(double y, const double *change, size_t outputs)
{
    (void)outputs;
    return y > 0 ? fabs(change[0]) : change[0];
}

#define LOG_LINK                                                                                   \
    .labels = LABELS_NONNEGATIVE, .predictor = "the log of the mean", .mean = exp,                 \
    .mean_terms = log_link_mean_terms, .link = log,                                                \
    .separation_violation = log_link_separation_violation

#endif
