/* Keeps a worker with --shard dynamic within its memory: it chooses between holding the whole file
 * and only the rows dealt, and refuses what would not fit before any of it is allocated. A refusal
 * is an ERROR_INPUT with figures. The checks pass at a site that has no budget. */
#ifndef CURVET_WORKER_SITE_MEMORY_H
#define CURVET_WORKER_SITE_MEMORY_H

#include "worker/site_types.h"

/* Sets the site's `shard` and `budget`, and its `index` if the files do not fit in its `memory`.
 * The caller destroys the shard and the index, whether or not this succeeds. */
bool site_memory_load(struct site_resources *site, const struct shard_source *source,
                      const struct log *log, struct error *error);

/* Before a finding or a description. */
bool site_memory_check_inquiry(const struct site_resources *site,
                               const struct site_request *request, struct error *error);

/* Before the rows are bound, for a share that is this `fraction` of them. `*spare` gets the bytes
 * that will be left for a change of basis. */
bool site_memory_check_fit(const struct site_resources *site, const struct site_request *request,
                           double fraction, double *spare, struct error *error);

/* Before a task that has the rows `x` copied into `basis`. */
bool site_memory_check_basis(const struct site_resources *site, const struct matrix *x,
                             const struct basis *basis, double spare, struct error *error);

#endif
