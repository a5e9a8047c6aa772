#include "common/mask/fixed_point.h"

#include <math.h>
#include <sodium.h>
#include <string.h>

/* The header. A flag is a random word at a site that raises it, and 0 at one that does not. So the
 * total tells whether any did, but not how many. */
enum {
    FLAG_NOT_FINITE = BAND_COUNT, /* after a flag for each band that the site needs */
    CHECK_WORD,                   /* 1 from each site */
    HEADER_WORDS,
};

enum {
    LIMB_BITS = 64,
    FRACTION_BITS = 52,
    EXPONENT_MASK = 0x7ff,
    UNIT_BIT = UNIT_BAND * BAND_BITS,
    EXPONENT_TO_BIT = UNIT_BIT - 1075, /* from a double's biased exponent to its last bit's place */
};

size_t share_words(struct share_shape shape)
{
    return HEADER_WORDS + shape.count * shape.window.limbs;
}

/* A finite double that is not 0: an odd whole number, shifted up by `place` bits from band 0. */
struct binary {
    uint64_t odd;
    size_t place;
};

static struct binary split(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    const size_t exponent = bits >> FRACTION_BITS & EXPONENT_MASK;
    const uint64_t lead = (uint64_t)1 << FRACTION_BITS;
    const uint64_t whole = (bits & (lead - 1)) | (exponent > 0 ? lead : 0);
    const size_t zeros = (size_t)__builtin_ctzll(whole);
    return (struct binary){whole >> zeros, (exponent > 0 ? exponent : 1) + EXPONENT_TO_BIT + zeros};
}

static size_t bit_length(uint64_t word)
{
    return word == 0 ? 0 : LIMB_BITS - (size_t)__builtin_clzll(word);
}

/* Bands from `first` up to `end`; none if they are equal. */
struct band_range {
    size_t first, end;
};

static bool window_holds(struct window window, struct band_range range)
{
    return range.first == range.end ||
           (range.first >= window.first_band && range.end <= window.first_band + 2 * window.limbs);
}

/* Leaves room above for the sum over the sites, and its sign. False if a value is not finite. */
static bool find_bands(struct share_shape shape, const double *values, struct band_range *range)
{
    size_t low = SIZE_MAX, high = 0;
    for (size_t i = 0; i < shape.count; i++) {
        if (!isfinite(values[i]))
            return false;
        if (values[i] == 0)
            continue;
        const struct binary number = split(values[i]);
        const size_t top = number.place + bit_length(number.odd);
        low = number.place < low ? number.place : low;
        high = top > high ? top : high;
    }
    if (high > 0)
        *range =
            (struct band_range){low / BAND_BITS, (high + bit_length(shape.sites)) / BAND_BITS + 1};
    return true;
}

static void negate(size_t limbs, uint64_t *number)
{
    bool carry = true;
    for (size_t k = 0; k < limbs; k++) {
        number[k] = ~number[k] + carry;
        carry = carry && number[k] == 0;
    }
}

/* `number` is 0, and the value fits. */
static void encode(double value, struct window window, uint64_t *number)
{
    const struct binary binary = split(value);
    const size_t place = binary.place - window.first_band * BAND_BITS;
    const size_t limb = place / LIMB_BITS, shift = place % LIMB_BITS;
    number[limb] = binary.odd << shift;
    if (shift > 0 && limb + 1 < window.limbs)
        number[limb + 1] = binary.odd >> (LIMB_BITS - shift);
    if (value < 0)
        negate(window.limbs, number);
}

void share_encode(struct share_shape shape, const double *values, uint64_t *words)
{
    uint64_t *numbers = words + HEADER_WORDS;
    const size_t bytes = shape.count * shape.window.limbs * sizeof *numbers;
    struct band_range range = {0, 0};
    const bool finite = values != NULL && find_bands(shape, values, &range);
    randombytes_buf(words, HEADER_WORDS * sizeof *words);
    for (size_t band = 0; band < BAND_COUNT; band++)
        words[band] = band >= range.first && band < range.end ? words[band] : 0;
    words[FLAG_NOT_FINITE] = finite ? 0 : words[FLAG_NOT_FINITE];
    words[CHECK_WORD] = 1;
    if (!finite || !window_holds(shape.window, range)) {
        unsigned char seed[randombytes_SEEDBYTES];
        randombytes_buf(seed, sizeof seed);
        randombytes_buf_deterministic(numbers, bytes, seed);
        return;
    }
    memset(numbers, 0, bytes);
    for (size_t i = 0; i < shape.count; i++)
        if (values[i] != 0)
            encode(values[i], shape.window, numbers + i * shape.window.limbs);
}

void share_add(struct share_shape shape, const uint64_t *words, bool subtract, uint64_t *total)
{
    /* Subtracting is adding the complement, and 1. */
    const uint64_t flip = subtract ? UINT64_MAX : 0;
    for (size_t i = 0; i < HEADER_WORDS; i++)
        total[i] += (words[i] ^ flip) + subtract;
    const size_t limbs = shape.window.limbs, end = share_words(shape);
    for (size_t at = HEADER_WORDS; at < end; at += limbs) {
        uint64_t carry = subtract;
        for (size_t i = at; i < at + limbs; i++) {
            const uint64_t part = (words[i] ^ flip) + carry;
            total[i] += part;
            carry = (uint64_t)(part < carry) | (uint64_t)(total[i] < part);
        }
    }
}

static double decode(const uint64_t *words, struct window window)
{
    uint64_t number[BAND_COUNT / 2] = {0};
    size_t top = window.limbs - 1;
    memcpy(number, words, window.limbs * sizeof *number);
    const bool negative = number[top] >> (LIMB_BITS - 1) != 0;
    if (negative)
        negate(window.limbs, number);
    while (top > 0 && number[top] == 0)
        top--;
    if (number[top] == 0)
        return 0;
    /* The leading 64 bits, with the last set if any below is, round as the whole number would. */
    const size_t zeros = LIMB_BITS - bit_length(number[top]);
    const uint64_t next = top > 0 ? number[top - 1] : 0;
    uint64_t leading = number[top] << zeros | (zeros > 0 ? next >> (LIMB_BITS - zeros) : 0);
    leading |= next << zeros != 0;
    for (size_t k = 0; k + 1 < top; k++)
        leading |= number[k] != 0;
    const size_t place = window.first_band * BAND_BITS + top * LIMB_BITS;
    return ldexp(negative ? -(double)leading : (double)leading, (int)place - (int)zeros - UNIT_BIT);
}

enum total_kind share_decode(struct share_shape shape, const uint64_t *total, double *values,
                             struct window *needed)
{
    if (total[CHECK_WORD] != shape.sites)
        return TOTAL_NOISE;
    struct band_range range = {0, 0};
    for (size_t band = 0; band < BAND_COUNT; band++)
        if (total[band] != 0)
            range = (struct band_range){range.end > 0 ? range.first : band, band + 1};
    /* A spare band goes below, since sums shrink as a fit goes on. */
    const size_t limbs = (range.end - range.first + 1) / 2;
    *needed = limbs == 0
                  ? shape.window
                  : (struct window){range.end > 2 * limbs ? range.end - 2 * limbs : 0, limbs};
    if (total[FLAG_NOT_FINITE] != 0)
        return TOTAL_NOT_FINITE;
    if (!window_holds(shape.window, range))
        return TOTAL_TOO_NARROW;
    for (size_t i = 0; i < shape.count; i++)
        values[i] = decode(total + HEADER_WORDS + i * shape.window.limbs, shape.window);
    return TOTAL_EXACT;
}
