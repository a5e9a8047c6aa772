/* Whole files, read with a bound and replaced atomically. */
#ifndef CURVET_BASE_FILE_H
#define CURVET_BASE_FILE_H

#include "common/base/pool.h"

#include <stdio.h>

/* Reads a file of at most `limit` bytes into `pool`, with a terminator after its `size` bytes. */
bool file_read(const char *path, size_t limit, struct pool *pool, char **data, size_t *size,
               struct error *error);

/* A file being written. The old contents stay whole until file_commit succeeds. The path "-" is
 * standard output; devices and pipes are written in place; a symbolic link is followed. */
struct file_draft {
    FILE *stream;
    char *path;
    char *temporary; /* NULL when written in place */
};

bool file_begin(struct file_draft *draft, const char *path, struct error *error);
/* Either call ends the draft. A commit reports any write that failed, and returns only when the
 * data is on the disk. */
bool file_commit(struct file_draft *draft, struct error *error);
void file_abandon(struct file_draft *draft);

/* file_begin, a write and file_commit in one call. */
bool file_replace(const char *path, const void *data, size_t size, struct error *error);

/* Replaces `to` atomically by a copy of `from`, with the same permissions. */
bool file_copy(const char *from, const char *to, struct error *error);

/* Whether a draft for `path` would take the place of a regular file. */
bool file_would_be_replaced(const char *path);

/* Finds out now, changing nothing, whether `path` could be written later. */
bool file_check_writable(const char *path, struct error *error);

/* Whether two paths lead to one existing regular file. */
bool file_same(const char *first, const char *second);

#endif
