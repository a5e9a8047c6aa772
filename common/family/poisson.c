/* exp(z) - y z, for counts y >= 0. */
#include "common/family/elementary.h"
#include "common/family/loss.h"

LANES_INLINE void rows(size_t count, const double *restrict y, const double *restrict z,
                       double *restrict value, double *restrict slope, double *restrict curve)
{
    for (size_t i = 0; i < count; i++) {
        const double mean = elementary_exp(z[i]);
        value[i] = mean - y[i] * z[i];
        slope[i] = mean - y[i];
        curve[i] = mean;
    }
}
LANES_KERNEL(evaluate, (const struct loss_batch *batch), (batch),
             rows(batch->count, batch->y, batch->z, batch->value, batch->slope, batch->curve))

static void start(double y, double offset, double *above, double *below)
{
    *above = y;
    *below = offset == 0 ? 1 : exp(offset);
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

static double harm(double y, const double *change, size_t outputs)
{
    (void)outputs;
    return y > 0 ? fabs(change[0]) : change[0];
}

const struct loss loss_poisson = {
    .name = "poisson",
    .labels = LABELS_NONNEGATIVE,
    .curve_bound = INFINITY,
    .evaluate = evaluate,
    .mean = exp,
    .start = start,
    .link = log,
    .saturated = saturated,
    .constant = log_factorial,
    .harm = harm,
};
