#include "common/table/arrow_value.h"

#include "common/base/text.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define DAY_SECONDS INT64_C(86400)

enum {
    VIEW_BYTES = 16,   /* of a string view: its length, and then the text or where that is */
    INLINE_BYTES = 12, /* the longest text that lies in its view */
};

/* The format is d:PRECISION,SCALE or d:PRECISION,SCALE,BITS. */
static struct arrow_type parse_decimal(const char *format)
{
    const char *comma = strchr(format, ',');
    char *end = NULL;
    const long scale = comma != NULL ? strtol(comma + 1, &end, 10) : 0;
    const long bits = end == NULL ? 0 : *end == ',' ? strtol(end + 1, NULL, 10) : 128;
    if (bits != 32 && bits != 64 && bits != 128 && bits != 256)
        return (struct arrow_type){.kind = ARROW_UNSUPPORTED};
    return (struct arrow_type){.kind = ARROW_DECIMAL, .bytes = (size_t)bits / 8, (int)scale};
}

struct arrow_type arrow_type_parse(const char *format)
{
    /* A format that ends in a colon may go on, with a time zone. */
    static const struct {
        const char *format;
        enum arrow_kind kind;
        size_t bytes;
        int64_t units_per_day;
    } types[] = {
        {"n", ARROW_NULL, 0, 0},
        {"b", ARROW_BOOLEAN, 0, 0},
        {"c", ARROW_SIGNED, 1, 0},
        {"s", ARROW_SIGNED, 2, 0},
        {"i", ARROW_SIGNED, 4, 0},
        {"l", ARROW_SIGNED, 8, 0},
        {"C", ARROW_UNSIGNED, 1, 0},
        {"S", ARROW_UNSIGNED, 2, 0},
        {"I", ARROW_UNSIGNED, 4, 0},
        {"L", ARROW_UNSIGNED, 8, 0},
        {"e", ARROW_FLOAT, 2, 0},
        {"f", ARROW_FLOAT, 4, 0},
        {"g", ARROW_FLOAT, 8, 0},
        {"u", ARROW_TEXT, 4, 0},
        {"U", ARROW_TEXT, 8, 0},
        {"vu", ARROW_TEXT_VIEW, VIEW_BYTES, 0},
        {"tdD", ARROW_INSTANT, 4, 1},
        {"tdm", ARROW_INSTANT, 8, DAY_SECONDS * 1000},
        {"tss:", ARROW_INSTANT, 8, DAY_SECONDS},
        {"tsm:", ARROW_INSTANT, 8, DAY_SECONDS * 1000},
        {"tsu:", ARROW_INSTANT, 8, DAY_SECONDS * 1000000},
        {"tsn:", ARROW_INSTANT, 8, DAY_SECONDS * 1000000000},
    };
    for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
        const size_t length = strlen(types[i].format);
        if (strncmp(format, types[i].format, length) == 0 &&
            (format[length] == '\0' || format[length - 1] == ':'))
            return (struct arrow_type){types[i].kind, types[i].bytes, 0, types[i].units_per_day};
    }
    return strncmp(format, "d:", 2) == 0 ? parse_decimal(format)
                                         : (struct arrow_type){.kind = ARROW_UNSUPPORTED};
}

/* Producers need not align their buffers. */
static int64_t load_signed(const void *buffer, size_t bytes, size_t at)
{
    const char *from = (const char *)buffer + at * bytes;
    int16_t two;
    int32_t four;
    int64_t eight;
    switch (bytes) {
    case 1:
        return *(const int8_t *)from;
    case 2:
        memcpy(&two, from, sizeof two);
        return two;
    case 4:
        memcpy(&four, from, sizeof four);
        return four;
    default:
        memcpy(&eight, from, sizeof eight);
        return eight;
    }
}

/* Moves past a string of the metadata, which begins with its length. */
static bool take_string(const char **at, const char *wanted)
{
    const size_t length = (size_t)load_signed(*at, sizeof(int32_t), 0);
    const char *text = *at + sizeof(int32_t);
    *at = text + length;
    return length == strlen(wanted) && memcmp(text, wanted, length) == 0;
}

bool arrow_has_metadata(const struct ArrowSchema *schema, const char *key, const char *value)
{
    if (schema->metadata == NULL)
        return false;
    const char *at = schema->metadata + sizeof(int32_t);
    for (int64_t pairs = load_signed(schema->metadata, sizeof(int32_t), 0); pairs > 0; pairs--) {
        const bool has_key = take_string(&at, key);
        if (take_string(&at, value) && has_key)
            return true;
    }
    return false;
}

bool arrow_array_suits(const struct ArrowArray *array, const struct arrow_type *type, size_t length)
{
    if (array == NULL || array->offset < 0 || array->length < 0 || (size_t)array->length < length)
        return false;
    const int64_t buffers = type->kind == ARROW_TEXT || type->kind == ARROW_TEXT_VIEW ? 3 : 2;
    return type->kind == ARROW_NULL || type->kind == ARROW_UNSUPPORTED ||
           (array->n_buffers >= buffers && (array->length == 0 || array->buffers[1] != NULL));
}

