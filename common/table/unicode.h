/* Conversion to UTF-8. It is done here rather than by iconv, which loads modules into the process
 * and reports a failed allocation while doing so as an unsupported encoding. */
#ifndef CURVET_TABLE_UNICODE_H
#define CURVET_TABLE_UNICODE_H

#include "common/table/decompress.h"

#include <stdint.h>

enum {
    UNICODE_MOST_BYTES = 4 /* of one character, in UTF-8 */
};

static inline bool unicode_is_high_surrogate(uint32_t code)
{
    return code >= 0xd800 && code < 0xdc00;
}

static inline bool unicode_is_low_surrogate(uint32_t code)
{
    return code >= 0xdc00 && code < 0xe000;
}

static inline uint32_t unicode_join_surrogates(uint32_t high, uint32_t low)
{
    return 0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00);
}

/* Writes a code point as UTF-8, and returns the end. */
char *unicode_put(char *out, uint32_t code);

struct unicode_encoding {
    size_t unit_bytes; /* 2 for UTF-16, 4 for UTF-32, and 0 for any other encoding */
    bool big_endian;
};

/* From a byte-order mark, or from the zero bytes in the first two characters. */
struct unicode_encoding unicode_detect(const char *head, size_t size);

enum unicode_status {
    UNICODE_NEEDS_INPUT, /* `in` is empty, or holds only part of a character */
    UNICODE_NEEDS_ROOM,  /* the next character does not fit in `out` */
    UNICODE_MALFORMED,
};

/* Converts whole characters of UTF-16 or UTF-32, advancing both windows, until it must stop. */
enum unicode_status unicode_convert(struct unicode_encoding encoding, struct window *in,
                                    struct window *out);

#endif
