/* What a peer is started with. Every module of the peer reads it, and none changes it. */
#ifndef CURVET_WORKER_PEER_SETUP_H
#define CURVET_WORKER_PEER_SETUP_H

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
    FILE *trace;                     /* may be NULL */
    struct solve_observer *observer; /* may be NULL */
    const struct log *log;
};

const char *peer_own_name(const struct peer_setup *setup);
const struct summary *peer_own_summary(const struct peer_setup *setup);
const struct graph_peer *peer_own_edges(const struct peer_setup *setup);

/* Whether this peer logs the fit's progress and writes the model. */
bool peer_reports(const struct peer_setup *setup);
/* The log if it does, and otherwise NULL, which discards. */
const struct log *peer_report_log(const struct peer_setup *setup);

#endif
