#include "common/site/value_sums.h"

#include "common/base/random.h"

#include <string.h>

#define PRIME UINT64_C(0x7fffffff)

/* The operands of these are below the prime. */
static uint64_t times(uint64_t a, uint64_t b)
{
    return a * b % PRIME;
}

static uint64_t minus(uint64_t a, uint64_t b)
{
    return (a + PRIME - b) % PRIME;
}

static uint64_t power(uint64_t base, uint64_t exponent)
{
    uint64_t result = 1;
    for (; exponent > 0; exponent /= 2, base = times(base, base))
        result = exponent % 2 == 1 ? times(result, base) : result;
    return result;
}

static uint64_t divide(uint64_t a, uint64_t b)
{
    return times(a, power(b, PRIME - 2));
}

/* Sites must agree on it, so it may not change. */
static uint64_t hash_value(double value)
{
    struct random generator;
    memcpy(&generator.state, &value, sizeof value);
    return 1 + random_bits(&generator) % (PRIME - 1);
}

void value_sums_add(double sums[VALUE_SUMS], double value)
{
    if (value == 0)
        return;
    const uint64_t hash = hash_value(value);
    uint64_t term = 1;
    for (size_t k = 0; k < VALUE_SUMS; k++) {
        term = times(term, hash);
        const uint64_t sum = (uint32_t)sums[k] + term;
        sums[k] = (uint32_t)(sum < PRIME ? sum : sum - PRIME);
    }
}

size_t value_sums_minority(const double sums[VALUE_SUMS], size_t rows)
{
    uint64_t s[VALUE_SUMS + 1] = {rows % PRIME};
    for (size_t k = 0; k < VALUE_SUMS; k++)
        s[k + 1] = (uint64_t)sums[k] % PRIME;

    /* With hashes a and b, s[k + 2] = (a + b) s[k + 1] - ab s[k]. Solve that for k = 0 and 1. */
    const uint64_t determinant = minus(times(s[0], s[2]), times(s[1], s[1]));
    if (determinant == 0)
        return 0;
    const uint64_t scaled_sum = minus(times(s[0], s[3]), times(s[1], s[2]));
    const uint64_t scaled_product = minus(times(s[1], s[3]), times(s[2], s[2]));
    if (times(determinant, s[4]) != minus(times(scaled_sum, s[3]), times(scaled_product, s[2])))
        return 0;
    const uint64_t sum = divide(scaled_sum, determinant);
    const uint64_t discriminant =
        minus(times(sum, sum), times(4, divide(scaled_product, determinant)));
    const uint64_t gap = power(discriminant, (PRIME + 1) / 4); /* a square root, as p = 3 mod 4 */
    if (gap == 0 || times(gap, gap) != discriminant)
        return 0;

    /* s[1] = a rows_a + b (s[0] - rows_a), where a - b is the gap. */
    const uint64_t b = divide(minus(sum, gap), 2);
    const uint64_t rows_a = divide(minus(s[1], times(b, s[0])), gap);
    const uint64_t rows_b = minus(s[0], rows_a);
    return (size_t)(rows_a < rows_b ? rows_a : rows_b);
}
