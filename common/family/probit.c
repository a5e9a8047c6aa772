/* The binomial family with a probit link: the probability is the normal distribution function. */
#include "common/family/binomial.h"
#include "common/family/distributions.h"

#define LOG_SQRT_2_PI 0.91893853320467274178
/* Beyond it erfc nears underflow, and Laplace's continued fraction is exact. */
#define FAR_TAIL 25
#define MOST_ODDS 1e15
#define LOG_ODDS_PER_PROBIT 1.7 /* roughly, for a start */

enum {
    FRACTION_TERMS = 12
};

static double mean(double z)
{
    return erfc(-z * M_SQRT1_2) / 2;
}

/* `mills` is the inverse Mills ratio: the density over the distribution function. */
static struct trial_loss success(double z)
{
    const double log_density = -z * z / 2 - LOG_SQRT_2_PI;
    if (z < -FAR_TAIL) {
        double excess = 0; /* mills + z, which would cancel */
        for (int k = FRACTION_TERMS; k > 0; k--)
            excess = k / (excess - z);
        const double mills = excess - z;
        return (struct trial_loss){log(mills) - log_density, -mills, mills * excess};
    }
    const double tail = mean(-fabs(z));
    const double mills = exp(log_density) / (z > 0 ? 1 - tail : tail);
    return (struct trial_loss){z > 0 ? -log1p(-tail) : -log(tail), -mills, mills * (mills + z)};
}

static struct trial_loss failure(double z)
{
    const struct trial_loss mirror = success(-z);
    return (struct trial_loss){mirror.value, -mirror.gradient, mirror.hessian};
}

static void evaluate(const struct loss_batch *batch)
{
    binomial_evaluate(batch, success, failure);
}

static double information(double z, double parameter)
{
    (void)parameter;
    return -success(z).gradient * failure(z).gradient;
}

static void mean_terms(double y, double offset, double *numerator, double *denominator)
{
    *numerator = binomial_successes(y);
    *denominator = (1 - *numerator) * exp(LOG_ODDS_PER_PROBIT * offset);
}

static double link_of_odds(double odds)
{
    /* Such odds come from a large offset, and leave no digits in the level below. */
    if (odds > MOST_ODDS || odds < 1 / MOST_ODDS)
        return log(odds) / LOG_ODDS_PER_PROBIT;
    return copysign(student_critical_value(fabs(odds - 1) / (odds + 1), INFINITY), odds - 1);
}

#define PROBIT                                                                                     \
    .name = "logistic", .link_name = "probit", .predictor = "the probit", .evaluate = evaluate,    \
    .mean = mean, .mean_terms = mean_terms, .link = link_of_odds, .information = information,      \
    .separation_violation = binomial_separation_violation, .separation_step = 0.1

const struct loss loss_probit = {PROBIT, .labels = LABELS_TWO};
const struct loss loss_grouped_probit = {PROBIT, .labels = LABELS_PROPORTION,
                                         .typical_hessian = binomial_typical_hessian,
                                         .saturated = binomial_saturated};
