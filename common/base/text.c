#include "common/base/text.h"

#include "common/base/c_locale.h"
#include "common/base/limits.h"

#include <assert.h>
#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistr.h>

void text_append(char *text, size_t size, const char *format, ...)
{
    const size_t used = strlen(text);
    assert(used < size);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + used, size - used, format, arguments);
    va_end(arguments);
}

size_t text_character_length(const char *text)
{
    if ((unsigned char)*text < 0x80)
        return *text != '\0';
    ucs4_t code;
    const int length = u8_strmbtouc(&code, (const uint8_t *)text);
    return length > 0 ? (size_t)length : 0;
}

bool text_is_utf8(const char *text)
{
    for (size_t length; (length = text_character_length(text)) != 0;)
        text += length;
    return *text == '\0';
}

void text_make_printable(char *text)
{
    while (*text != '\0') {
        const unsigned char *bytes = (const unsigned char *)text;
        const size_t length = text_character_length(text);
        const bool control =
            bytes[0] < 0x20 || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
        if (length == 0 || control)
            *text++ = '?';
        else
            text += length;
    }
}

bool text_check_name(const char *name, struct error *error)
{
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";
    const size_t length = strlen(name);
    if (length > 0 && length <= LIMIT_NAME_BYTES && strspn(name, allowed) == length &&
        name[0] != '.' && name[0] != '-')
        return true;
    return error_input(error,
                       "\"%.80s\" is not a valid name; use 1 to %zu letters, digits, '.', '_' or "
                       "'-', not starting with '.' or '-'",
                       name, LIMIT_NAME_BYTES);
}

bool text_is_near(const char *first, const char *second)
{
    for (; *first != '\0' && ascii_ncasecmp(first, second, 1) == 0; first++)
        second++;
    if (*first == '\0' || *second == '\0')
        return strlen(first) + strlen(second) <= 1;
    return ascii_casecmp(first + 1, second) == 0 || ascii_casecmp(first, second + 1) == 0 ||
           ascii_casecmp(first + 1, second + 1) == 0 ||
           (first[0] == second[1] && first[1] == second[0] &&
            ascii_casecmp(first + 2, second + 2) == 0);
}

struct number_text text_number(double value)
{
    struct number_text out;
    const locale_t previous = c_locale_enter();
    for (int digits = DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
        snprintf(out.text, sizeof out.text, "%.*g", digits, value);
        if (strtod(out.text, NULL) == value)
            break;
    }
    c_locale_leave(previous);
    return out;
}

struct number_text text_count(size_t count)
{
    char digits[24];
    const int length = snprintf(digits, sizeof digits, "%zu", count);
    struct number_text out = {{0}};
    for (int i = 0, used = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            out.text[used++] = ',';
        out.text[used++] = digits[i];
    }
    return out;
}

bool text_parse_bytes(const char *text, size_t *bytes)
{
    static const char prefixes[] = "KMGTkmgt";
    const double most = 1e18;
    double value = 0, scale = 1;
    for (; *text >= '0' && *text <= '9'; text++)
        value = 10 * value + (*text - '0');
    if (*text == '.')
        for (text++; *text >= '0' && *text <= '9'; text++, scale *= 10)
            value = 10 * value + (*text - '0');
    const char *prefix = *text != '\0' ? strchr(prefixes, *text) : NULL;
    if (prefix != NULL) {
        const bool binary = *++text == 'i';
        text += binary;
        for (ptrdiff_t power = (prefix - prefixes) % 4; power >= 0; power--)
            value *= binary ? 1024 : 1000;
    }
    text += *text == 'B' || *text == 'b';
    value /= scale;
    const bool valid = *text == '\0' && value >= 1 && value <= most;
    *bytes = valid ? (size_t)value : 0;
    return valid;
}

struct number_text text_bytes(double bytes)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB", "PB"};
    size_t unit = 0;
    for (; bytes >= 1000 && unit + 1 < sizeof units / sizeof *units; unit++)
        bytes /= 1000;
    struct number_text out;
    snprintf(out.text, sizeof out.text, "%.*f %s", unit > 0, bytes, units[unit]);
    return out;
}

struct number_text text_seconds(double seconds)
{
    struct number_text out;
    const double minutes = floor(seconds / 60);
    if (seconds < 60)
        snprintf(out.text, sizeof out.text, "%.3g s", seconds);
    else if (minutes < 60)
        snprintf(out.text, sizeof out.text, "%.0f min %.0f s", minutes, floor(fmod(seconds, 60)));
    else
        snprintf(out.text, sizeof out.text, "%.0f h %.0f min", floor(minutes / 60),
                 fmod(minutes, 60));
    return out;
}
