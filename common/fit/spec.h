/* What one fit is about. The coordinator fills it in, and its steps only read it. */
#ifndef CURVET_FIT_SPEC_H
#define CURVET_FIT_SPEC_H

#include "common/base/log.h"
#include "common/method/fit_options.h"

struct fit_spec {
    struct fit_options options;
    const struct schema *schema;
    struct problem shape; /* with no weight or penalty */
    enum topology topology;
    size_t sites;
    size_t shards; /* that answer separately: the sites, or 1 in gossip */
    bool masked;   /* only the total of the sites' answers is known, so they too are one shard */
    double round_trip;    /* seconds, to the farthest site */
    double carry_seconds; /* as in struct solver */
    size_t memory;        /* bytes */
    const struct log *log;
};

#endif
