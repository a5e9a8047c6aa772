/* (y + theta) log(1 + exp(z) / theta) - y z, for counts y >= 0. It tends to Poisson's loss as theta
 * grows, so everything here is written to keep its digits when theta is large. */
#include "common/family/negative_binomial.h"

#include "common/family/log_link.h"
#include "common/family/loss.h"

enum {
    SERIES_FROM = 20 /* Stirling's series, as far as it goes below, is exact from here up */
};

static void evaluate(const struct loss_batch *batch)
{
    const double theta = batch->parameter;
    for (size_t i = 0; i < batch->count; i++) {
        const double y = batch->y[i], mean = exp(batch->z[i]);
        const double share = theta / (theta + mean);
        batch->value[i] = (y + theta) * log1p(mean / theta) - y * batch->z[i];
        batch->gradient[i] = (mean - y) * share;
        batch->hessian[i] = mean * share * (theta + y) / (theta + mean);
    }
}

static double typical_hessian(double mean, double theta)
{
    return mean * theta / (theta + mean);
}

static double information(double z, double theta)
{
    return typical_hessian(exp(z), theta);
}

static double saturated(double y, double theta)
{
    return y > 0 ? (y + theta) * log1p(y / theta) - y * log(y) : 0;
}

/* What follows the leading terms in Stirling's series for log gamma, and in its two derivatives. */
static double log_gamma_remainder(double x)
{
    const double r = 1 / (x * x);
    return (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r * (1.0 / 1680 - r / 1188)))) / x;
}

static double digamma_remainder(double x)
{
    const double r = 1 / (x * x);
    return -r * (1.0 / 12 - r * (1.0 / 120 - r * (1.0 / 252 - r * (1.0 / 240 - r / 132))));
}

static double trigamma_remainder(double x)
{
    const double r = 1 / (x * x);
    return r * (1.0 / 6 - r * (1.0 / 30 - r * (1.0 / 42 - r * (1.0 / 30 - r * 5 / 66)))) / x;
}

static double constant(double y, double theta)
{
    int sign;
    const double rising = theta < SERIES_FROM
                              ? lgamma_r(theta + y, &sign) - lgamma_r(theta, &sign) - y * log(theta)
                              : (theta + y - 0.5) * log1p(y / theta) - y +
                                    log_gamma_remainder(theta + y) - log_gamma_remainder(theta);
    return lgamma_r(y + 1, &sign) - rising;
}

/* digamma(x + y) - digamma(x), and trigamma(x) - trigamma(x + y). */
static struct theta_derivatives gamma_differences(double x, double y)
{
    struct theta_derivatives sum = {0, 0};
    while (x < SERIES_FROM) {
        const double product = x * (x + y);
        sum.score += y / product;
        sum.information += y / product * (2 * x + y) / product;
        x++;
    }
    const double product = x * (x + y);
    sum.score += log1p(y / x) + y / (2 * product) + digamma_remainder(x + y) - digamma_remainder(x);
    sum.information += y / product * (1 + (2 * x + y) / (2 * product)) + trigamma_remainder(x) -
                       trigamma_remainder(x + y);
    return sum;
}

struct theta_derivatives negative_binomial_derivatives(double y, double z, double theta)
{
    const double mean = exp(z), total = mean + theta;
    struct theta_derivatives row =
        y > 0 ? gamma_differences(theta, y) : (struct theta_derivatives){0, 0};
    row.score += (mean - y) / total - log1p(mean / theta);
    row.information += ((mean - y) / total - mean / theta) / total;
    return row;
}

const struct loss loss_negative_binomial = {
    .name = "negative-binomial",
    LOG_LINK,
    .ratio_name = "rate ratio",
    .parameter = PARAMETER_THETA,
    .evaluate = evaluate,
    .typical_hessian = typical_hessian,
    .information = information,
    .saturated = saturated,
    .constant = constant,
};
