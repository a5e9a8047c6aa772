/* log(1 + exp(-y z)), for y = -1 or +1; and the mixture of those two for a proportion. */
#include "common/family/binomial.h"
#include "common/family/elementary.h"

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

KERNEL_INLINE void groups(size_t count, const double *restrict y, const double *restrict z,
                          double *restrict value, double *restrict gradient,
                          double *restrict hessian)
{
    for (size_t i = 0; i < count; i++) {
        const double odds = elementary_exp(-fabs(z[i]));
        const double likelier = 1 / (1 + odds);
        const double contrary = z[i] > 0 ? 1 - y[i] : y[i]; /* the share on the less likely side */
        value[i] = elementary_log1p(odds) + contrary * fabs(z[i]);
        gradient[i] = (z[i] > 0 ? 1 : -1) * (contrary - odds * likelier);
        hessian[i] = odds * likelier * likelier;
    }
}
DEFINE_KERNEL(evaluate_groups, (const struct loss_batch *batch), (batch),
              groups(batch->count, batch->y, batch->z, batch->value, batch->gradient,
                     batch->hessian))

static double mean(double z)
{
    return z > 0 ? 1 / (1 + exp(-z)) : exp(z) / (1 + exp(z));
}

static void mean_terms(double y, double offset, double *numerator, double *denominator)
{
    *numerator = binomial_successes(y);
    *denominator = (1 - *numerator) * (offset == 0 ? 1 : exp(offset));
}

#define LOGIT                                                                                      \
    .name = "logistic", .link_name = "logit", .predictor = "the log odds",                         \
    .ratio_name = "odds ratio", .mean = mean, .mean_terms = mean_terms, .link = log,               \
    .separation_violation = binomial_separation_violation

const struct loss loss_logistic = {LOGIT, .labels = LABELS_TWO, .evaluate = evaluate};
const struct loss loss_grouped_logit = {
    LOGIT, .labels = LABELS_PROPORTION, .evaluate = evaluate_groups,
    .typical_hessian = binomial_typical_hessian, .saturated = binomial_saturated};
