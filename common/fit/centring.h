/* The step that centres columns which lie far from 0, such as a year or a Unix time. The intercept
 * has no penalty, so that changes no fit, and it saves the digits that such a column would cost. */
#ifndef CURVET_FIT_CENTRING_H
#define CURVET_FIT_CENTRING_H

#include "common/fit/survey.h"

/* Whether the survey gives reason for it. It costs a pass. */
bool centring_is_wanted(const struct survey *survey);

struct action centring_begin(const struct survey *survey);
/* Adds to survey->basis. */
struct action centring_take_total(struct survey *survey, const struct answer *total,
                                  struct error *error);

/* For a loaded token: whether this step could have asked that. */
bool centring_expects(const struct survey *survey, const struct request *request);

/* From the sums of w, w x and w x^2: what to take from the column. That is its mean, or 0 if the
 * mean accounts for so little of it that centring would gain nothing. */
double centring_shift(double weight, double sum, double squares);

#endif
