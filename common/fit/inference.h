/* The step that finds standard errors, the deviance and AIC, from the pooled Fisher information I
 * at the result. The covariance is the dispersion times the inverse of (I + the penalty's Hessian).
 * Weights are precisions, as in R's glm: the residual degrees of freedom count rows. */
#ifndef CURVET_FIT_INFERENCE_H
#define CURVET_FIT_INFERENCE_H

#include "common/fit/survey.h"
#include "common/model/model.h"

struct inference {
    /* Borrowed, and read as they are when the step runs. */
    const struct survey *survey;
    const struct problem *problem;
    const double *theta;

    double *std_errors;
    struct model_inference result; /* empty until then, and if I is singular */
};

/* Its array lies in `pool`, whose failure the caller checks. */
void inference_create(struct inference *inference, const struct survey *survey,
                      const struct problem *problem, const double *theta, struct pool *pool);

struct action inference_begin(const struct inference *inference);
struct action inference_take_total(struct inference *inference, const struct request *request,
                                   const struct answer *total, struct error *error);

/* For a loaded token: whether this step could have asked that. */
bool inference_expects(const struct request *request);
void inference_archive(struct inference *inference, struct archive *archive);

#endif
