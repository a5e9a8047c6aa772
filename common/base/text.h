/* Small operations on strings that come from, or go to, people. */
#ifndef CURVET_BASE_TEXT_H
#define CURVET_BASE_TEXT_H

#include "common/base/error.h"

#include <stddef.h>

/* Appends to a string in a buffer of `size` bytes, cutting what does not fit. */
void text_append(char *text, size_t size, const char *format, ...) PRINTF_LIKE(3, 4);

/* The length of the UTF-8 character at `text`, or 0 if it is malformed or the terminator. */
size_t text_character_length(const char *text);
bool text_is_utf8(const char *text);

/* Replaces control characters and malformed UTF-8 by '?', so that the text stays on its line. */
void text_make_printable(char *text);

/* A name of a worker, peer or key is safe as a file name: letters, digits, '.', '_' and '-',
 * not starting with '.' or '-', up to LIMIT_NAME_BYTES. */
bool text_check_name(const char *name, struct error *error);

/* Whether the texts differ by at most one typo, ignoring letter case: a character dropped, added or
 * changed, or two neighbours swapped. */
bool text_is_near(const char *first, const char *second);

/* The shortest decimal form that reads back as the same double, with a point in any locale.
 * Every site spells labels and levels that are numbers this way, so the form must not change. */
struct number_text {
    char text[32];
};
struct number_text text_number(double value);

/* Reads a size such as 500M, 1.5G or 2GiB. K, M, G and T are powers of 1000, and Ki, Mi, Gi and Ti
 * of 1024, as in Kubernetes; a B may follow. False unless it is from 1 byte to an exabyte. */
bool text_parse_bytes(const char *text, size_t *bytes);

/* As people read them: "32,561", "1.2 MB", "3 min 20 s". */
struct number_text text_count(size_t count);
struct number_text text_bytes(double bytes);
struct number_text text_seconds(double seconds);

#endif
