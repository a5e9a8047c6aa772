/* Descriptive statistics over sites, in the order of these calls. Results lie in `pool`. A failure
 * is ERROR_MEMORY, or an ERROR_INPUT whose message holds no row's value and no count of rows.
 *
 *     request.c      checks a request, and lists its columns
 *     shape.c        frame -> the groups and levels to count        (tally.h)
 *     tally.c        frame + shape -> sums that add over sites      (tally.h)
 *     withhold.c     sums -> a description without small cells      (withhold.h, suppression.h)
 *     quartiles.c    what only one whole site can give
 *     site.c         those four in turn
 *     pooling.c      descriptions -> their total
 *     outline*.c     in place of those two, with a roster: one shape for all sites (outline.h)
 *     joint.c        and the sums that they total in it             (joint.h)
 *     print_*.c      text and JSON                                  (print.h) */
#ifndef CURVET_DESCRIBE_DESCRIBE_H
#define CURVET_DESCRIBE_DESCRIBE_H

#include "common/base/log.h"
#include "common/describe/description.h"

struct frame;

/* Fails, suggesting the nearest name, if --columns or --by names a column that no site has. Also
 * checks the syntax of --where. */
bool describe_check_request(const struct describe_request *request,
                            const struct catalogue *catalogues, size_t n_sites,
                            struct error *error);

/* The names in --columns, each once; none if the request is for all. */
bool describe_requested_columns(const struct describe_request *request, struct pool *pool,
                                char ***names, size_t *count, struct error *error);

/* Describes the rows of a site, or of a part of one. What `min_rows` forbids is not in the result,
 * which may leave the site; 0 and 1 forbid nothing. It borrows nothing. Requested columns that the
 * frame lacks are left out. Whether the site allows this --where is for the caller to decide. */
bool describe_site(const struct describe_request *request, const struct frame *frame,
                   const char *site, size_t min_rows, struct pool *pool,
                   struct description *description, struct error *error);

/* Merges the parts that have one site's name, and adds up the sites. The result borrows from the
 * request and the parts. Warns on `log` of sites that write levels differently or lack --by.
 * A joint description is the only part. It becomes the total, and there are no sites. */
bool describe_pool(const struct describe_request *request, const struct description *parts,
                   size_t n_parts, const struct log *log, struct pool *pool,
                   struct pooled_description *pooled, struct error *error);

#endif
