/* Reads JSON in place: a value is a span of the caller's text, which must outlive it.
 *
 * Jansson does not suit model files. Its tree of a million coefficients or names takes several
 * times the memory of the text, and its lexer drops characters in silence when an allocation fails.
 *
 * The grammar is RFC 8259's, except that a number may have any form that number_parse reads, and a
 * string may not contain \u0000. */
#ifndef CURVET_MODEL_JSON_VIEW_H
#define CURVET_MODEL_JSON_VIEW_H

#include "common/base/error.h"

#include <stddef.h>

enum view_type {
    VIEW_ABSENT, /* a zeroed view: no such member or element */
    VIEW_NULL,
    VIEW_BOOLEAN,
    VIEW_NUMBER,
    VIEW_STRING,
    VIEW_ARRAY,
    VIEW_OBJECT,
};

struct json_view {
    enum view_type type;
    const char *begin, *end;
    size_t count; /* the elements of an array, or the members of an object; else 0 */
    /* Of the root object only, so that a lookup need not scan long arrays again: its keys and
     * values in turn. A region. */
    struct json_view *index;
};

/* Validates the whole text, which needs no terminator, and whose root must be an object or an
 * array. Bad syntax is an ERROR_INPUT that begins "line N: ". Release the root in either case. */
bool json_view_open(const char *text, size_t size, struct json_view *root, struct error *error);
void json_view_release(struct json_view *root);

/* An object's member, or an absent view. Sets `*repeated` if the key occurs more than once. */
struct json_view json_view_member(struct json_view object, const char *key, bool *repeated);

/* The element after `previous`, or the first if that is absent. Absent at the end, or if `array` is
 * not an array. */
struct json_view json_view_next(struct json_view array, struct json_view previous);

/* Stores an array's elements at values[0], values[stride] and so on. False if any is not a number.
 * If `nullable`, null is allowed too, and is stored as NaN. */
bool json_view_numbers(struct json_view array, bool nullable, double *values, size_t stride);

/* NaN if it is not a number. */
double json_view_number(struct json_view value);

static inline bool json_view_is_true(struct json_view value)
{
    return value.type == VIEW_BOOLEAN && *value.begin == 't';
}

/* Writes a string without its escapes, and a terminator: fewer bytes than its span has. Returns the
 * byte after the terminator. */
char *json_view_copy_string(struct json_view string, char *out);

#endif
