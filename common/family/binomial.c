#include "common/family/binomial.h"

double binomial_typical_hessian(double mean, double parameter)
{
    (void)parameter;
    return fmin(mean, 1 - mean);
}

double binomial_saturated(double y, double parameter)
{
    (void)parameter;
    return y > 0 && y < 1 ? -y * log(y) - (1 - y) * log1p(-y) : 0;
}

double binomial_separation_violation(double y, const double *change, size_t outputs)
{
    (void)outputs;
    return y >= 1 ? -change[0] : y <= 0 ? change[0] : fabs(change[0]);
}
