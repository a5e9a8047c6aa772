/* Cox's partial likelihood. It is no sum over rows, so it has no `evaluate`: see risk_sets.h. */
#include "common/family/loss.h"

#include <math.h>

static void mean_terms(double y, double offset, double *numerator, double *denominator)
{
    (void)offset;
    *numerator = y;
    *denominator = 1;
}

static double typical_hessian(double event_share, double parameter)
{
    (void)parameter;
    return event_share;
}

const struct loss loss_cox = {
    .name = "cox",
    .labels = LABELS_SURVIVAL,
    .predictor = "the log of the relative hazard",
    .ratio_name = "hazard ratio",
    .mean = exp,
    .mean_terms = mean_terms,
    .typical_hessian = typical_hessian,
};
