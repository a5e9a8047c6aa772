/* When an automatic lasso path on wide data may end. Its weakest penalties cost the most, and are
 * of no use once the fits follow noise. No rule can prove that without fitting them, so this one
 * asks for two signs: the held-out loss has clearly turned upwards, and the penalty hides no column
 * merely because of its units. */
#ifndef CURVET_FIT_PATH_END_H
#define CURVET_FIT_PATH_END_H

#include "common/fit/spec.h"
#include "common/method/solver.h"

/* Whether the rule applies to a fit of so many rows. */
bool path_may_end_early(const struct fit_spec *spec, size_t rows);

/* The held-out losses of consecutive penalties, from the strongest down. */
struct held_out_losses {
    size_t count, folds;
    const double *losses; /* for each penalty, a number for each fold */
    const double *shares; /* each fold's part of the weight */
};

bool path_has_turned(struct held_out_losses held_out);

/* Fills `curvatures` with each penalised coefficient's second derivative, net of the intercept, or
 * with 0 if its column is constant. `origin` has HESSIAN_DIAGONAL. */
void path_find_curvatures(const struct problem *problem, const struct evaluation *origin,
                          double *curvatures);

/* Whether a coefficient that is 0 at this fit has a gradient that stands out from the noise, once
 * all columns are put in the same units. A weaker penalty may then improve the fit again. */
bool path_hides_a_column(const struct problem *problem, const double *theta, const double *gradient,
                         const double *curvatures);

#endif
