#include "common/table/unicode.h"

#include <assert.h>
#include <string.h>

#define GREATEST_CODE 0x10ffffU

static size_t utf8_length(uint32_t code)
{
    return code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}

char *unicode_put(char *out, uint32_t code)
{
    static const uint32_t lead[UNICODE_MOST_BYTES + 1] = {0, 0, 0xc0, 0xe0, 0xf0};
    assert(code <= GREATEST_CODE);
    const size_t length = utf8_length(code);
    for (size_t i = length - 1; i > 0; i--, code >>= 6)
        out[i] = (char)(0x80 | (code & 0x3f));
    out[0] = (char)(lead[length] | code);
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

enum unicode_status unicode_convert(struct unicode_encoding encoding, struct window *in,
                                    struct window *out)
{
    assert(encoding.unit_bytes == 2 || encoding.unit_bytes == 4);
    for (;;) {
        convert_ascii(encoding, in, out);
        size_t used = encoding.unit_bytes;
        if (in->size < used)
            return UNICODE_NEEDS_INPUT;
        uint32_t code = read_unit(encoding, in->at);
        if (encoding.unit_bytes == 2 && unicode_is_high_surrogate(code)) {
            used = 4;
            if (in->size < used)
                return UNICODE_NEEDS_INPUT;
            const uint32_t low = read_unit(encoding, in->at + 2);
            if (unicode_is_low_surrogate(low))
                code = unicode_join_surrogates(code, low);
        }
        if (code > GREATEST_CODE || unicode_is_high_surrogate(code) ||
            unicode_is_low_surrogate(code))
            return UNICODE_MALFORMED;
        if (out->size < utf8_length(code))
            return UNICODE_NEEDS_ROOM;
        window_advance(out, (size_t)(unicode_put(out->at, code) - out->at));
        window_advance(in, used);
    }
}
