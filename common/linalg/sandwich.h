/* The product bread * meat * bread of symmetric matrices. */
#ifndef CURVET_LINALG_SANDWICH_H
#define CURVET_LINALG_SANDWICH_H

#include "common/base/pool.h"

/* Replaces the bread, in `square`, by the product. The meat is a triangle. Its working memory lies
 * in `pool`, whose failure the caller checks. */
void sandwich_form(size_t side, const double *meat, double *square, struct pool *pool);

#endif
