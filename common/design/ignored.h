/* The names in a site's --ignore. Sites may share one list although each has only some of its
 * columns, so only a name that no site has is sure to be a typo. */
#ifndef CURVET_DESIGN_IGNORED_H
#define CURVET_DESIGN_IGNORED_H

#include "common/design/schema.h"
#include "common/table/frame.h"

/* At a site, before it joins. A name that its files lack is a warning. It is an ERROR_INPUT if the
 * site is `strict`, or if the name resembles a loaded column's, which joining would disclose. */
bool ignored_check_own(const struct summary *summary, const struct frame *frame, bool strict,
                       const struct log *log, struct error *error);

/* A copy in `pool`, borrowing from `summary`, with a digest in place of each name; or with no names
 * at all unless `comparable`. NULL if memory runs out. */
const struct summary *ignored_conceal(const struct summary *summary, bool comparable,
                                      struct pool *pool);

/* Fails with ERROR_INPUT if no site has one of the columns, by name or by digest. */
bool ignored_check_all(const struct schema_site *sites, size_t count, struct error *error);

#endif
