/* The site of `newton`: an update is the change in b and H from the next block of its rows. */
#ifndef CURVET_METHOD_NEWTON_SITE_H
#define CURVET_METHOD_NEWTON_SITE_H

#include "common/fit/site.h"

/* An update's `sums`. */
enum {
    BLOCK_WEIGHT,
    BLOCK_CURVATURE,
    BLOCK_SUMS,
};

extern const struct site_ops newton_site;

#endif
