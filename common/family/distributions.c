/* The incomplete gamma and beta functions, by the series and continued fractions of the NIST
 * Digital Library of Mathematical Functions: 8.7.1, 8.9.2 and 8.17.22. */
#include "common/family/distributions.h"

#include <float.h>
#include <math.h>

enum {
    /* A continued fraction needs about the root of its parameters, and those count rows. */
    MOST_TERMS = 1000000,
    BISECTIONS = 1100, /* enough to halve any interval of doubles down to its last bit */
};
#define TINY 1e-300 /* stands in for a denominator of 0 */
#define STIRLING_FROM                                                                              \
    1e4 /* from here, a difference of two lgamma loses more than the series does */

static double log_gamma(double x)
{
    int sign;
    return lgamma_r(x, &sign);
}

/* Lentz's evaluation of 1 / (b0 + a1 / (b1 + a2 / (b2 + ...))), one term at a time. */
struct fraction {
    double value, c, d;
};

static struct fraction fraction_begin(double b0)
{
    const double first = 1 / (fabs(b0) > TINY ? b0 : TINY);
    return (struct fraction){first, 1 / TINY, first};
}

/* Returns the relative change in the value. */
static double fraction_add(struct fraction *fraction, double a, double b)
{
    const double d = b + a * fraction->d, c = b + a / fraction->c;
    fraction->d = 1 / (fabs(d) > TINY ? d : TINY);
    fraction->c = fabs(c) > TINY ? c : TINY;
    fraction->value *= fraction->c * fraction->d;
    return fabs(fraction->c * fraction->d - 1);
}

static double log_beta(double a, double b)
{
    const double small = fmin(a, b), large = fmax(a, b);
    if (large < STIRLING_FROM)
        return log_gamma(a) + log_gamma(b) - log_gamma(a + b);
    return log_gamma(small) - small * log(large + small) - (large - 0.5) * log1p(small / large) +
           small + (1 / large - 1 / (large + small)) / 12;
}

/* I_x(a, b), where x is below about a / (a + b). It is given as the odds x / (1 - x). */
static double beta_tail(double odds, double a, double b)
{
    const double x = odds / (1 + odds);
    struct fraction fraction = fraction_begin(1);
    for (int i = 0; i < MOST_TERMS; i++) {
        const double m = i, n = m + 1;
        const double odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1));
        const double even = n * (b - n) * x / ((a + 2 * n - 1) * (a + 2 * n));
        const double change = fraction_add(&fraction, odd, 1);
        if (change + fraction_add(&fraction, even, 1) <= 2 * DBL_EPSILON)
            break;
    }
    return exp(-a * log1p(1 / odds) - b * log1p(odds) - log_beta(a, b)) / a * fraction.value;
}

double fisher_upper(double x, double numerator_freedom, double denominator_freedom)
{
    const double a = denominator_freedom / 2, b = numerator_freedom / 2;
    if (isnan(x) || !(a > 0 && b > 0))
        return NAN;
    const double odds = a / (b * x);
    if (x <= 0 || isinf(odds) || odds == 0)
        return odds == 0 && x > 0 ? 0 : 1;
    return odds < (a + 1) / (b + 1) ? beta_tail(odds, a, b) : 1 - beta_tail(1 / odds, b, a);
}

double student_two_sided(double t, double freedom)
{
    return isinf(freedom) ? erfc(fabs(t) / M_SQRT2) : fisher_upper(t * t, 1, freedom);
}

double student_critical_value(double level, double freedom)
{
    if (!(freedom > 0))
        return NAN;
    double low = 0, high = 1;
    while (high < sqrt(DBL_MAX) && student_two_sided(high, freedom) >= 1 - level)
        high *= 2;
    for (int i = 0; i < BISECTIONS && nextafter(low, high) < high; i++) {
        const double middle = low + (high - low) / 2;
        *(student_two_sided(middle, freedom) >= 1 - level ? &low : &high) = middle;
    }
    return low;
}

double chi_squared_upper(double x, double freedom)
{
    const double a = freedom / 2, half = x / 2;
    if (isnan(x) || !(a > 0))
        return NAN;
    if (x <= 0 || isinf(x))
        return x <= 0;
    const double front = exp(a * log(half) - half - log_gamma(a));
    if (half < a + 1) {
        double term = 1 / a, sum = term;
        for (int n = 1; n < MOST_TERMS && term > sum * DBL_EPSILON; n++)
            sum += term *= half / (a + n);
        return 1 - front * sum;
    }
    struct fraction fraction = fraction_begin(half + 1 - a);
    for (int n = 1; n < MOST_TERMS; n++)
        if (fraction_add(&fraction, -n * (n - a), half + 2 * n + 1 - a) <= DBL_EPSILON)
            break;
    return front * fraction.value;
}
