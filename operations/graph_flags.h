/* The options that shape a walk or a gossip. */
#ifndef CURVET_OPERATIONS_GRAPH_FLAGS_H
#define CURVET_OPERATIONS_GRAPH_FLAGS_H

#include "operations/invocation.h"
#include "worker/peer/peer.h"

struct graph_flags {
    enum topology topology;
    const char *spec; /* NULL if not given */
    enum walk_rule rule;
    struct graph graph;
};

extern const struct option_spec graph_specs[];

/* Refuses a graph where it would be ignored. */
bool graph_flags_check(const struct graph_flags *flags, struct error *error);

/* Builds the graph in the invocation's pool, and fills the graph's fields of `setup`. With NULL
 * `names`, a file of edges calls the peers 0, 1, 2... On a directed graph, gossip's default method
 * becomes gt-saga. */
bool graph_flags_build(struct graph_flags *flags, struct invocation *call, const char *const *names,
                       size_t count, struct fit_options *options, struct peer_setup *setup);

#endif
