/* Counting and grouping the rows that a fit uses, for site_request.c. A failure is an ERROR_INPUT,
 * whose message holds no row's value and no count of rows, or ERROR_MEMORY. */
#ifndef CURVET_WORKER_SITE_ROWS_H
#define CURVET_WORKER_SITE_ROWS_H

#include "common/design/labels.h"
#include "common/design/selection.h"

/* Refuses a formula that would name a level or a class that is in fewer rows than `min_rows`. */
bool site_rows_check_levels(const struct question *question, struct label_spec labels,
                            const struct frame *frame, const char *site, size_t min_rows,
                            struct error *error);

/* Numbers the rows' clusters as struct dataset has them, in `pool`. `column` may be .site. */
bool site_rows_number_clusters(const struct frame *frame, const char *column, struct row_set rows,
                               struct pool *pool, const uint32_t **clusters, struct error *error);

#endif
