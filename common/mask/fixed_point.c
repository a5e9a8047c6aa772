#include "common/mask/fixed_point.h"

#include "common/linalg/kernel.h"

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

static inline int64_t bits_of(double value)
{
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double double_of(int64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* A double's magnitude: a whole number, shifted up by `place` bits from band 0. Zeros and signs
 * come in no order, so the loops over numbers avoid branching on them. */
struct binary {
    uint64_t whole;
    size_t place;
};

KERNEL_INLINE struct binary split(double value)
{
    const uint64_t bits = (uint64_t)bits_of(value);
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

/* The least set bit and the greatest magnitude among some doubles, as the bits of doubles. */
struct extent {
    int64_t least_bit, greatest;
};

KERNEL_INLINE struct extent measure_extent(size_t count, const double *values)
{
    const int64_t fraction = ((int64_t)1 << FRACTION_BITS) - 1;
    int64_t least_bit = INT64_MAX, greatest = 0;
    for (size_t i = 0; i < count; i++) {
        const double size = fabs(values[i]);
        const int64_t bits = bits_of(size);
        /* Clearing the fraction's last bit, or all of a power of 2, takes just that bit away. The
         * choices are masks, since a branch would keep the loop from vectorising. */
        const int64_t has_fraction = -(int64_t)((bits & fraction) != 0);
        const double last = size - double_of(bits & (bits - 1) & has_fraction);
        const int64_t last_bits = bits_of(last) | (-(int64_t)(bits == 0) & INT64_MAX);
        least_bit = last_bits < least_bit ? last_bits : least_bit;
        greatest = bits > greatest ? bits : greatest;
    }
    return (struct extent){least_bit, greatest};
}
DEFINE_KERNEL(find_extent, (size_t count, const double *values, struct extent *extent),
              (count, values, extent), *extent = measure_extent(count, values))

/* Leaves room above for the sum over the sites, and its sign. False if a value is not finite. */
static bool find_bands(struct share_shape shape, const double *values, struct band_range *range)
{
    struct extent extent;
    find_extent(shape.count, values, &extent);
    if (!isfinite(double_of(extent.greatest)))
        return false;
    if (extent.greatest > 0) {
        const struct binary least = split(double_of(extent.least_bit));
        const struct binary greatest = split(double_of(extent.greatest));
        const size_t high = greatest.place + bit_length(greatest.whole);
        *range = (struct band_range){(least.place + trailing_zeros(least.whole)) / BAND_BITS,
                                     (high + bit_length(shape.sites)) / BAND_BITS + 1};
    }
    return true;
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

/* By any amount, up or down. */
KERNEL_INLINE uint64_t shifted(uint64_t whole, int64_t up)
{
    return (uint64_t)up < LIMB_BITS    ? whole << (up & (LIMB_BITS - 1))
           : (uint64_t)-up < LIMB_BITS ? whole >> (-up & (LIMB_BITS - 1))
                                       : 0;
}

/* As encode, in a form that vectorises. */
KERNEL_INLINE void write_two_limbs(size_t count, const double *restrict values, size_t first_band,
                                   uint64_t *restrict number)
{
    for (size_t i = 0; i < count; i++) {
        const struct binary binary = split(values[i]);
        const int64_t place = (int64_t)binary.place - (int64_t)(first_band * BAND_BITS);
        const uint64_t lower = shifted(binary.whole, place);
        const uint64_t upper = shifted(binary.whole, place - LIMB_BITS);
        const uint64_t sign = -((uint64_t)bits_of(values[i]) >> (LIMB_BITS - 1));
        number[2 * i] = (lower ^ sign) - sign;
        number[2 * i + 1] = (upper ^ sign) - (lower == 0 ? sign : 0);
    }
}
DEFINE_KERNEL(encode_two_limbs,
              (size_t count, const double *values, size_t first_band, uint64_t *number),
              (count, values, first_band, number),
              write_two_limbs(count, values, first_band, number))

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
        encode_two_limbs(shape.count, values, shape.window.first_band, numbers);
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

KERNEL_INLINE void carry_two_limbs(size_t count, const uint64_t *restrict words, bool subtract,
                                   uint64_t *restrict total)
{
    for (size_t at = 0; at < 2 * count; at += 2) {
        const uint64_t had = total[at], part = words[at];
        total[at] = subtract ? had - part : had + part;
        total[at + 1] += subtract ? -words[at + 1] - (had < part) : words[at + 1] + (~had < part);
    }
}
DEFINE_KERNEL(add_two_limbs, (size_t count, const uint64_t *words, bool subtract, uint64_t *total),
              (count, words, subtract, total),
              subtract ? carry_two_limbs(count, words, true, total)
                       : carry_two_limbs(count, words, false, total))

size_t share_add_part(struct share_shape shape, size_t first, size_t count, const uint64_t *words,
                      bool subtract, uint64_t *total)
{
    const size_t header = first == 0 ? HEADER_WORDS : 0;
    assert(count >= header);
    const size_t numbers = (count - header) / shape.window.limbs;
    add_numbers(header, 1, words, subtract, total);
    words += header;
    total += first + header;
    if (shape.window.limbs != USUAL_LIMBS)
        add_numbers(numbers, shape.window.limbs, words, subtract, total);
    else
        add_two_limbs(numbers, words, subtract, total);
    return header + numbers * shape.window.limbs;
}

void share_add(struct share_shape shape, const uint64_t *words, bool subtract, uint64_t *total)
{
    share_add_part(shape, 0, share_words(shape), words, subtract, total);
}

/* As ldexp, which is slow, and needed only beyond the normal powers of 2. */
static inline double scale(double value, int exponent)
{
    if (exponent <= -EXPONENT_BIAS || exponent > EXPONENT_BIAS)
        return ldexp(value, exponent);
    return value * double_of((int64_t)(exponent + EXPONENT_BIAS) << FRACTION_BITS);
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
