/* Conversion to UTF-8, and normal forms, by libunistring. Unlike iconv, it loads no modules. */
#ifndef CURVET_TABLE_UNICODE_H
#define CURVET_TABLE_UNICODE_H

#include "common/base/pool.h"
#include "common/table/decompress.h"

#include <stdint.h>

enum {
    UNICODE_MOST_BYTES = 4 /* of one character, in UTF-8 */
};

/* Writes a code point as UTF-8, and returns the end. It must not be a surrogate. */
char *unicode_put(char *out, uint32_t code);

/* The composed form (NFC) of valid UTF-8: `text` itself if it is ASCII, or else a copy in `pool`.
 * NULL, with the pool marked as failed, if memory runs out. */
char *unicode_compose(char *text, struct pool *pool);

/* Writes the decomposed form (NFD) of UTF-8 text. False if it does not fit in `size` bytes. */
bool unicode_decompose(const char *text, char *out, size_t size);

/* A copy of UTF-8 text in `pool`, without letter case, accents or compatibility forms; or NULL. */
char *unicode_fold(const char *text, struct pool *pool);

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
