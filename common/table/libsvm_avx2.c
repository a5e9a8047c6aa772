/* The usual LIBSVM entry, parsed with no branch that depends on its length. One mask gives the ends
 * of all the tokens in 64 bytes, so the processor can work on several entries at once. */
#include "common/base/simd.h"
#include "common/table/libsvm.h"

#ifdef SIMD_X86

#include "common/table/decimal.h"
#include "common/table/number.h"

#include <immintrin.h>

#define INLINE static inline __attribute__((always_inline)) SIMD_TARGET_AVX2

INLINE __m256i load(const char *text)
{
    return _mm256_loadu_si256((const __m256i *)text);
}

INLINE uint32_t mask_of(__m256i bytes)
{
    return (uint32_t)_mm256_movemask_epi8(bytes);
}

/* A bit for each of 64 bytes that is a space, a control character or not ASCII. */
INLINE uint64_t separators(const char *text)
{
    const __m256i printable = _mm256_set1_epi8('!');
    return mask_of(_mm256_cmpgt_epi8(printable, load(text))) |
           (uint64_t)mask_of(_mm256_cmpgt_epi8(printable, load(text + 32))) << 32;
}

/* All ones in the last `count` of 32 bytes. */
INLINE __m256i last_bytes(size_t count)
{
    static const _Alignas(64) int64_t edge[8] = {0, 0, 0, 0, -1, -1, -1, -1};
    return load((const char *)edge + count);
}

/* Reads one to seven digits and a colon. Returns what follows, or NULL. */
INLINE const char *parse_index(const char *text, int64_t *index)
{
    uint64_t word;
    memcpy(&word, text, sizeof word);
    word ^= 0x3030303030303030U;
    const uint64_t count = _tzcnt_u64((word + 0x7676767676767676U) & 0x8080808080808080U) / 8;
    if (count - 1 >= 7 || text[count] != ':')
        return NULL;
    word <<= 64 - 8 * count;
    word = (word * 2561 >> 8) & 0x00ff00ff00ff00ffU;
    word = (word * 6553601 >> 16) & 0x0000ffff0000ffffU;
    *index = (int64_t)(word * 42949672960001U >> 32);
    return text + count + 1;
}

/* Reads [-] digits [. digits], of up to 19 significant digits, right-aligned in one vector. */
INLINE bool parse_value(const char *text, const char *end, double *value)
{
    const uint64_t negative = *text == '-';
    const size_t length = (size_t)(end - text) - negative;
    if (length - 1 >= 31)
        return false;
    const __m256i bytes = load(end - 32);
    const uint32_t points =
        mask_of(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8('.'))) & ~(UINT32_MAX >> length);
    const size_t decimals = (size_t)__builtin_clzll((uint64_t)points << 32 | 0x80000000U);
    const size_t count = length - (points != 0);

    /* Closes the gap of the point, and clears what comes before the number. */
    __m256i digits = _mm256_blendv_epi8(load(end - 33), bytes, last_bytes(decimals));
    digits = _mm256_and_si256(_mm256_sub_epi8(digits, _mm256_set1_epi8('0')), last_bytes(count));
    const uint32_t non_digits = mask_of(_mm256_adds_epu8(digits, _mm256_set1_epi8(0x76)));

    const __m256i twos = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(0x010a));
    const __m256i fours = _mm256_madd_epi16(twos, _mm256_set1_epi32(0x00010064));
    const __m128i eights = _mm_madd_epi16(
        _mm_packus_epi32(_mm256_castsi256_si128(fours), _mm256_extracti128_si256(fours, 1)),
        _mm_set1_epi32(0x00012710));
    const __m128i sixteens = _mm_add_epi64(_mm_mul_epu32(eights, _mm_set1_epi64x(100000000)),
                                           _mm_srli_epi64(eights, 32));
    const uint64_t high = (uint64_t)_mm_cvtsi128_si64(sixteens);
    const uint64_t low = (uint64_t)_mm_extract_epi64(sixteens, 1);
    double magnitude;
    if (non_digits != 0 || count == 0 || high >= 1000 ||
        !decimal_to_double(high * 10000000000000000U + low, -(int)(decimals % 32), &magnitude))
        return false;
    *value = _mm_cvtsd_f64(_mm_xor_pd(
        _mm_set_sd(magnitude), _mm_castsi128_pd(_mm_cvtsi64_si128((int64_t)(negative << 63)))));
    return true;
}

SIMD_TARGET_AVX2 const char *libsvm_entries_avx2(const char *text, struct libsvm_row *row)
{
    struct libsvm_row cursor = *row;
    const char *base = text;
    for (uint64_t ends = separators(base);; ends &= ends - 1) {
        if (ends == 0 && (ends = separators(base += 64)) == 0)
            break;
        const char *end = base + _tzcnt_u64(ends);
        int64_t index;
        const char *number = parse_index(text, &index);
        if (number == NULL || index <= cursor.previous)
            break;
        const char after = *end;
        if (after != ' ' && after != '\n' && after != '\t' && after != '\r')
            break;
        if (end == number + 1 && *number == '1')
            *cursor.value = 1;
        else if (!parse_value(number, end, cursor.value) &&
                 number_parse(number, cursor.value) != end)
            break;
        cursor.previous = index;
        cursor.digest += libsvm_digest((uint64_t)index, *cursor.value++);
        *cursor.index++ = (uint32_t)index - 1;
        if (after != ' ') {
            text = end;
            break;
        }
        text = end + 1;
    }
    *row = cursor;
    return text;
}

#else

const char *libsvm_entries_avx2(const char *text, struct libsvm_row *row)
{
    (void)row;
    return text;
}

#endif
