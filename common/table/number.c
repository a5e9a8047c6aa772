#include "common/table/number.h"

#include "common/base/c_locale.h"
#include "common/base/text.h"
#include "common/table/decimal.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MOST_DIGITS = 19,    /* that always fit 64 bits */
    HUGE_POWER = 100000, /* far beyond any double; exponents stop here so as not to overflow */
};

double number_strtod(const char *text, char **end)
{
    const locale_t previous = c_locale_enter();
    const double value = strtod(text, end);
    c_locale_leave(previous);
    return value;
}

static const char *read_digits(const char *text, uint64_t *digits)
{
    uint64_t sum = *digits;
    for (; number_is_digit(*text); text++)
        sum = sum * 10 + (uint64_t)(*text - '0');
    *digits = sum;
    return text;
}

static const char *read_exponent(const char *text, int *power)
{
    if (*text != 'e' && *text != 'E')
        return text;
    const char *at = text + 1 + (text[1] == '-' || text[1] == '+');
    if (!number_is_digit(*at))
        return text;
    int exponent = 0;
    for (; number_is_digit(*at); at++)
        exponent = exponent < HUGE_POWER ? exponent * 10 + (*at - '0') : exponent;
    *power += text[1] == '-' ? -exponent : exponent;
    return at;
}

const char *number_parse(const char *text, double *value)
{
    const char *first = text + (*text == '-' || *text == '+');
    uint64_t digits = 0;
    const char *at = read_digits(first, &digits);
    ptrdiff_t count = at - first;
    ptrdiff_t decimals = 0;
    if (*at == '.') {
        const char *fraction = at + 1;
        at = read_digits(fraction, &digits);
        count += decimals = at - fraction;
    }
    if (count == 0)
        return NULL;
    for (const char *zero = first; count > MOST_DIGITS && (*zero == '0' || *zero == '.'); zero++)
        count -= *zero == '0';
    int power = decimals < HUGE_POWER ? -(int)decimals : 0;
    at = read_exponent(at, &power);
    if (count <= MOST_DIGITS && decimals < HUGE_POWER && decimal_to_double(digits, power, value)) {
        *value = *text == '-' ? -*value : *value;
        return at;
    }
    *value = number_strtod(text, NULL);
    return isfinite(*value) ? at : NULL;
}

bool number_parse_all(const char *text, double *value)
{
    const char *end = number_parse(text, value);
    return end != NULL && *end == '\0';
}

char *number_print_count(char *text, uint64_t count)
{
    char digits[20];
    size_t first = sizeof digits;
    for (; count >= 100; count /= 100) {
        const unsigned pair = (unsigned)(count % 100);
        digits[--first] = (char)('0' + pair % 10);
        digits[--first] = (char)('0' + pair / 10);
    }
    digits[--first] = (char)('0' + count % 10);
    if (count >= 10)
        digits[--first] = (char)('0' + count / 10);
    return mempcpy(text, digits + first, sizeof digits - first);
}

/* Writes digits * 10^power in the form that %g would choose. */
static char *print_decimal(char *text, bool negative, uint64_t digits, int power)
{
    for (; digits % 10 == 0; digits /= 10)
        power++;
    char figures[20];
    const int count = (int)(number_print_count(figures, digits) - figures);
    const int point = count + power;
    const bool scientific = point < -3 || point > 15;
    const int whole = scientific ? 1 : point < 0 ? 0 : point < count ? point : count;
    if (negative)
        *text++ = '-';
    text = whole > 0 ? mempcpy(text, figures, (size_t)whole) : mempcpy(text, "0", 1);
    if (whole < count)
        *text++ = '.';
    for (int zeros = scientific ? 0 : point < 0 ? -point : power; zeros > 0; zeros--)
        *text++ = '0';
    text = mempcpy(text, figures + whole, (size_t)(count - whole));
    if (!scientific)
        return text;
    *text++ = 'e';
    *text++ = point > 0 ? '+' : '-';
    if (abs(point - 1) < 10)
        *text++ = '0';
    return number_print_count(text, (uint64_t)abs(point - 1));
}

/* Rounds a positive number to `count` digits, with an error just over half of the last. */
static bool round_to_digits(double magnitude, int count, uint64_t *digits, int *power)
{
    uint64_t bits;
    memcpy(&bits, &magnitude, sizeof bits);
    const int exponent = (int)(bits >> 52) - 1023;
    /* From floor(log10(2^exponent)), which may be one short of the number's own.
     * 78913 / 2^18 approximates log10(2). */
    for (*power = ((exponent * 78913) >> 18) + 1 - count; decimal_has_power(-*power); ++*power) {
        const uint64_t scaled = decimal_scale(bits << 11 | (uint64_t)1 << 63, -*power);
        const int shift = 62 - exponent - decimal_binary_exponent(-*power);
        *digits = ((scaled >> (shift - 1)) + 1) >> 1;
        if (*digits <= (uint64_t)decimal_exact_powers[count])
            return true;
    }
    return false;
}

char *number_print_rounded(char *text, double value, int digits)
{
    assert(isfinite(value) && digits >= 1 && digits <= 17);
    if (value == 0)
        return mempcpy(text, "0", 1);
    uint64_t figures;
    int power;
    if (round_to_digits(fabs(value), digits, &figures, &power))
        return print_decimal(text, value < 0, figures, power);
    const locale_t previous = c_locale_enter();
    const int length = snprintf(text, NUMBER_CAPACITY, "%.*g", digits, value);
    c_locale_leave(previous);
    return text + length;
}

char *number_print(char *text, double value)
{
    assert(isfinite(value));
    if (value == 0)
        return signbit(value) ? mempcpy(text, "-0.0", 4) : mempcpy(text, "0", 1);
    uint64_t digits;
    int power;
    double back;
    for (int count = 15; count <= 17 && round_to_digits(fabs(value), count, &digits, &power);
         count++)
        if (decimal_to_double(digits, power, &back) && back == fabs(value))
            return print_decimal(text, value < 0, digits, power);
    const struct number_text slow = text_number(value);
    return mempcpy(text, slow.text, strlen(slow.text));
}
