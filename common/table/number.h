/* Decimal numbers, read and written exactly and much faster than strtod and printf. The
 * decimal mark is a point in any locale. */
#ifndef CURVET_TABLE_NUMBER_H
#define CURVET_TABLE_NUMBER_H

#include "common/base/text.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* From this size on, several whole numbers are read as the same double. */
#define NUMBER_FIRST_AMBIGUOUS 0x1p53

enum {
    NUMBER_LONGEST = 24, /* bytes that a number prints as: -1.2345678901234567e-308 */
    NUMBER_CAPACITY = 32,
};

static inline bool number_is_digit(char c)
{
    return (unsigned char)(c - '0') < 10;
}

/* Reads [sign] digits [. digits] [e [sign] digits] as the nearest double. Returns where the number
 * ends, or NULL if there is none or it overflows. Some other byte must follow it. */
const char *number_parse(const char *text, double *value);

/* Whether the whole string is a number. */
bool number_parse_all(const char *text, double *value);

/* Each writes at most NUMBER_CAPACITY bytes and no terminator, and returns the end. The value must
 * be finite. The first reads back as the same double; the second keeps 1 to 17 digits. */
char *number_print(char *text, double value);
char *number_print_rounded(char *text, double value, int digits);
char *number_print_count(char *text, uint64_t count);

/* strtod in the C locale. */
double number_strtod(const char *text, char **end);

#endif
