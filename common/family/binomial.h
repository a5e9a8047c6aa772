/* What the binomial losses share, whatever their link. Each takes either kind of label: -1 or +1,
 * or the proportion of successes in a group. For common/family only. */
#ifndef CURVET_FAMILY_BINOMIAL_H
#define CURVET_FAMILY_BINOMIAL_H

#include "common/family/loss.h"

#include <math.h>

/* The negative log-probability of one trial's outcome, and its derivatives in z. */
struct trial_loss {
    double value, gradient, hessian;
};

static inline double binomial_successes(double y)
{
    return y > 0 ? y : 0;
}

static inline void binomial_evaluate(const struct loss_batch *batch,
                                     struct trial_loss (*success)(double z),
                                     struct trial_loss (*failure)(double z))
{
    for (size_t i = 0; i < batch->count; i++) {
        const double p = binomial_successes(batch->y[i]), q = 1 - p;
        const struct trial_loss none = {0, 0, 0};
        const struct trial_loss yes = p > 0 ? success(batch->z[i]) : none;
        const struct trial_loss no = q > 0 ? failure(batch->z[i]) : none;
        batch->value[i] = p * yes.value + q * no.value;
        batch->gradient[i] = p * yes.gradient + q * no.gradient;
        batch->hessian[i] = p * yes.hessian + q * no.hessian;
    }
}

/* Members of struct loss. The first two are for proportions only. */
double binomial_typical_hessian(double mean, double parameter);
double binomial_saturated(double y, double parameter);
double binomial_separation_violation(double y, const double *change, size_t outputs);

#endif
