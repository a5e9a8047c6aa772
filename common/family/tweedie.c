/* mean^(2 - p) / (2 - p) + y mean^(1 - p) / (p - 1), with the mean exp(z), for amounts y >= 0 whose
 * variance goes as the mean to a power p between 1 and 2. */
#include "common/family/elementary.h"
#include "common/family/log_link.h"
#include "common/family/loss.h"

KERNEL_INLINE void rows(size_t count, double power, const double *restrict y,
                        const double *restrict z, double *restrict value, double *restrict gradient,
                        double *restrict hessian)
{
    const double up = 2 - power, down = power - 1;
    for (size_t i = 0; i < count; i++) {
        const double rising = elementary_exp(up * z[i]);
        const double falling = y[i] > 0 ? y[i] * elementary_exp(-down * z[i]) : 0;
        value[i] = rising / up + falling / down;
        gradient[i] = rising - falling;
        hessian[i] = up * rising + down * falling;
    }
}
DEFINE_KERNEL(evaluate, (const struct loss_batch *batch), (batch),
              rows(batch->count, batch->parameter, batch->y, batch->z, batch->value,
                   batch->gradient, batch->hessian))

static double typical_hessian(double mean, double power)
{
    return pow(mean, 2 - power);
}

static double information(double z, double power)
{
    return exp((2 - power) * z);
}

static double saturated(double y, double power)
{
    return pow(y, 2 - power) / ((2 - power) * (power - 1));
}

/* The density is an infinite series, which R's glm does not sum either. */
static double log_likelihood(const struct loss_totals *totals)
{
    (void)totals;
    return NAN;
}

const struct loss loss_tweedie = {
    .name = "tweedie",
    LOG_LINK,
    .ratio_name = "mean ratio",
    .parameter = PARAMETER_POWER,
    .estimates_dispersion = true,
    .evaluate = evaluate,
    .typical_hessian = typical_hessian,
    .information = information,
    .saturated = saturated,
    .log_likelihood = log_likelihood,
};
