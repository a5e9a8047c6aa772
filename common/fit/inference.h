/* The step that finds standard errors, the covariance, the deviance and AIC, from the pooled Fisher
 * information at the result, and for robust errors from the sandwich's meat. Weights are
 * precisions, as in R's glm: the residual degrees of freedom count rows. */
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
    double *covariance; /* NULL if it is too large for the model */
    double *meat;       /* NULL unless the errors are robust */
    bool holds_meat;    /* between its round and the information's */
    double saturated_loss;
    /* Has no standard errors until then, or if the information is singular. The null deviance and
     * theta's error are for other steps to give. */
    struct model_inference result;
};

/* Its arrays lie in `pool`, whose failure the caller checks. */
void inference_create(struct inference *inference, const struct survey *survey,
                      const struct problem *problem, const double *theta, struct pool *pool);

struct action inference_begin(const struct inference *inference);
struct action inference_take_total(struct inference *inference, const struct request *request,
                                   const struct answer *total, struct error *error);

/* For a loaded token: whether this step could have asked that. */
bool inference_expects(const struct inference *inference, const struct request *request);
void inference_archive(struct inference *inference, struct archive *archive);

#endif
