/* The settings on which all peers must agree, which neighbours compare in their handshake. */
#ifndef CURVET_WORKER_PEER_TERMS_H
#define CURVET_WORKER_PEER_TERMS_H

#include "worker/peer/setup.h"

enum terms_match {
    TERMS_SAME,
    TERMS_OTHER_SETTINGS, /* the peers were started differently */
    TERMS_OTHER_LAYOUT,   /* they are in one walk, but cannot read each other's tokens */
};

/* The terms borrow from `setup` and `pool`. Fails only for lack of memory. */
bool terms_build(const struct peer_setup *setup, struct pool *pool, Curvet__Terms *terms,
                 struct error *error);

/* Compares our terms with those of the peer called `name`. `why` explains any difference. */
enum terms_match terms_compare(const struct peer_setup *setup, const Curvet__Terms *ours,
                               const char *name, const Curvet__Terms *theirs, struct error *why);

#endif
