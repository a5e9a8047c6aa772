/* Text handling that ignores the process's locale. A program that embeds curvet may have chosen one
 * with a decimal comma, or in which I is not the capital of i. */
#ifndef CURVET_BASE_C_LOCALE_H
#define CURVET_BASE_C_LOCALE_H

#include <assert.h>
#include <locale.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Switches the calling thread alone to the C locale, for strtod and printf. Pass the result to
 * c_locale_leave. It cannot fail: glibc and musl keep the C locale in a static object. */
static inline locale_t c_locale_enter(void)
{
    const locale_t c_locale = newlocale(LC_ALL_MASK, "C", NULL);
    assert(c_locale != NULL);
    return uselocale(c_locale);
}

static inline void c_locale_leave(locale_t previous)
{
    freelocale(uselocale(previous));
}

static inline int ascii_lower(char c)
{
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : (unsigned char)c;
}

static inline bool ascii_is_letter(char c)
{
    return ascii_lower(c) >= 'a' && ascii_lower(c) <= 'z';
}

/* As strncasecmp and strcasecmp in the C locale. */
static inline int ascii_ncasecmp(const char *a, const char *b, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (ascii_lower(a[i]) != ascii_lower(b[i]) || a[i] == '\0')
            return ascii_lower(a[i]) - ascii_lower(b[i]);
    return 0;
}

static inline int ascii_casecmp(const char *a, const char *b)
{
    return ascii_ncasecmp(a, b, SIZE_MAX);
}

#endif
