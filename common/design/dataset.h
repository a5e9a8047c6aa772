/* Rows ready for arithmetic. This is a view: a shard, or a test, owns the arrays. */
#ifndef CURVET_DESIGN_DATASET_H
#define CURVET_DESIGN_DATASET_H

#include "common/linalg/matrix.h"

struct dataset {
    struct matrix x;
    const double *y;      /* as enum labels describes */
    const double *weight; /* at least 0; NULL if all are 1 */
    const double *offset; /* NULL if all are 0 */
};

#endif
