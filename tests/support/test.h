/* cmocka, and comparisons that fail on NaN. */
#ifndef CURVET_TESTS_TEST_H
#define CURVET_TESTS_TEST_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))
#define COUNT(array) (sizeof(array) / sizeof((array)[0])) /* NOLINT(bugprone-sizeof-expression) */

/* Unlike cmocka's own assertions, this one is known not to return. */
#define require(condition, ...)                                                                    \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fail_msg(__VA_ARGS__);                                                                 \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

#define assert_at_most(value, bound)                                                               \
    do {                                                                                           \
        const double value_ = (double)(value), bound_ = (double)(bound);                           \
        require(value_ <= bound_, "%s is %.17g, not at most %.17g", #value, value_, bound_);       \
    } while (0)

#define assert_near(value, expected, tolerance)                                                    \
    do {                                                                                           \
        const double value_ = (double)(value), expected_ = (double)(expected);                     \
        require(fabs(value_ - expected_) <= (tolerance), "%s is %.17g, not within %g of %.17g",    \
                #value, value_, (double)(tolerance), expected_);                                   \
    } while (0)

#define assert_contains(text, part)                                                                \
    do {                                                                                           \
        const char *text_ = (text);                                                                \
        require(strstr(text_, part) != NULL, "no \"%s\" in:\n%s", part, text_);                    \
    } while (0)

/* For a call that returns false and fills the struct error `error`. */
#define assert_ok(call, error) require(call, "%s: %s", #call, (error).message)

#endif
