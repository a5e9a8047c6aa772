/* Rows ready for arithmetic. This is a view: a shard, or a test, owns the arrays. */
#ifndef CURVET_DESIGN_DATASET_H
#define CURVET_DESIGN_DATASET_H

#include "common/linalg/matrix.h"

struct dataset {
    struct matrix x;
    const double *y;      /* as enum labels describes */
    const double *weight; /* at least 0; NULL if all are 1 */
    const double *offset; /* NULL if all are 0 */

    /* With LABELS_PROPORTION: yes + no. `weight` then includes that as a factor. Otherwise NULL. */
    const double *trials;
    /* With LABELS_SURVIVAL: each row's time, and its stratum within the site, counted from 0.
     * `stratum` is NULL if there is only one. */
    const double *time;
    const uint32_t *stratum;
    /* For clustered standard errors: each row's cluster within the site, counted from 0 and below
     * x.rows. Otherwise NULL. */
    const uint32_t *cluster;
};

/* A view of the rows from `first` up to `end`. Strata and clusters cannot be cut, so it has none.
 */
static inline struct dataset dataset_slice(const struct dataset *data, size_t first, size_t end)
{
    return (struct dataset){
        .x = matrix_slice(&data->x, first, end),
        .y = data->y + first,
        .weight = data->weight != NULL ? data->weight + first : NULL,
        .offset = data->offset != NULL ? data->offset + first : NULL,
        .trials = data->trials != NULL ? data->trials + first : NULL,
    };
}

#endif
