/* A fitted model, and its file. */
#ifndef CURVET_MODEL_MODEL_H
#define CURVET_MODEL_MODEL_H

#include "common/base/pool.h"
#include "common/design/schema.h"
#include "common/family/loss.h"

#include <math.h>
#include <stdio.h>

#define MODEL_FORMAT "curvet-model"
/* The latest. A model that a reader of version 1 would understand is still written as that. */
#define MODEL_VERSION 2
#define MODEL_WIDEST_COVARIANCE ((size_t)2000) /* coefficients; its text is then some 90 MB */

/* How the fit went: "fit" in the file. Here and below, a number that is not known is NaN in
 * memory and null in the file. */
struct model_run {
    bool converged;
    bool secure; /* the server saw only masked sums */
    const char *method, *topology;
    const char *stopped; /* why it is not converged, in words; else NULL */
    size_t rows, updates, messages, bytes;
    double objective, grad_norm, passes, check_passes, seconds;
    size_t omitted_count; /* workers whose rows were left out, on request */
    const char *const *omitted;
};

/* From --std-errors. */
struct model_inference {
    const double *std_errors; /* laid out as theta; NULL if there is no inference */
    double dispersion, deviance, log_likelihood, aic;
    double weight;     /* the sum of the rows' weights, which count as repeats of a row */
    double parameters; /* free coefficients; under a penalty, the effective number */
    double null_deviance, df_residual;
    const char *vcov;                         /* as --vcov gives it; NULL stands for "model" */
    const double *covariance;                 /* a triangle, laid out as theta; may be NULL */
    double clusters, events, theta_std_error; /* each NaN where it does not apply */
};

static inline struct model_inference model_inference_empty(void)
{
    return (struct model_inference){NULL, NAN, NAN,  NAN,  NAN, NAN, NAN,
                                    NAN,  NAN, NULL, NULL, NAN, NAN, NAN};
}

/* From --cv: the mean held-out loss, and its standard error over the folds, for each penalty. */
struct model_cv_point {
    double l2, l1, loss, std_error;
};
struct model_cv {
    size_t folds, count; /* 0 without cross-validation */
    const struct model_cv_point *points;
};

/* A view: whoever filled it owns what it points to. */
struct model {
    const struct loss *loss;
    double parameter; /* the loss's own: see enum loss_parameter */
    double l2, l1;
    const struct schema *schema;
    struct question filters; /* `where` and `rows`, of a fit without a formula */
    bool intercept;
    bool balanced;        /* fitted with --class-weight balanced */
    bool reference_class; /* of a multinomial: the first class's coefficients are fixed at 0 */
    size_t outputs;       /* the number of classes for multinomial, else 1 */
    /* theta[j * outputs + k] is for feature j and class k. If there is an intercept, it follows
     * as feature number schema->features. */
    const double *theta;
    struct model_run run;
    struct model_inference inference;
    struct model_cv cv;
};

/* The formula's question, or without one the filters. */
const struct question *model_question(const struct model *model);

/* If it does, tests use Student's t and F. */
bool model_estimates_dispersion(const struct model *model);
bool model_has_robust_errors(const struct model *model);

/* The index in theta of a row of the file's covariance, whose order is that of "coef", class by
 * class, and then of "intercept". */
size_t model_coefficient_at(const struct model *model, size_t position);

/* JSON in `pool`, whose numbers read back exactly. Coefficients that are not finite are an
 * ERROR_DIVERGENCE. */
bool model_to_text(const struct model *model, struct pool *pool, char **text, struct error *error);

/* The model lives in `pool`. Anything malformed, inconsistent or from a later format version is
 * an ERROR_INPUT. */
bool model_from_text(const char *text, size_t size, struct pool *pool, struct model *model,
                     struct error *error);
bool model_load(const char *path, struct pool *pool, struct model *model, struct error *error);

/* Fills `theta`, laid out for another schema, from this model: for --init. Features and classes
 * are matched by index or name, and those the model lacks get 0. Fails if it cannot suit at all. */
bool model_project(const struct model *model, const struct schema *schema, const struct loss *loss,
                   bool intercept, double *theta, struct error *error);

#endif
