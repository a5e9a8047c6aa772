/* Cox's loss ignores a shift of a column within a stratum, but its Hessian is a difference of sums
 * of squares, which a far-off mean would swamp. So each site centres such columns, stratum by
 * stratum. A column that is constant in a stratum becomes exactly 0 there. */
#ifndef CURVET_SITE_STRATUM_CENTRING_H
#define CURVET_SITE_STRATUM_CENTRING_H

#include "common/base/pool.h"
#include "common/design/dataset.h"

/* `sorted` lists every row, with those of each stratum together. The result has the same entries as
 * data->x, so it is no denser. Any new values lie in `pool`, whose failure the caller checks. */
struct matrix centre_within_strata(const struct dataset *data, const uint32_t *sorted,
                                   struct pool *pool);

#endif
