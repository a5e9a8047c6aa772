/* A site's audit file: a JSON object on a line for each request, only ever appended.
 *
 * A line ends with "hash", the SHA-256 of the previous line's hash, in hexadecimal, followed by all
 * the bytes from the end of that line up to the comma before "hash". So a line that a crash left
 * unfinished stays in the file, and the next one's hash covers it. */
#ifndef CURVET_SITE_AUDIT_H
#define CURVET_SITE_AUDIT_H

#include "common/design/question.h"

/* A view. In one that is written, any text may be NULL; in one that is read, it is "" instead. */
struct audit_entry {
    const char *time;      /* ISO 8601, in UTC; audit_append sets it */
    const char *requester; /* a key's name */
    const char *request;   /* "levels", "fit", "end" or "describe" */
    struct question question;
    const char *by, *loss;
    char **columns;
    size_t n_columns;
    size_t rows;
    bool refused;
    const char *reason;   /* for a refusal, or the warning that goes with an answer */
    size_t sums, bytes;   /* the messages with sums that were sent, and the size of those sums */
    const char *row_keys; /* from the differencing rule, if it is to remember these rows */
};

struct audit;

/* Creates the file if need be, locks it, and verifies what it holds. Fails with ERROR_INPUT if it
 * is no regular file, is in use, or does not verify. The caller owns `*audit`, which is NULL on
 * failure. */
bool audit_open(const char *path, struct audit **audit, struct error *error);
void audit_close(struct audit **audit);

/* Returns once the line is on the disk. Fails too if anything else has changed, moved or removed
 * the file. A later call may succeed. */
bool audit_append(struct audit *audit, const struct audit_entry *entry, struct error *error);

/* The last line's hash, which vouches for all before it; "" while there is none. */
const char *audit_head(const struct audit *audit);

/* Reading, which verifies each line before it gives it out. */

struct audit_reader;

struct audit_position {
    size_t entries;    /* read so far */
    size_t unfinished; /* lines */
    const char *head;  /* the last entry's hash, or "" */
};

bool audit_reader_open(const char *path, struct audit_reader **reader, struct error *error);
void audit_reader_close(struct audit_reader **reader);

/* Sets `*entry` to one that lasts until the next call, or to NULL at the end. A broken chain is an
 * ERROR_RUNTIME that names the line. */
bool audit_reader_next(struct audit_reader *reader, const struct audit_entry **entry,
                       struct error *error);

struct audit_position audit_reader_position(const struct audit_reader *reader);

#endif
