#include "common/net/lines.h"

#include <string.h>

static const char blanks[] = " \t\f\v";

bool lines_open(struct lines *lines, const char *path, const char *text, size_t size,
                struct pool *pool, struct error *error)
{
    if (memchr(text, '\0', size) != NULL)
        return error_input(error, "%s: not plain text (UTF-16, perhaps); save it as UTF-8", path);
    char *copy = POOL_NEW(pool, char, size + 1);
    if (copy == NULL)
        return error_no_memory(error);
    memcpy(copy, text, size);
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
