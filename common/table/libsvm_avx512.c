/* Parses a chunk of plain LIBSVM text in stages, eight entries at a time: find the colons and line
 * feeds; read the index before each colon; read the value after it; then make the rows.
 *
 * The text is validated as it is parsed. Each colon must lie in a well-formed entry, each line must
 * begin with a label, and those must be all the tokens there are. A chunk that fails goes to the
 * general parser.
 *
 * Masks hold a field of 8 or 16 bits for each entry, and one subtraction works on all the fields.
 */
#include "common/base/simd.h"
#include "common/table/libsvm.h"

#ifdef SIMD_X86

#include "common/table/number.h"
#include "common/table/region.h"

#include <immintrin.h>

#define AVX512_INLINE static inline __attribute__((always_inline)) SIMD_TARGET_AVX512
#define EACH_8 0x0101010101010101U
#define EACH_16 0x0001000100010001U
#define TOP_16 0x8000800080008000U

/* Offsets in the text, each list with room to spare for a vector. */
struct marks {
    uint32_t *colon;
    uint32_t *feed;
    uint32_t *before;   /* the number of colons before each line feed */
    uint32_t *fallback; /* the entries whose values did not fit a vector lane */
    size_t colons, feeds, tokens;
};

AVX512_INLINE uint64_t equal(__m512i bytes, char byte)
{
    return _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8(byte));
}

AVX512_INLINE uint64_t separators(__m512i bytes)
{
    return _mm512_cmple_epu8_mask(bytes, _mm512_set1_epi8(' '));
}

AVX512_INLINE size_t count_bits(uint64_t bits)
{
    return (size_t)__builtin_popcountll(bits);
}

AVX512_INLINE __m512i each_lane(__m128i lane)
{
    return _mm512_broadcast_i32x4(lane);
}

