/* Arrow's types, and single values of its arrays. For common/table only.
 *
 * An `at` counts from the start of an array's buffers, so the caller adds the array's offset. */
#ifndef CURVET_TABLE_ARROW_VALUE_H
#define CURVET_TABLE_ARROW_VALUE_H

#include "common/table/arrow_abi.h"

#include <stdbool.h>
#include <stddef.h>

enum arrow_kind {
    ARROW_UNSUPPORTED,
    ARROW_NULL,
    ARROW_BOOLEAN,
    ARROW_SIGNED,
    ARROW_UNSIGNED,
    ARROW_FLOAT,
    ARROW_DECIMAL,
    ARROW_INSTANT, /* a date or a timestamp */
    ARROW_TEXT,
    ARROW_TEXT_VIEW,
};

struct arrow_type {
    enum arrow_kind kind;
    size_t bytes;          /* of a value, or of a text's offset */
    int scale;             /* a decimal's digits after the point */
    int64_t units_per_day; /* of an instant */
};

struct arrow_type arrow_type_parse(const char *format);

/* Whether the schema's metadata gives this value for this key. */
bool arrow_has_metadata(const struct ArrowSchema *schema, const char *key, const char *value);

/* Whether the array has the buffers that its type needs, and at least `length` values. */
bool arrow_array_suits(const struct ArrowArray *array, const struct arrow_type *type,
                       size_t length);

static inline bool arrow_bit(const uint8_t *bits, size_t at)
{
    return bits[at / 8] >> at % 8 & 1;
}

/* Not for ARROW_NULL, which has no buffers. */
static inline bool arrow_is_null(const struct ArrowArray *array, size_t at)
{
    return array->null_count != 0 && array->buffers[0] != NULL && !arrow_bit(array->buffers[0], at);
}

/* For integers and instants. An unsigned value above INT64_MAX wraps. */
int64_t arrow_integer(const struct ArrowArray *array, const struct arrow_type *type, size_t at);

/* The nearest double to an integer, a float or a decimal. */
double arrow_number(const struct ArrowArray *array, const struct arrow_type *type, size_t at);

/* Borrowed from the array, and not terminated. */
struct arrow_text {
    const char *bytes;
    size_t length;
};
struct arrow_text arrow_text(const struct ArrowArray *array, const struct arrow_type *type,
                             size_t at);

/* An instant in UTC, as 2024-01-31 or 2024-01-31 23:59:00.5, so that texts sort as instants do. */
struct arrow_instant {
    char text[64];
};
struct arrow_instant arrow_instant(const struct ArrowArray *array, const struct arrow_type *type,
                                   size_t at);

#endif
