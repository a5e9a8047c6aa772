/* The share with which a site consents to a fit: its counts of rows, and the packed schema. A
 * schema names levels, which one site's rules may forbid and another's allow. Within a share, the
 * server can read it only if every site has consented. The window is WINDOW_COUNTS. */
#ifndef CURVET_MASK_AGREEMENT_SHARE_H
#define CURVET_MASK_AGREEMENT_SHARE_H

#include "common/base/bytes.h"
#include "common/base/pool.h"
#include "common/mask/row_counts.h"

struct agreement_total {
    uint64_t counts[ROW_COUNTS];
    struct bytes schema;
};

/* The numbers, in `pool`; or NULL if memory runs out. Just one site `carries` the schema. */
const double *agreement_share_write(const double counts[ROW_COUNTS], struct bytes schema,
                                    bool carries, struct pool *pool, size_t *count);

/* From the sum of every site's numbers. Fails with ERROR_PROTOCOL if they are not such a sum. */
bool agreement_share_read(const double *numbers, size_t count, struct pool *pool,
                          struct agreement_total *total, struct error *error);

#endif
