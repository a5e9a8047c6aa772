/* Warnings for a text column whose levels suggest that sites write one thing differently. */
#ifndef CURVET_DESIGN_LEVEL_WARNINGS_H
#define CURVET_DESIGN_LEVEL_WARNINGS_H

#include "common/base/log.h"

/* The distinct levels of one column at one site, in any order. A view. */
struct site_levels {
    const char *site; /* may be NULL if it is the only one */
    char *const *levels;
    size_t count;
};

/* Logs at most one warning of each kind: a site shares no level with the others; two levels differ
 * only in form, as 1 and 01 do; a level looks like a mark for a missing value. Sites without levels
 * are passed over. Fails only if memory runs out. */
bool level_warnings_log(const char *column, const struct site_levels *sites, size_t count,
                        const struct log *log, struct error *error);

#endif
