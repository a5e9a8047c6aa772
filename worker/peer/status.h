/* A peer's account of itself and its neighbours, which its host serves over HTTP. */
#ifndef CURVET_WORKER_PEER_STATUS_H
#define CURVET_WORKER_PEER_STATUS_H

#include "worker/peer/outcome.h"

struct peer_status {
    /* What it describes. */
    const struct links *links;
    const struct plan *plan;
    const struct peer_outcome *outcome;

    Curvet__Member **members; /* this peer, and then its neighbours */
    double started_at, publish_at;
    size_t updates_at_beat;
    double rate; /* this peer's updates a second */
};

/* Borrows all its arguments. Fails only for lack of memory. */
bool peer_status_init(struct peer_status *status, const struct links *links,
                      const struct plan *plan, const struct peer_outcome *outcome,
                      struct pool *pool, struct error *error);

/* Call it every HEARTBEAT_SECONDS, with this peer's count of updates so far. */
void peer_status_heartbeat(struct peer_status *status, size_t updates);

/* Gives the host a status if one is due. Returns when the next is: infinity if it takes none. */
double peer_status_publish(struct peer_status *status, size_t updates, double now);

#endif
