/* y exp(-z) + z, for y > 0: the gamma family with a log link. */
#include "common/family/elementary.h"
#include "common/family/loss.h"

KERNEL_INLINE void rows(size_t count, const double *restrict y, const double *restrict z,
                        double *restrict value, double *restrict gradient, double *restrict hessian)
{
    for (size_t i = 0; i < count; i++) {
        const double ratio = y[i] * elementary_exp(-z[i]);
        value[i] = ratio + z[i];
        gradient[i] = 1 - ratio;
        hessian[i] = ratio;
    }
}
DEFINE_KERNEL(evaluate, (const struct loss_batch *batch), (batch),
              rows(batch->count, batch->y, batch->z, batch->value, batch->gradient, batch->hessian))

static void mean_terms(double y, double offset, double *numerator, double *denominator)
{
    *numerator = offset == 0 ? y : y * exp(-offset);
    *denominator = 1;
}

static double information(double z, double parameter)
{
    (void)z, (void)parameter;
    return 1;
}

static double saturated(double y, double parameter)
{
    (void)parameter;
    return 1 + log(y);
}

static double constant(double y, double parameter)
{
    (void)parameter;
    return log(y);
}

/* If every weight is 1. */
static double log_likelihood(const struct loss_totals *totals)
{
    const double shape = 1 / totals->dispersion;
    int sign;
    return totals->weight * (shape * log(shape) - lgamma_r(shape, &sign)) +
           (shape - 1) * totals->constant - shape * totals->loss;
}

/* A weight is a precision: it multiplies the row's shape. */
static double row_log_likelihood(double y, double z, double weight, double dispersion)
{
    const double shape = weight / dispersion, ratio = y * exp(-z);
    int sign;
    return shape * (log(shape * ratio) - ratio) - lgamma_r(shape, &sign) - log(y);
}

const struct loss loss_gamma = {
    .name = "gamma",
    .predictor = "the log of the mean",
    .ratio_name = "mean ratio",
    .labels = LABELS_POSITIVE,
    .estimates_dispersion = true,
    .evaluate = evaluate,
    .mean = exp,
    .mean_terms = mean_terms,
    .link = log,
    .information = information,
    .saturated = saturated,
    .constant = constant,
    .log_likelihood = log_likelihood,
    .row_log_likelihood = row_log_likelihood,
};
