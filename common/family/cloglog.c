/* The binomial family with a complementary log-log link: the probability is 1 - exp(-exp(z)). */
#include "common/family/binomial.h"

#define SMALL_HAZARD 1e-4 /* below it, differences would cancel and a short series is exact */
#define SURE_HAZARD 700   /* above it, the probability of no event underflows */

static double mean(double z)
{
    return -expm1(-exp(z));
}

static struct trial_loss success(double z)
{
    const double hazard = exp(z);
    if (hazard > SURE_HAZARD)
        return (struct trial_loss){0, 0, 0};
    if (hazard < SMALL_HAZARD) {
        const double square = hazard * hazard, ratio = 1 - hazard / 2 + square / 12;
        return (struct trial_loss){hazard / 2 - square / 24 - z, -ratio,
                                   ratio * (hazard / 2 + square / 12)};
    }
    const double ratio = hazard / expm1(hazard);
    const double value = hazard < 1 ? -log(-expm1(-hazard)) : -log1p(-exp(-hazard));
    return (struct trial_loss){value, -ratio, ratio * (hazard + ratio - 1)};
}

static struct trial_loss failure(double z)
{
    const double hazard = exp(z);
    return (struct trial_loss){hazard, hazard, hazard};
}

static void evaluate(const struct loss_batch *batch)
{
    binomial_evaluate(batch, success, failure);
}

static double information(double z, double parameter)
{
    (void)parameter;
    return exp(z) > SURE_HAZARD ? 0 : -success(z).gradient * exp(z);
}

static void mean_terms(double y, double offset, double *numerator, double *denominator)
{
    *numerator = binomial_successes(y);
    *denominator = (1 - *numerator) * exp(offset);
}

static double link_of_odds(double odds)
{
    return log(log1p(odds));
}

#define CLOGLOG                                                                                    \
    .name = "logistic", .link_name = "cloglog", .predictor = "the complementary log-log",          \
    .ratio_name = "hazard ratio", .evaluate = evaluate, .mean = mean, .mean_terms = mean_terms,    \
    .link = link_of_odds, .information = information,                                              \
    .separation_violation = binomial_separation_violation, .separation_step = 0.02

const struct loss loss_cloglog = {CLOGLOG, .labels = LABELS_TWO};
const struct loss loss_grouped_cloglog = {CLOGLOG, .labels = LABELS_PROPORTION,
                                          .typical_hessian = binomial_typical_hessian,
                                          .saturated = binomial_saturated};
