/* y exp(-z) + z, for y > 0: the gamma family with a log link. */
#include "common/family/elementary.h"
#include "common/family/loss.h"

LANES_INLINE void rows(size_t count, const double *restrict y, const double *restrict z,
                       double *restrict value, double *restrict slope, double *restrict curve)
{
    for (size_t i = 0; i < count; i++) {
        const double ratio = y[i] * elementary_exp(-z[i]);
        value[i] = ratio + z[i];
        slope[i] = 1 - ratio;
        curve[i] = ratio;
    }
}
LANES_KERNEL(evaluate, (const struct loss_batch *batch), (batch),
             rows(batch->count, batch->y, batch->z, batch->value, batch->slope, batch->curve))

static void start(double y, double offset, double *above, double *below)
{
    *above = offset == 0 ? y : y * exp(-offset);
    *below = 1;
}

static double information(double z)
{
    (void)z;
    return 1;
}

static double saturated(double y)
{
    return 1 + log(y);
}

static double log_likelihood(const struct loss_totals *totals)
{
    const double shape = 1 / totals->dispersion;
    int sign;
    return totals->weight * (shape * log(shape) - lgamma_r(shape, &sign)) +
           (shape - 1) * totals->constant - shape * totals->loss;
}

const struct loss loss_gamma = {
    .name = "gamma",
    .labels = LABELS_POSITIVE,
    .curve_bound = INFINITY,
    .estimates_dispersion = true,
    .evaluate = evaluate,
    .mean = exp,
    .start = start,
    .link = log,
    .information = information,
    .saturated = saturated,
    .constant = log,
    .log_likelihood = log_likelihood,
};
