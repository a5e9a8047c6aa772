/* exp(z) - y z, for counts y >= 0. */
#include "common/family/elementary.h"
#include "common/family/loss.h"

KERNEL_INLINE void rows(size_t count, const double *restrict y, const double *restrict z,
                        double *restrict value, double *restrict gradient, double *restrict hessian)
{
    for (size_t i = 0; i < count; i++) {
        const double mean = elementary_exp(z[i]);
        value[i] = mean - y[i] * z[i];
        gradient[i] = mean - y[i];
        hessian[i] = mean;
    }
}
DEFINE_KERNEL(evaluate, (const struct loss_batch *batch), (batch),
              rows(batch->count, batch->y, batch->z, batch->value, batch->gradient, batch->hessian))

static void mean_terms(double y, double offset, double *numerator, double *denominator)
{
    *numerator = y;
    *denominator = offset == 0 ? 1 : exp(offset);
}

static double typical_hessian(double mean)
{
    return mean;
}

static double saturated(double y)
{
    return y > 0 ? y - y * log(y) : 0;
}

static double log_factorial(double y)
{
    int sign;
    return lgamma_r(y + 1, &sign);
}

static double separation_violation(double y, const double *change, size_t outputs)
{
    (void)outputs;
    return y > 0 ? fabs(change[0]) : change[0];
}

const struct loss loss_poisson = {
    .name = "poisson",
    .labels = LABELS_NONNEGATIVE,
    .evaluate = evaluate,
    .mean = exp,
    .mean_terms = mean_terms,
    .link = log,
    .typical_hessian = typical_hessian,
    .saturated = saturated,
    .constant = log_factorial,
    .separation_violation = separation_violation,
};
