/* A fitted model, and its file. */
#ifndef CURVET_MODEL_MODEL_H
#define CURVET_MODEL_MODEL_H

#include "common/base/pool.h"
#include "common/design/schema.h"
#include "common/family/loss.h"

#include <stdio.h>

#define MODEL_FORMAT "curvet-model"
#define MODEL_VERSION 1

/* How the fit went: "fit" in the file. Here and below, a number that is not known is NaN in
 * memory and null in the file. */
struct model_run {
    bool converged;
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
};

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
    bool intercept;
    bool balanced;  /* fitted with --class-weight balanced */
    size_t outputs; /* the number of classes for multinomial, else 1 */
    /* theta[j * outputs + k] is for feature j and class k. If there is an intercept, it follows
     * as feature number schema->features. */
    const double *theta;
    struct model_run run;
    struct model_inference inference;
    struct model_cv cv;
};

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