AVX512_INLINE void add_colons(uint64_t colons, size_t base, struct marks *marks)
{
    __m512i offsets =
        _mm512_add_epi32(_mm512_set1_epi32((int)base),
                         _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
#pragma GCC unroll 4
    for (int quarter = 0; quarter < 4; quarter++, colons >>= 16) {
        _mm512_storeu_si512(marks->colon + marks->colons,
                            _mm512_maskz_compress_epi32((__mmask16)colons, offsets));
        marks->colons += count_bits(colons & 0xffff);
        offsets = _mm512_add_epi32(offsets, _mm512_set1_epi32(16));
    }
}

/* False if there is a control character other than a tab, a return or a line feed. */
SIMD_TARGET_AVX512 static bool find_marks(const char *text, size_t size, struct marks *found,
                                          bool *ones)
{
    const __m512i allowed =
        each_lane(_mm_setr_epi8(' ', 0, 0, 0, 0, 0, 0, 0, 0, '\t', '\n', 0, 0, '\r', 0, 0));
    struct marks marks = *found;
    uint64_t control_bytes = 0;
    uint64_t not_one = 0;
    uint64_t carry = 1;
    for (size_t base = 0; base < size; base += 64) {
        const __m512i bytes = _mm512_loadu_si512(text + base);
        const uint64_t gaps = separators(bytes);
        const uint64_t colons = equal(bytes, ':');
        const uint64_t odd = _mm512_cmpneq_epi8_mask(_mm512_shuffle_epi8(allowed, bytes), bytes);
        control_bytes |=
            size - base >= 64 ? gaps & odd : _bzhi_u64(gaps & odd, (unsigned)(size - base));
        marks.tokens += count_bits(~gaps & (gaps << 1 | carry));
        carry = gaps >> 63;
        if (not_one == 0)
            not_one = colons & ~(equal(_mm512_loadu_si512(text + base + 1), '1') &
                                 separators(_mm512_loadu_si512(text + base + 2)));
        for (uint64_t feeds = equal(bytes, '\n'); feeds != 0; feeds &= feeds - 1) {
            marks.feed[marks.feeds] = (uint32_t)(base + _tzcnt_u64(feeds));
            marks.before[marks.feeds++] =
                (uint32_t)(marks.colons + count_bits(colons & _blsmsk_u64(feeds)));
        }
        add_colons(colons, base, &marks);
    }
    /* The last group of eight is filled with copies of its last entry. */
    for (size_t k = marks.colons; k % 8 != 0; k++)
        marks.colon[k] = marks.colon[k - 1];
    *found = marks;
    *ones = not_one == 0;
    return control_bytes == 0;
}

/* Sixteen bytes from each of the offsets at[0], at[2], at[4] and at[6]. */
AVX512_INLINE __m512i load_lanes(const char *text, const uint32_t *at)
{
    __m512i lanes = _mm512_castsi128_si512(_mm_loadu_si128((const __m128i *)(text + at[0])));
    lanes = _mm512_inserti32x4(lanes, _mm_loadu_si128((const __m128i *)(text + at[2])), 1);
    lanes = _mm512_inserti32x4(lanes, _mm_loadu_si128((const __m128i *)(text + at[4])), 2);
    return _mm512_inserti32x4(lanes, _mm_loadu_si128((const __m128i *)(text + at[6])), 3);
}

/* False unless every index has one to seven digits, after a separator. */
SIMD_TARGET_AVX512 static bool read_indices(const char *text, const struct marks *marks,
                                            uint32_t *index)
{
    const __m512i reverse =
        each_lane(_mm_setr_epi8(7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8));
    const uint32_t *colon = marks->colon;
    uint64_t invalid = 0;
    for (size_t k = 0, count = marks->colons; k < count; k += 8) {
        /* Reversed, so that the units come first. */
        const __m512i bytes =
            _mm512_shuffle_epi8(_mm512_unpacklo_epi64(load_lanes(text - 8, colon + k),
                                                      load_lanes(text - 8, colon + k + 1)),
                                reverse);
        const __m512i digits = _mm512_sub_epi8(bytes, _mm512_set1_epi8('0'));
        const uint64_t stops = _mm512_cmpgt_epu8_mask(digits, _mm512_set1_epi8(9)) | EACH_8 << 7;
        const uint64_t inside = (stops - EACH_8) & ~stops;
        invalid |= (stops & EACH_8) | ((inside + EACH_8) & ~separators(bytes));
        const __m512i twos =
            _mm512_maddubs_epi16(_mm512_maskz_mov_epi8(inside, digits), _mm512_set1_epi16(0x0a01));
        const __m512i fours = _mm512_madd_epi16(twos, _mm512_set1_epi32(0x00640001));
        const __m512i eights = _mm512_add_epi32(
            fours, _mm512_mul_epu32(_mm512_srli_epi64(fours, 32), _mm512_set1_epi64(10000)));
        _mm256_storeu_si256((__m256i *)(index + k),
                            _mm256_sub_epi32(_mm512_cvtepi64_epi32(eights), _mm256_set1_epi32(1)));
    }
    return invalid == 0;
}

/* Sixteen bytes of each of four values. Flags are in the top bit of each field. */
struct four_values {
    __m512i digits; /* without the point, and with zeros behind */
    __m512i whole;  /* the halves of a lane add up to the number of digits before the point */
    uint64_t negative;
    uint64_t longer;  /* the value goes on */
    uint64_t invalid; /* any bit: it is not [-] digits [. digits] */
};

/* In each field, the bits below the lowest one, or all but the top if there is none. */
AVX512_INLINE uint64_t below_first(uint64_t bits)
{
    return ((bits | TOP_16) - EACH_16) & ~(bits | TOP_16);
}

/* The first 15 digits. The whole part moves up over the point, and a sign becomes a zero. */
AVX512_INLINE struct four_values read_head(__m512i bytes)
{
    const __m512i less = _mm512_sub_epi8(bytes, _mm512_set1_epi8('0'));
    const uint64_t digit = _mm512_cmple_epu8_mask(less, _mm512_set1_epi8(9));
    const uint64_t gap = separators(bytes);
    const uint64_t minus = equal(bytes, '-') & EACH_16;
    const uint64_t points = equal(bytes, '.');
    const uint64_t whole = below_first(points | gap);
    const uint64_t longer = (below_first(gap) + EACH_16) & ~gap;
    const uint64_t inside = below_first(gap) | longer;
    const uint64_t point = whole + EACH_16; /* or where it would be */
    const __m512i digits = _mm512_maskz_mov_epi8(digit & inside, less);
    return (struct four_values){
        .digits =
            _mm512_mask_mov_epi8(digits, whole << 1 | EACH_16, _mm512_bslli_epi128(digits, 1)),
        .whole = _mm512_sad_epu8(_mm512_maskz_set1_epi8(whole, 1), _mm512_setzero_si512()),
        .negative = minus << 15,
        .longer = longer,
        .invalid = (inside & ~(digit | minus | point)) | (point & ~(points | gap)) |
                   (EACH_16 & ~(digit | (minus & digit >> 1))),
    };
}

/* The next 16 digits of the values that go on, which must end within them. */
AVX512_INLINE __m512i read_tail(__m512i bytes, struct four_values *head)
{
    const __m512i less = _mm512_sub_epi8(bytes, _mm512_set1_epi8('0'));
    const uint64_t digit = _mm512_cmple_epu8_mask(less, _mm512_set1_epi8(9));
    const uint64_t gap = separators(bytes);
    const uint64_t fields = (head->longer >> 15) * 0xffff;
    const uint64_t inside = below_first(gap);
    head->invalid |= ((inside & ~digit) | ((inside + EACH_16) & ~gap)) & fields;
    return _mm512_maskz_mov_epi8(inside & fields, less);
}

AVX512_INLINE __m512i group_in_fours(__m512i digits)
{
    return _mm512_madd_epi16(_mm512_maddubs_epi16(digits, _mm512_set1_epi16(0x010a)),
                             _mm512_set1_epi32(0x00010064));
}

/* Eight numbers of 16 digits, taken from the two vectors in turn. */
AVX512_INLINE __m512d join_digits(__m512i even, __m512i odd)
{
    const __m512i eights =
        _mm512_madd_epi16(_mm512_packus_epi32(group_in_fours(even), group_in_fours(odd)),
                          _mm512_set1_epi32(0x00012710));
    return _mm512_cvtepi64_pd(_mm512_add_epi64(
        _mm512_mul_epu32(eights, _mm512_set1_epi64(100000000)), _mm512_srli_epi64(eights, 32)));
}

AVX512_INLINE __mmask8 join_flags(uint64_t even, uint64_t odd)
{
    return (__mmask8)_pext_u64(even >> 1 | odd, TOP_16 | TOP_16 >> 1);
}

AVX512_INLINE uint64_t flag_any(uint64_t bits)
{
    return (((bits & ~TOP_16) + ~TOP_16) | bits) & TOP_16;
}

/* Turns quotient = head / power into (head + tail / 10^16) / power. The correction is good to a few
 * parts in 2^53. Lanes in which an error of 2^-46 would change the rounded sum are marked
 * `uncertain`, and left to the scalar parser. */
AVX512_INLINE __m512d add_tail(__m512d quotient, __m512d head, __m512d tail, __m512d power,
                               __m512i whole, __mmask8 *uncertain)
{
    const __m512d inverse =
        _mm512_permutex2var_pd(_mm512_setr_pd(1e-15, 1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8),
                               whole, _mm512_setr_pd(1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1));
    const __m512d remainder = _mm512_fnmadd_pd(quotient, power, head);
    const __m512d fraction = tail * 1e-16;
    const __m512d correction = (remainder + fraction) * inverse;
    const __m512d error_bound = (_mm512_abs_pd(remainder) + fraction) * (inverse * 0x1p-46);
    const __m512d sum = quotient + (correction + error_bound);
    *uncertain = _mm512_cmpneq_pd_mask(sum, quotient + (correction - error_bound));
    return sum;
}

/* Fifteen digits and a power of ten up to 10^15 are both exact, so their quotient is correctly
 * rounded. Lists in `fallback` the entries that it cannot convert, and returns their number. */
SIMD_TARGET_AVX512 static size_t read_values(const char *text, const struct marks *marks,
                                             double *value)
{
    const uint32_t *colon = marks->colon;
    uint32_t *list = marks->fallback;
    __m256i numbers = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    for (size_t k = 0, count = marks->colons; k < count; k += 8) {
        struct four_values even = read_head(load_lanes(text + 1, colon + k));
        struct four_values odd = read_head(load_lanes(text + 1, colon + k + 1));
        const __m512d head = join_digits(even.digits, odd.digits);
        const __m512i whole = _mm512_add_epi64(_mm512_unpacklo_epi64(even.whole, odd.whole),
                                               _mm512_unpackhi_epi64(even.whole, odd.whole));
        const __m512d power =
            _mm512_permutex2var_pd(_mm512_setr_pd(1e15, 1e14, 1e13, 1e12, 1e11, 1e10, 1e9, 1e8),
                                   whole, _mm512_setr_pd(1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1));
        __m512d size = head / power;
        __mmask8 fallback = 0;
        if ((even.longer | odd.longer) != 0) {
            const __m512d tail = join_digits(read_tail(load_lanes(text + 17, colon + k), &even),
                                             read_tail(load_lanes(text + 17, colon + k + 1), &odd));
            size = add_tail(size, head, tail, power, whole, &fallback);
        }
        _mm512_storeu_pd(value + k,
                         _mm512_mask_xor_pd(size, join_flags(even.negative, odd.negative), size,
                                            _mm512_set1_pd(-0.0)));
        if ((even.invalid | odd.invalid | fallback) != 0) {
            fallback |= join_flags(flag_any(even.invalid), flag_any(odd.invalid));
            _mm256_storeu_si256((__m256i *)list, _mm256_maskz_compress_epi32(fallback, numbers));
            list += count_bits(fallback);
        }
        numbers = _mm256_add_epi32(numbers, _mm256_set1_epi32(8));
    }
    return (size_t)(list - marks->fallback);
}

static bool read_fallback_values(const char *text, const struct marks *marks, size_t count,
                                 double *value)
{
    for (const uint32_t *k = marks->fallback; k < marks->fallback + count; k++) {
        const char *end = number_parse(text + marks->colon[*k] + 1, &value[*k]);
        if (end == NULL || (unsigned char)*end > ' ')
            return false;
    }
    return true;
}

/* The digest of a row's entries, as libsvm_digest gives it. Sets `*unsorted` unless they ascend. */
AVX512_INLINE uint32_t check_row(const uint32_t *index, const double *value, size_t count,
                                 unsigned *unsorted)
{
    __m512i sum = _mm512_setzero_si512();
    for (size_t k = 0; k < count; k += 8) {
        const unsigned left = count - k < 9 ? (unsigned)(count - k) : 9;
        const unsigned valid = _bzhi_u32(0x1ff, left);
        const __m256i these = _mm256_loadu_si256((const __m256i *)(index + k));
        *unsorted |= _mm256_mask_cmpge_epi32_mask(
            (__mmask8)(valid >> 1), these, _mm256_loadu_si256((const __m256i *)(index + k + 1)));
        const __m512i written =
            _mm512_cvtepu32_epi64(_mm256_add_epi32(these, _mm256_set1_epi32(1)));
        __m512i bits =
            _mm512_add_epi64(_mm512_loadu_si512(value + k),
                             _mm512_mul_epu32(written, _mm512_set1_epi64(LIBSVM_INDEX_FACTOR)));
        bits = _mm512_mullo_epi64(_mm512_xor_si512(bits, _mm512_srli_epi64(bits, 29)),
                                  _mm512_set1_epi64((long long)LIBSVM_DIGEST_FACTOR));
        sum = _mm512_mask_add_epi64(sum, (__mmask8)valid, sum, _mm512_srli_epi64(bits, 32));
    }
    return (uint32_t)_mm512_reduce_add_epi64(sum);
}

/* A label is most often one digit, with a sign that a branch could not predict. */
AVX512_INLINE bool read_label(const char *text, double *label)
{
    const int negative = *text == '-';
    const char *digit = text + (negative | (*text == '+'));
    if (number_is_digit(digit[0]) && (unsigned char)digit[1] <= ' ') {
        *label = (digit[0] - '0') * (1 - 2 * negative);
        return true;
    }
    const char *end = number_parse(text, label);
    if (end == NULL || (unsigned char)*end > ' ')
        return false;
    *label += 0.0;
    return true;
}

SIMD_TARGET_AVX512 static bool make_rows(const char *text, const struct marks *marks,
                                         struct libsvm_block *result)
{
    struct libsvm_block block = *result;
    unsigned unsorted = 0;
    for (const char *at = text; block.lines < marks->feeds;
         at = text + marks->feed[block.lines++] + 1) {
        while (*at == ' ' || *at == '\t' || *at == '\r')
            at++;
        if (*at == '\n')
            continue;
        if (!read_label(at, &block.label[block.rows]))
            return false;
        const size_t count = marks->before[block.lines] - block.entries;
        libsvm_end_row(
            &block, count,
            check_row(block.index + block.entries, block.value + block.entries, count, &unsorted));
    }
    *result = block;
    return unsorted == 0 && marks->tokens == block.rows + block.entries;
}

SIMD_TARGET_AVX512 bool libsvm_plain_avx512(const char *text, size_t size,
                                            struct libsvm_block *block)
{
    bool failed = false;
    for (size_t i = 0; i < LIBSVM_MARK_LISTS; i++)
        REGION_GROW(block->marks[i], size + 32, &failed);
    if (failed)
        return false;
    struct marks marks = {.colon = block->marks[0],
                          .feed = block->marks[1],
                          .before = block->marks[2],
                          .fallback = block->marks[3]};
    if (!find_marks(text, size, &marks, &block->ones) || marks.colons > size / 4 ||
        !read_indices(text, &marks, block->index))
        return false;
    if (block->ones) {
        for (size_t k = 0; k < marks.colons; k += 8)
            _mm512_storeu_pd(block->value + k, _mm512_set1_pd(1));
    } else {
        if (!read_fallback_values(text, &marks, read_values(text, &marks, block->value),
                                  block->value))
            return false;
        block->ones = libsvm_all_ones(block->value, marks.colons);
    }
    return make_rows(text, &marks, block);
}

#else

bool libsvm_plain_avx512(const char *text, size_t size, struct libsvm_block *block)
{
    (void)text, (void)size, (void)block;
    return false;
}

#endif
