/* exp(z) - y z, for counts y >= 0. */
#include "common/family/elementary.h"
#include "common/family/log_link.h"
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

static double typical_hessian(double mean, double parameter)
{
    (void)parameter;
    return mean;
}

static double saturated(double y, double parameter)
{
    (void)parameter;
    return y == 0 || y == 1 ? y : y - y * log(y);
}

static double log_factorial(double y, double parameter)
{
    (void)parameter;
    int sign;
    return y == 0 || y == 1 ? 0 : lgamma_r(y + 1, &sign); /* most counts are small */
}

const struct loss loss_poisson = {
    .name = "poisson",
    LOG_LINK,
    .ratio_name = "rate ratio",
    .evaluate = evaluate,
    .typical_hessian = typical_hessian,
    .saturated = saturated,
    .constant = log_factorial,
};
