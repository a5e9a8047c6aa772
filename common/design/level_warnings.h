/* Warnings for a text column whose levels suggest that sites write one thing differently. */
#ifndef CURVET_DESIGN_LEVEL_WARNINGS_H
#define CURVET_DESIGN_LEVEL_WARNINGS_H

#include "common/base/log.h"
#include "common/base/pool.h"
#include "common/table/summary.h"

/* The distinct levels of one column at one site, in any order. A view. */
struct site_levels {
    const char *site; /* may be NULL if it is the only one */
    char *const *levels;
    size_t count;
};

/* Logs at most one warning of each kind: a site shares no level with the others; two levels differ
 * only in form, as 1 and 01 do; a level looks like a mark for a missing value. Sites without levels
 * are passed over. `site_apart`, unless NULL, tells whether there was one of the first kind. Fails
 * only if memory runs out. */
bool level_warnings_log(const char *column, const struct site_levels *sites, size_t count,
                        const struct log *log, bool *site_apart, struct error *error);

/* The same from a schema's column, for a server that may not know which site has which level. */
bool level_warnings_log_pooled(const struct column *column, const struct log *log,
                               struct error *error);

/* For a description, which lists levels as they are written: warns if a fit would merge some. */
void level_warnings_log_truths(const char *column, char *const *levels, size_t count,
                               const struct log *log);

/* What levels that differ only in form share: a number's value, even if it was stored as a 32-bit
 * float, or the text without case, accents, spaces, underscores, stops and hyphens. NULL if memory
 * runs out. */
const char *level_form_key(const char *level, struct pool *pool);

/* Whether the level is a usual mark of a missing value, or a spreadsheet's error. */
bool level_looks_missing(const char *level);

#endif
