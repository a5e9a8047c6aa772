#include "common/table/unicode.h"

#include <assert.h>
#include <string.h>
#include <unicase.h>
#include <unictype.h>
#include <uninorm.h>
#include <unistr.h>

enum {
    INVALID_SEQUENCE = -1, /* what libunistring's decoders return, besides a count of units */
    INCOMPLETE_SEQUENCE = -2,
};

char *unicode_put(char *out, uint32_t code)
{
    const int length = u8_uctomb((uint8_t *)out, code, UNICODE_MOST_BYTES);
    assert(length > 0);
    return out + length;
}

struct unicode_encoding unicode_detect(const char *head, size_t size)
{
    if (size < 4)
        return (struct unicode_encoding){size == 2 && memcmp(head, "\xff\xfe", 2) == 0 ? 2 : 0,
                                         false};
    if (memcmp(head, "\xff\xfe\0\0", 4) == 0)
        return (struct unicode_encoding){4, false};
    if (memcmp(head, "\0\0\xfe\xff", 4) == 0)
        return (struct unicode_encoding){4, true};
    if (memcmp(head, "\xff\xfe", 2) == 0 || (head[0] && !head[1] && head[2] && !head[3]))
        return (struct unicode_encoding){2, false};
    if (memcmp(head, "\xfe\xff", 2) == 0 || (!head[0] && head[1] && !head[2] && head[3]))
        return (struct unicode_encoding){2, true};
    return (struct unicode_encoding){0, false};
}

static inline uint32_t read_unit(struct unicode_encoding encoding, const char *at)
{
    const unsigned char *bytes = (const unsigned char *)at;
    const uint32_t first = (uint32_t)bytes[1] << 8 | bytes[0];
    if (encoding.unit_bytes == 2)
        return encoding.big_endian ? __builtin_bswap16((uint16_t)first) : first;
    const uint32_t unit = (uint32_t)bytes[3] << 24 | (uint32_t)bytes[2] << 16 | first;
    return encoding.big_endian ? __builtin_bswap32(unit) : unit;
}

/* Converts the run of ASCII at the front, which is nearly all of a data file. */
static void convert_ascii(struct unicode_encoding encoding, struct window *in, struct window *out)
{
    const size_t units = in->size >> (encoding.unit_bytes == 2 ? 1 : 2);
    const size_t most = units < out->size ? units : out->size;
    const char *from = in->at;
    char *to = out->at;
    size_t count = 0;
    for (; count < most; count++) {
        const uint32_t code = read_unit(encoding, from + count * encoding.unit_bytes);
        if (code >= 0x80)
            break;
        to[count] = (char)code;
    }
    window_advance(in, count * encoding.unit_bytes);
    window_advance(out, count);
}

/* Decodes the next character, from at least one unit, in this machine's byte order. */
static int decode(struct unicode_encoding encoding, const struct window *in, ucs4_t *code)
{
    const uint32_t first = read_unit(encoding, in->at);
    if (encoding.unit_bytes == 4)
        return u32_mbtoucr(code, &first, 1);
    uint16_t units[2] = {(uint16_t)first, 0};
    if (in->size < sizeof units)
        return u16_mbtoucr(code, units, 1);
    units[1] = (uint16_t)read_unit(encoding, in->at + sizeof *units);
    return u16_mbtoucr(code, units, 2);
}

enum unicode_status unicode_convert(struct unicode_encoding encoding, struct window *in,
                                    struct window *out)
{
    assert(encoding.unit_bytes == 2 || encoding.unit_bytes == 4);
    for (;;) {
        convert_ascii(encoding, in, out);
        ucs4_t code = 0;
        const int units =
            in->size < encoding.unit_bytes ? INCOMPLETE_SEQUENCE : decode(encoding, in, &code);
        if (units == INCOMPLETE_SEQUENCE)
            return UNICODE_NEEDS_INPUT;
        if (units == INVALID_SEQUENCE)
            return UNICODE_MALFORMED;
        const int room = out->size < UNICODE_MOST_BYTES ? (int)out->size : UNICODE_MOST_BYTES;
        const int length = u8_uctomb((uint8_t *)out->at, code, room);
        if (length < 0)
            return UNICODE_NEEDS_ROOM;
        window_advance(out, (size_t)length);
        window_advance(in, (size_t)units * encoding.unit_bytes);
    }
}

char *unicode_compose(char *text, struct pool *pool)
{
    const char *at = text;
    while ((signed char)*at > 0)
        at++;
    if (*at == '\0')
        return text;
    size_t size;
    uint8_t *composed = u8_normalize(UNINORM_NFC, (uint8_t *)text, strlen(text) + 1, NULL, &size);
    pool->failed |= composed == NULL;
    char *kept = composed != NULL ? pool_text(pool, (char *)composed) : NULL;
    free(composed);
    return kept;
}

char *unicode_fold(const char *text, struct pool *pool)
{
    size_t size;
    uint8_t *folded =
        u8_casefold((const uint8_t *)text, strlen(text) + 1, NULL, UNINORM_NFKD, NULL, &size);
    pool->failed |= folded == NULL;
    char *kept = folded != NULL ? POOL_NEW(pool, char, size) : NULL;
    char *out = kept;
    ucs4_t code;
    for (const uint8_t *at = folded; kept != NULL && (at = u8_next(&code, at)) != NULL;)
        if (uc_combining_class(code) == UC_CCC_NR)
            out = unicode_put(out, code);
    free(folded);
    return kept;
}

bool unicode_decompose(const char *text, char *out, size_t size)
{
    uint8_t *result =
        u8_normalize(UNINORM_NFD, (const uint8_t *)text, strlen(text) + 1, (uint8_t *)out, &size);
    const bool fits = result == (uint8_t *)out;
    if (!fits)
        free(result);
    return fits;
}
