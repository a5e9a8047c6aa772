/* What a site's steward has decided, and what the site remembers from one request to the next.
 * cells.h, history.h and audit.h are the parts; docs/steward.md tells the whole. */
#ifndef CURVET_SITE_RULES_H
#define CURVET_SITE_RULES_H

#include "common/base/log.h"
#include "common/site/audit.h"
#include "common/site/history.h"

enum {
    RULES_DEFAULT_MIN_ROWS = 3 /* DataSHIELD's default too */
};

/* Set the first six fields, and zero the rest. */
struct site_rules {
    size_t min_rows;          /* K: --min-rows, or else the default */
    bool excuse_gaps;         /* K is the default, so a few rows may be dropped for empty cells */
    bool cover_every_fit;     /* and not only those with a formula or a filter */
    bool hide_other_columns;  /* --columns: not even a digest of another's name may leave */
    const char *const *files; /* borrowed: the data's paths, which errors may name */
    size_t file_count;

    uint64_t last_question; /* a digest of the one last logged */
    struct history history;
    struct audit *audit; /* NULL without --audit */
};

/* Opens the audit file, and puts in the history the rows of the requests that it shows answered.
 * Those are chosen anew from `frame`, which is NULL for LIBSVM, so the file names no row. Fails as
 * audit_open does. */
bool rules_open_audit(struct site_rules *rules, const char *path, const struct frame *frame,
                      const char *site, const struct log *log, struct error *error);

/* Adds rows that are about to be answered for to the history, and sets the entry's `row_keys`, in
 * `pool`, so that a restart adds them again. Fails only for lack of memory. */
bool rules_remember(struct site_rules *rules, const struct row_choice *choice,
                    const struct choice_keys *keys, struct pool *pool, struct audit_entry *entry,
                    struct error *error);

void rules_release(struct site_rules *rules);

#endif
