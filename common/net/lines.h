/* The lines of a small settings file, split into words. A '#' that starts a word begins a comment.
 * Blank lines, any kind of line end, no-break spaces, a byte-order mark and UTF-16 make no
 * difference. */
#ifndef CURVET_NET_LINES_H
#define CURVET_NET_LINES_H

#include "common/base/pool.h"

struct lines {
    char *rest;    /* the text after the current line */
    char *line;    /* what is left of the current line */
    size_t number; /* of the current line, from 1 */
};

/* Works on a copy of the text, in `pool`. Fails, naming `path`, if it is not plain text. */
bool lines_open(struct lines *lines, const char *path, const char *text, size_t size,
                struct pool *pool, struct error *error);

/* Moves to the next line that has a word. False at the end of the text. */
bool lines_next(struct lines *lines);

/* The line's next word, or NULL at its end or at a comment. */
char *lines_word(struct lines *lines);

#endif
