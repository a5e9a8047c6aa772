/* A peer of a walk or a gossip. There is no server, and it talks only to its neighbours.
 *
 * Work is divided into generations. Each begins with a roll call, a token that gathers every
 * peer's summary; whoever completes it makes the plan, and then carries on with the walk's token or
 * leads the gossip. Any peer that sees a neighbour restart, or lose the token, begins a greater
 * generation from the best point known, and all work of lesser ones is void. */
#ifndef CURVET_WORKER_PEER_PEER_H
#define CURVET_WORKER_PEER_PEER_H

#include "common/fit/coordinator.h"
#include "common/net/graph.h"
#include "common/net/host.h"
#include "worker/site_fit.h"

enum walk_rule {
    WALK_LEAST_RECENT,
    WALK_UNIFORM,
};
const char *walk_rule_name(size_t rule); /* NULL past the last */

/* Pointers are borrowed. Peer i is link i. */
struct peer_setup {
    size_t index;
    const char *const *names;
    const struct graph *graph;
    const char *graph_name;
    double sigma; /* the graph's, for gossip */
    enum topology topology;
    enum walk_rule rule;
    const struct fit_options *options;
    const struct model *init; /* may be NULL */
    struct site_resources resources;
    uint64_t session; /* random, and not 0 */
    double timeout;   /* seconds that a fit may be held up by a missing neighbour */
    /* All peers are in this process. Only peer 0 then reports, and nobody waits for the others. */
    bool local;
    double round_trip; /* to a neighbour, in that case; otherwise it is measured */
    struct host *host;
    FILE *trace;         /* may be NULL */
    struct watch *watch; /* may be NULL */
    const struct log *log;
};

bool peer_create(const struct peer_setup *setup, struct machine **machine, struct error *error);

#endif
