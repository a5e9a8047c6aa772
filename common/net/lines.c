#include "common/net/lines.h"

#include <string.h>

static const char blanks[] = " \t\f\v";

/* Converts in place; the text starts with a byte-order mark. That mark and no-break spaces become
 * spaces. Other non-ASCII characters, which are valid only in comments, become '?'. */
static void utf16_to_ascii(unsigned char *text, size_t units)
{
    const size_t low = text[0] == 0xfe; /* the offset of a unit's low byte */
    for (size_t i = 0; i < units; i++) {
        const unsigned unit = text[2 * i + low] + 256U * text[2 * i + 1 - low];
        text[i] = unit < 0x80 ? (unsigned char)unit : unit == 0xfeff || unit == 0xa0 ? ' ' : '?';
    }
    text[units] = '\0';
}

bool lines_open(struct lines *lines, const char *path, const char *text, size_t size,
                struct pool *pool, struct error *error)
{
    char *copy = POOL_NEW(pool, char, size + 1);
    if (copy == NULL)
        return error_no_memory(error);
    memcpy(copy, text, size);
    if (size % 2 == 0 && (strncmp(copy, "\xff\xfe", 2) == 0 || strncmp(copy, "\xfe\xff", 2) == 0))
        utf16_to_ascii((unsigned char *)copy, size /= 2);
    if (strlen(copy) != size)
        return error_input(error, "%s: not plain text; save it as UTF-8", path);
    /* Files that were joined together have a byte-order mark at each joint. */
    static const char *const invisible[] = {"\xef\xbb\xbf", "\xc2\xa0"};
    for (size_t i = 0; i < sizeof invisible / sizeof *invisible; i++) {
        for (char *at = copy; (at = strstr(at, invisible[i])) != NULL;)
            memset(at, ' ', strlen(invisible[i]));
    }
    *lines = (struct lines){.rest = copy, .line = copy + size};
    return true;
}

bool lines_next(struct lines *lines)
{
    while (*lines->rest != '\0') {
        char *end = lines->rest + strcspn(lines->rest, "\r\n");
        lines->line = lines->rest + strspn(lines->rest, blanks);
        lines->rest = end + (end[0] == '\r' && end[1] == '\n' ? 2 : *end != '\0');
        lines->number++;
        *end = '\0';
        if (*lines->line != '\0' && *lines->line != '#')
            return true;
    }
    return false;
}

char *lines_word(struct lines *lines)
{
    char *word = lines->line + strspn(lines->line, blanks);
    if (*word == '\0' || *word == '#')
        return NULL;
    char *end = word + strcspn(word, blanks);
    lines->line = end + (*end != '\0');
    *end = '\0';
    return word;
}
