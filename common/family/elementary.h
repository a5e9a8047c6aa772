/* exp and log(1 + x) without branches or calls, so that loops over them vectorise. Both are within
 * two units in the last place. */
#ifndef CURVET_FAMILY_ELEMENTARY_H
#define CURVET_FAMILY_ELEMENTARY_H

#include "common/linalg/kernel.h"

#include <math.h>

#define LN2_HIGH 0x1.62e42fee00000p-1 /* few enough bits that a multiple of it is exact */
#define LN2_LOW 0x1.a39ef35793c76p-33

/* 0 below -708, where the result would be subnormal, and infinite above 709. */
KERNEL_INLINE double elementary_exp(double x)
{
    /* x = k ln 2 + r. Adding `shift` rounds k to a whole number and leaves it in the low bits. */
    const double shift = 0x1.8p52 + 1023;
    const double shifted = x * M_LOG2E + shift;
    const double k = shifted - shift;
    const double r = (x - k * LN2_HIGH) - k * LN2_LOW;
    uint64_t bits;
    double power;
    memcpy(&bits, &shifted, sizeof bits);
    bits <<= 52;
    memcpy(&power, &bits, sizeof power);

    /* Taylor's series to r^13, in pairs that can be evaluated side by side. */
    const double r2 = r * r;
    const double r4 = r2 * r2;
    const double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    const double high =
        (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
    const double value = (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power;
    return x < -708 ? 0 : x > 709 ? INFINITY : value;
}

/* For x in [0, 1]. */
KERNEL_INLINE double elementary_log1p(double x)
{
    /* log(1 + f) = 2 atanh(s) with s = f / (2 + f), after halving 1 + x if it is above sqrt 2. */
    const double halved = x > M_SQRT2 - 1 ? 1 : 0;
    const double f = x > M_SQRT2 - 1 ? (x - 1) * 0.5 : x;
    const double s = f / (2 + f);
    const double t = s * s;
    const double t2 = t * t;
    const double t4 = t2 * t2;
    const double low = (2.0 / 3 + t * (2.0 / 5)) + t2 * (2.0 / 7 + t * (2.0 / 9));
    const double middle = (2.0 / 11 + t * (2.0 / 13)) + t2 * (2.0 / 15 + t * (2.0 / 17));
    const double tail = t * (low + t4 * (middle + t4 * (2.0 / 19 + t * (2.0 / 21))));
    return halved * M_LN2 + (f - s * (f - tail));
}

#endif
