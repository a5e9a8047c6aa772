/* Messages stay on one line, since they pass through logs and JSON. */
#include "common/base/c_locale.h"
#include "common/design/expression.h"

#include "common/base/smaller.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    CONTEXT_BYTES = 30,    /* shown on each side of a mistake, so that the excerpt fits a line */
    MARKED_BYTES = 60,     /* shown of the mistake itself */
    LONGEST_COMPARED = 80, /* longer names get no suggestion, which bounds the search */
    BYTES_PER_TYPO = 3,    /* a suggestion may differ in one byte of this many */
};

static bool is_continuation(char c)
{
    return ((unsigned char)c & 0xc0) == 0x80;
}

static size_t character_start(const char *text, size_t at)
{
    while (at > 0 && is_continuation(text[at]))
        at--;
    return at;
}

void expression_format_error(const struct expression *node, struct error *error, const char *format,
                             ...)
{
    char cause[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    const char *text = node->source->text;
    const size_t length = strlen(text);
    const size_t from = character_start(text, node->start - smaller(node->start, CONTEXT_BYTES));
    const size_t marked = character_start(text, smaller(node->end, node->start + MARKED_BYTES));
    const size_t to = character_start(text, smaller(length, node->end + CONTEXT_BYTES));
    size_t character = 1;
    for (size_t at = 0; at < node->start; at++)
        character += !is_continuation(text[at]);
    error_format(error, ERROR_INPUT, "%s: %s (at character %zu: %s%.*s>>%.*s%s<<%.*s%s)",
                 node->source->what, cause, character, from > 0 ? "..." : "",
                 (int)(node->start - from), text + from, (int)(marked - node->start),
                 text + node->start, marked < node->end ? "..." : "", (int)(to - node->end),
                 text + node->end, to < length ? "..." : "");
    for (char *c = error->message; (c = strpbrk(c, "\t\r\n")) != NULL;)
        *c = ' ';
    text_make_printable(error->message);
}

/* The edits that turn one text into the other, ignoring case; swapping neighbours is one edit. */
static size_t edit_distance(const char *a, size_t rows, const char *b, size_t columns)
{
    size_t table[3][LONGEST_COMPARED + 1] = {{0}};
    for (size_t j = 0; j <= columns; j++)
        table[0][j] = j;
    for (size_t i = 1; i <= rows; i++) {
        size_t *row = table[i % 3];
        const size_t *above = table[(i + 2) % 3];
        row[0] = i;
        for (size_t j = 1; j <= columns; j++) {
            row[j] = smaller(smaller(above[j], row[j - 1]) + 1,
                             above[j - 1] + (ascii_lower(a[i - 1]) != ascii_lower(b[j - 1])));
            if (i > 1 && j > 1 && ascii_lower(a[i - 1]) == ascii_lower(b[j - 2]) &&
                ascii_lower(a[i - 2]) == ascii_lower(b[j - 1]))
                row[j] = smaller(row[j], table[(i + 1) % 3][j - 2] + 1);
        }
    }
    return table[rows % 3][columns];
}

void suggestion_offer(struct suggestion *suggestion, const char *name)
{
    const size_t typed = strnlen(suggestion->typed, LONGEST_COMPARED + 1);
    const size_t offered = strnlen(name, LONGEST_COMPARED + 1);
    const size_t longer = typed > offered ? typed : offered;
    const size_t allowed = (longer + 1) / BYTES_PER_TYPO;
    if (longer > LONGEST_COMPARED || longer - smaller(typed, offered) > allowed)
        return;
    const size_t distance = edit_distance(suggestion->typed, typed, name, offered);
    if (distance <= allowed && (suggestion->nearest == NULL || distance < suggestion->distance)) {
        suggestion->nearest = name;
        suggestion->distance = distance;
    }
}

struct suggestion_text suggestion_text(const struct suggestion *suggestion)
{
    struct suggestion_text out = {""};
    if (suggestion->nearest != NULL)
        snprintf(out.text, sizeof out.text, "; did you mean \"%s\"?", suggestion->nearest);
    return out;
}
