/* A peer of a walk or a gossip. There is no server, and it talks only to its neighbours.
 *
 * Work is divided into generations. Each begins with a roll call, a message that goes from peer to
 * peer and collects their summaries. The peer that completes it makes the plan, and then starts the
 * walk's token or leads the gossip. A peer that sees a neighbour restart, or lose the token, begins
 * a later generation from the best point known, and all work of earlier ones is discarded. */
#ifndef CURVET_WORKER_PEER_PEER_H
#define CURVET_WORKER_PEER_PEER_H

#include "worker/peer/setup.h"

/* Copies `setup`. Fails only for lack of memory. Free the machine with machine_destroy. */
bool peer_create(const struct peer_setup *setup, struct machine **machine, struct error *error);

#endif
