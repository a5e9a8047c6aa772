/* log(1 + exp(-y z)), for y = -1 or +1. */
#include "common/family/elementary.h"
#include "common/family/loss.h"

KERNEL_INLINE void rows(size_t count, const double *restrict y, const double *restrict z,
                        double *restrict value, double *restrict gradient, double *restrict hessian)
{
    for (size_t i = 0; i < count; i++) {
        const double margin = y[i] * z[i];
        const double odds = elementary_exp(-fabs(margin));
        const double likelier = 1 / (1 + odds);
        value[i] = elementary_log1p(odds) - (margin > 0 ? 0 : margin);
        gradient[i] = -y[i] * (margin > 0 ? odds : 1) * likelier;
        hessian[i] = odds * likelier * likelier;
    }
}
DEFINE_KERNEL(evaluate, (const struct loss_batch *batch), (batch),
              rows(batch->count, batch->y, batch->z, batch->value, batch->gradient, batch->hessian))

static double mean(double z)
{
    return z > 0 ? 1 / (1 + exp(-z)) : exp(z) / (1 + exp(z));
}

static void mean_terms(double y, double offset, double *numerator, double *denominator)
{
    *numerator = y > 0;
    *denominator = y > 0 ? 0 : offset == 0 ? 1 : exp(offset);
}

static double separation_violation(double y, const double *change, size_t outputs)
{
    (void)outputs;
    return -y * change[0];
}

const struct loss loss_logistic = {
    .name = "logistic",
    .labels = LABELS_TWO,
    .evaluate = evaluate,
    .mean = mean,
    .mean_terms = mean_terms,
    .link = log,
    .separation_violation = separation_violation,
};
