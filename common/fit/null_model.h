/* The step that finds the loss of the model with no features: only the offsets, and the intercept
 * if the fit has one. The survey's origin is that model unless there are offsets, so one round
 * usually confirms it. */
#ifndef CURVET_FIT_NULL_MODEL_H
#define CURVET_FIT_NULL_MODEL_H

#include "common/fit/survey.h"

struct null_model {
    const struct survey *survey;
    double *point;
    size_t rounds;
    double low, high; /* bounds on the intercept */
    double reach;     /* the longest step allowed next */
    double loss;      /* the result: a weighted sum, or NaN if it was not found */
};

/* Its array lies in `pool`, whose failure the caller checks. */
void null_model_create(struct null_model *step, const struct survey *survey, struct pool *pool);

struct action null_model_begin(struct null_model *step);
struct action null_model_take_total(struct null_model *step, const struct request *request,
                                    const struct answer *total);

bool null_model_expects(const struct null_model *step, const struct request *request);
void null_model_archive(struct null_model *step, struct archive *archive);

#endif
