/* The penalties that a cross-validation tries. */
#ifndef CURVET_FIT_PENALTY_PATH_H
#define CURVET_FIT_PENALTY_PATH_H

#include "common/fit/spec.h"
#include "common/method/solver.h"
#include "common/model/model.h"

struct penalty_path {
    struct model_cv_point *points; /* from the strongest penalty down */
    size_t count;
};

/* The penalty that a fit has when the options give none, or the first that they give. */
double penalty_default_l2(const struct fit_options *options, double weight);

/* Whether the range comes from the data. Planning then needs an evaluation at the intercept-only
 * fit, with HESSIAN_DIAGONAL. */
bool penalty_path_is_automatic(const struct fit_options *options);

/* Every pair of the options' l2 and l1, in `pool`. `weight` is that of all rows. */
bool penalty_path_plan(const struct fit_spec *spec, double weight, const struct evaluation *origin,
                       struct pool *pool, struct penalty_path *path, struct error *error);

#endif
