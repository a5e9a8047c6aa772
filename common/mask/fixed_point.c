#include "common/mask/fixed_point.h"

#include <assert.h>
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
    USUAL_LIMBS =
        2, /* the loops are compiled a second time for this width, which nearly all have */
    FRACTION_BITS = 52,
    EXPONENT_MASK = 0x7ff,
    EXPONENT_BIAS = 1023,
    UNIT_BIT = UNIT_BAND * BAND_BITS,
    EXPONENT_TO_BIT = UNIT_BIT - EXPONENT_BIAS -
                      FRACTION_BITS, /* from a double's biased exponent to its last bit's place */
};

size_t share_words(struct share_shape shape)
{
    return HEADER_WORDS + shape.count * shape.window.limbs;
}

/* A double's magnitude: a whole number, shifted up by `place` bits from band 0. Zeros and signs
 * come in no order, so the loops over numbers avoid branching on them. */
struct binary {
    uint64_t whole;
    size_t place;
};

static struct binary split(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    const size_t exponent = bits >> FRACTION_BITS & EXPONENT_MASK;
    const uint64_t fraction = bits & (((uint64_t)1 << FRACTION_BITS) - 1);
    return (struct binary){fraction | (uint64_t)(exponent > 0) << FRACTION_BITS,
                           exponent + (exponent == 0) + EXPONENT_TO_BIT};
}

/* 63 for 0. */
static size_t trailing_zeros(uint64_t word)
{
    return (size_t)__builtin_ctzll(word | (uint64_t)1 << (LIMB_BITS - 1));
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
    size_t low = SIZE_MAX;
    double largest = 0;
    bool finite = true;
    for (size_t i = 0; i < shape.count; i++) {
        const struct binary number = split(values[i]);
        const size_t last =
            (number.place + trailing_zeros(number.whole)) | -(size_t)(number.whole == 0);
        low = last < low ? last : low;
        largest = fabs(values[i]) > largest ? fabs(values[i]) : largest;
        finite &= isfinite(values[i]);
    }
    if (finite && largest > 0) {
        const size_t high = split(largest).place + bit_length(split(largest).whole);
        *range =
            (struct band_range){low / BAND_BITS, (high + bit_length(shape.sites)) / BAND_BITS + 1};
    }
    return finite;
}

/* Sets `to` to `from`, or if `negative` to its two's complement. They may be the same. */
static inline void give_sign(size_t limbs, const uint64_t *from, bool negative, uint64_t *to)
{
    uint64_t carry = negative;
    for (size_t k = 0; k < limbs; k++) {
        to[k] = (from[k] ^ -(uint64_t)negative) + carry;
        carry &= to[k] == 0;
    }
}

/* The values fit. */
static inline void encode(size_t count, const double *values, struct window window,
                          uint64_t *number)
{
    for (size_t i = 0; i < count; i++, number += window.limbs) {
        const struct binary binary = split(values[i]);
        const size_t zeros = trailing_zeros(binary.whole);
        const uint64_t odd = binary.whole >> zeros;
        const size_t place = binary.place + zeros - window.first_band * BAND_BITS; /* any, for 0 */
        const size_t limb = place / LIMB_BITS, shift = place % LIMB_BITS;
        const uint64_t lower = odd << shift, upper = odd >> 1 >> (LIMB_BITS - 1 - shift);
        for (size_t k = 0; k < window.limbs; k++)
            number[k] = (lower & -(uint64_t)(k == limb)) | (upper & -(uint64_t)(k == limb + 1));
        give_sign(window.limbs, number, values[i] < 0, number);
    }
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
    if (shape.window.limbs == USUAL_LIMBS)
        encode(shape.count, values, (struct window){shape.window.first_band, USUAL_LIMBS}, numbers);
    else
        encode(shape.count, values, shape.window, numbers);
}

/* Subtracting is adding the complement, and 1. */
static inline void add_numbers(size_t count, size_t limbs, const uint64_t *words, bool subtract,
                               uint64_t *total)
{
    for (size_t at = 0; at < count * limbs; at += limbs) {
        uint64_t carry = subtract;
        for (size_t k = 0; k < limbs; k++) {
            const uint64_t part = (words[at + k] ^ -(uint64_t)subtract) + carry;
            const uint64_t sum = total[at + k] + part;
            total[at + k] = sum;
            carry = (uint64_t)(part < carry) | (uint64_t)(sum < part);
        }
    }
}

void share_add(struct share_shape shape, const uint64_t *words, bool subtract, uint64_t *total)
{
    add_numbers(HEADER_WORDS, 1, words, subtract, total);
    words += HEADER_WORDS;
    total += HEADER_WORDS;
    if (shape.window.limbs != USUAL_LIMBS)
        add_numbers(shape.count, shape.window.limbs, words, subtract, total);
    else if (subtract)
        add_numbers(shape.count, USUAL_LIMBS, words, true, total);
    else
        add_numbers(shape.count, USUAL_LIMBS, words, false, total);
}

/* As ldexp, which is slow, and needed only beyond the normal powers of 2. */
static inline double scale(double value, int exponent)
{
    if (exponent <= -EXPONENT_BIAS || exponent > EXPONENT_BIAS)
        return ldexp(value, exponent);
    const uint64_t bits = (uint64_t)(exponent + EXPONENT_BIAS) << FRACTION_BITS;
    double power;
    memcpy(&power, &bits, sizeof power);
    return value * power;
}

static inline double decode(const uint64_t *words, struct window window)
{
    uint64_t number[BAND_COUNT / 2];
    assert(window_is_valid(window));
    size_t top = window.limbs - 1;
    const bool negative = words[top] >> (LIMB_BITS - 1) != 0;
    give_sign(window.limbs, words, negative, number);
    while (top > 0 && number[top] == 0)
        top--;
    if (number[top] == 0)
        return 0;
    /* The leading 64 bits, with the last set if any below is, round as the whole number would. */
    const size_t zeros = (size_t)__builtin_clzll(number[top]);
    const uint64_t next = top > 0 ? number[top - 1] : 0;
    uint64_t leading = number[top] << zeros | next >> 1 >> (LIMB_BITS - 1 - zeros);
    leading |= next << zeros != 0;
    for (size_t k = 0; k + 1 < top; k++)
        leading |= number[k] != 0;
    const size_t place = window.first_band * BAND_BITS + top * LIMB_BITS;
    return scale((double)leading * (1 - 2 * negative), (int)place - (int)zeros - UNIT_BIT);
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
    const struct window usual = {shape.window.first_band, USUAL_LIMBS};
    for (size_t i = 0; i < shape.count; i++) {
        const uint64_t *number = total + HEADER_WORDS + i * shape.window.limbs;
        values[i] = shape.window.limbs == USUAL_LIMBS ? decode(number, usual)
                                                      : decode(number, shape.window);
    }
    return TOTAL_EXACT;
}
