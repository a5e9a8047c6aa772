/* The double nearest to digits * 10^power, in a few instructions.
 *
 * Few digits need one exact operation (Clinger, "How to read floating point numbers accurately",
 * 1990). More are multiplied by the leading 64 bits of the power (Lemire, "Number parsing at a
 * gigabyte per second", 2021), which decides the rounding unless the product is next to a tie. */
#ifndef CURVET_TABLE_DECIMAL_H
#define CURVET_TABLE_DECIMAL_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum {
    /* The table covers the magnitudes of real data. Others take the slow path. */
    DECIMAL_LEAST_POWER = -80,
    DECIMAL_POWERS = 160,
    DECIMAL_EXACT_POWERS = 23, /* 10^22 is the last power of ten that a double holds exactly */
};

extern const uint64_t decimal_powers[DECIMAL_POWERS];
extern const double decimal_exact_powers[DECIMAL_EXACT_POWERS];

static inline bool decimal_has_power(int power)
{
    return power >= DECIMAL_LEAST_POWER && power < DECIMAL_LEAST_POWER + DECIMAL_POWERS;
}

/* floor(log2(10^power)); 217706 / 2^16 approximates log2(10). */
static inline int decimal_binary_exponent(int power)
{
    return (power * 217706) >> 16;
}

/* The high half of `bits` times the leading bits of 10^power: exact, or too small by one. */
static inline uint64_t decimal_scale(uint64_t bits, int power)
{
    return (uint64_t)((__uint128_t)bits * decimal_powers[power - DECIMAL_LEAST_POWER] >> 64);
}

/* False in the rare cases that need a slower method. */
static inline bool decimal_to_double(uint64_t digits, int power, double *value)
{
    /* Exact up to 2^53; stopping short keeps this branch predictable among 16-digit numbers. */
    if (digits < (uint64_t)1 << 46 && power > -DECIMAL_EXACT_POWERS && power <= 0) {
        *value = (double)(int64_t)digits / decimal_exact_powers[-power];
        return true;
    }
    if (digits == 0 || !decimal_has_power(power))
        return false;
    const int zeros = __builtin_clzll(digits);
    const uint64_t product = decimal_scale(digits << zeros, power);
    const int top = (int)(product >> 63);
    const uint64_t half = (uint64_t)0x200 << top;
    if (((product + 1) & (2 * half - 2)) == half)
        return false;
    /* The mantissa's leading bit, and any carry from rounding, add to the exponent. */
    const int exponent = decimal_binary_exponent(power) + 1085 + top - zeros;
    const uint64_t bits = ((uint64_t)exponent << 52) + (((product >> (9 + top)) + 1) >> 1);
    memcpy(value, &bits, sizeof bits);
    return true;
}

#endif