int64_t arrow_integer(const struct ArrowArray *array, const struct arrow_type *type, size_t at)
{
    const int64_t value = load_signed(array->buffers[1], type->bytes, at);
    return type->kind == ARROW_UNSIGNED && type->bytes < sizeof value
               ? value & ((INT64_C(1) << 8 * type->bytes) - 1)
               : value;
}

/* IEEE 754's binary16: a sign, 5 bits of exponent and 10 of fraction. */
static double half_float(uint16_t bits)
{
    const int exponent = bits >> 10 & 31;
    const int fraction = bits & 1023;
    const double size = exponent == 0    ? ldexp(fraction, -24)
                        : exponent == 31 ? (fraction == 0 ? INFINITY : NAN)
                                         : ldexp(fraction + 1024, exponent - 25);
    return bits >> 15 ? -size : size;
}

static double load_float(const char *from, size_t bytes)
{
    float single;
    double value;
    if (bytes == sizeof value) {
        memcpy(&value, from, sizeof value);
        return value;
    }
    if (bytes == sizeof single) {
        memcpy(&single, from, sizeof single);
        return single;
    }
    return half_float((uint16_t)load_signed(from, bytes, 0));
}

/* The unscaled value is in two's complement, with its least word first. */
static double load_decimal(const char *from, const struct arrow_type *type)
{
    const size_t word_bytes = type->bytes < sizeof(int64_t) ? type->bytes : sizeof(int64_t);
    size_t word = type->bytes / word_bytes - 1;
    long double whole = load_signed(from, word_bytes, word);
    while (word-- > 0)
        whole = whole * 0x1p64L + (uint64_t)load_signed(from, word_bytes, word);
    /* Up to 15 digits, this is one correctly rounded division, and so gives what the text would. */
    return type->scale >= 0 ? (double)whole / pow(10, type->scale)
                            : (double)whole * pow(10, -type->scale);
}

double arrow_number(const struct ArrowArray *array, const struct arrow_type *type, size_t at)
{
    const char *from = (const char *)array->buffers[1] + at * type->bytes;
    if (type->kind == ARROW_FLOAT)
        return load_float(from, type->bytes);
    if (type->kind == ARROW_DECIMAL)
        return load_decimal(from, type);
    const int64_t value = arrow_integer(array, type, at);
    return type->kind == ARROW_UNSIGNED ? (double)(uint64_t)value : (double)value;
}

struct arrow_text arrow_text(const struct ArrowArray *array, const struct arrow_type *type,
                             size_t at)
{
    if (type->kind == ARROW_TEXT) {
        const int64_t begin = load_signed(array->buffers[1], type->bytes, at);
        const int64_t end = load_signed(array->buffers[1], type->bytes, at + 1);
        return end > begin ? (struct arrow_text){(const char *)array->buffers[2] + begin,
                                                 (size_t)(end - begin)}
                           : (struct arrow_text){"", 0};
    }
    const char *view = (const char *)array->buffers[1] + at * VIEW_BYTES;
    const size_t length = (size_t)load_signed(view, sizeof(int32_t), 0);
    if (length <= INLINE_BYTES)
        return (struct arrow_text){view + sizeof(int32_t), length};
    const char *buffer = array->buffers[2 + load_signed(view, sizeof(int32_t), 2)];
    return (struct arrow_text){buffer + load_signed(view, sizeof(int32_t), 3), length};
}

struct arrow_instant arrow_instant(const struct ArrowArray *array, const struct arrow_type *type,
                                   size_t at)
{
    const int64_t value = arrow_integer(array, type, at);
    const int64_t per_second = type->units_per_day / DAY_SECONDS; /* 0 for whole days */
    const int64_t rest = per_second > 0 ? value % per_second : 0;
    const int64_t fraction = rest < 0 ? rest + per_second : rest;
    const time_t seconds = per_second > 0 ? value / per_second - (rest < 0) : value * DAY_SECONDS;
    struct arrow_instant instant = {""};
    struct tm parts;
    if (gmtime_r(&seconds, &parts) == NULL) {
        text_append(instant.text, sizeof instant.text, "%" PRId64, value);
        return instant;
    }
    text_append(instant.text, sizeof instant.text, "%04ld-%02d-%02d", parts.tm_year + 1900L,
                parts.tm_mon + 1, parts.tm_mday);
    if (value % type->units_per_day != 0)
        text_append(instant.text, sizeof instant.text, " %02d:%02d:%02d", parts.tm_hour,
                    parts.tm_min, parts.tm_sec);
    if (fraction != 0) {
        text_append(instant.text, sizeof instant.text, ".%09" PRId64,
                    fraction * (1000000000 / per_second));
        for (char *last = strchr(instant.text, '\0') - 1; *last == '0';)
            *last-- = '\0';
    }
    return instant;
}
