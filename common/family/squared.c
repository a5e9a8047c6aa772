/* (y - z)^2 / 2. */
#include "common/family/loss.h"

#include <math.h>

static void evaluate(const struct loss_batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        const double residual = batch->z[i] - batch->y[i];
        batch->value[i] = residual * residual / 2;
        batch->gradient[i] = residual;
        batch->hessian[i] = 1;
    }
}

static double identity(double z)
{
    return z;
}

static void mean_terms(double y, double offset, double *numerator, double *denominator)
{
    *numerator = y - offset;
    *denominator = 1;
}

/* At the variance that maximises it, as R and statsmodels report it, not at the dispersion. */
static double log_likelihood(const struct loss_totals *totals)
{
    const double variance = 2 * totals->loss / totals->rows;
    return (totals->log_weight - totals->rows * (log(2 * M_PI * variance) + 1)) / 2;
}

const struct loss loss_squared = {
    .name = "squared",
    .labels = LABELS_REAL,
    .quadratic = true,
    .estimates_dispersion = true,
    .evaluate = evaluate,
    .mean = identity,
    .mean_terms = mean_terms,
    .link = identity,
    .log_likelihood = log_likelihood,
};
