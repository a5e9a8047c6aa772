/* What the two halves of St-SoPro share. st_sopro.c describes the method. */
#ifndef CURVET_METHOD_ST_SOPRO_H
#define CURVET_METHOD_ST_SOPRO_H

#include "common/method/gossip.h"

/* A segment's `parameters`. They are part of the wire format: add only at the end. */
enum st_sopro_parameter {
    SOPRO_BETA,
    /* D_i = (PROXIMAL + COUPLING * the weight that peer i gives its neighbours) M */
    SOPRO_PROXIMAL,
    SOPRO_COUPLING,
    SOPRO_FIRST_SHARE, /* of a shard, in the first of the batches that grow */
    SOPRO_SETTLED,     /* 1 if a whole shard's Hessian may be kept from round to round */
    SOPRO_PARAMETERS,
};

/* The numbers in M, which is the pooled Hessian's triangle; or 0 if the settings make it I. */
size_t st_sopro_metric_size(const struct fit_options *options, const struct problem *problem);

extern const struct centre_ops st_sopro_centre;

#endif
