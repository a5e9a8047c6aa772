/* Who talks to whom in a walk or in gossip, and with what weights. Peers are numbers from 0.
 *
 *   ring            each peer and the next, both ways
 *   directed-ring   each peer sends to the next
 *   exponential     each peer sends to those 1, 2, 4, ... places on
 *   complete        every pair
 *   erdos-renyi     each pair with probability 2 log(N) / N, drawn again until connected
 *   geometric       random points in the unit square, joined within sqrt(log(N) / N) of each
 *                   other; the distance grows until the graph is connected
 *   anything else   a file with a line `NAME NAME` for each undirected edge
 *
 * The weight of an edge is Metropolis's, 1 / (1 + the greater degree of its ends), and a peer keeps
 * the rest. On the directed graphs all degrees are equal, so the weights are uniform. */
#ifndef CURVET_NET_GRAPH_H
#define CURVET_NET_GRAPH_H

#include "common/base/pool.h"

#include <stdint.h>

/* In increasing order, and never the peer itself. */
struct graph_list {
    size_t count;
    const uint32_t *peers;
};

struct graph_peer {
    struct graph_list hears, sends; /* its in-neighbours and its out-neighbours */
    struct graph_list neighbours;   /* the union of those */
    const double *weights;          /* of its in-neighbours, in their order */
    double own_weight;
};

struct graph {
    size_t count;
    const struct graph_peer *peers;
    bool directed;        /* some edge goes one way only, which takes at least three peers */
    uint64_t fingerprint; /* of the count and the edges */
};

/* Builds a connected graph of 1 to LIMIT_WORKERS peers in `pool`, the same on every machine for one
 * seed. With NULL `names`, the peers are called 0, 1, 2... */
bool graph_build(const char *spec, const char *const *names, size_t count, uint64_t seed,
                 struct pool *pool, struct graph *graph, struct error *error);
/* The same from the text of a file of edges. Errors name `path` and the line. */
bool graph_parse(const char *path, const char *text, size_t size, const char *const *names,
                 size_t count, struct pool *pool, struct graph *graph, struct error *error);

/* The index of `peer` in a list, or list->count if it is not there. */
size_t graph_list_find(const struct graph_list *list, size_t peer);

/* The second largest singular value of the weights: the factor by which a round of averaging
 * shrinks disagreement. It is costly, so keep the answer. Fails only for lack of memory. */
bool graph_sigma(const struct graph *graph, double *sigma, struct error *error);

#define GRAPH_UNREACHED UINT32_MAX

/* Arrays of graph->count numbers, which are the caller's. */
struct graph_tree {
    uint32_t *parent;   /* the next peer towards the source, which is its own; or GRAPH_UNREACHED */
    uint32_t *distance; /* in edges, or GRAPH_UNREACHED */
    uint32_t *order;    /* the peers reached, nearest first */
};

/* Takes the arrays from `pool`, whose failure the caller checks. */
struct graph_tree graph_tree_new(size_t count, struct pool *pool);

/* Searches breadth first along edges in either direction, never entering a peer that is `dead`
 * (which may be NULL). Returns the number of peers reached, the source among them. */
size_t graph_search(const struct graph *graph, size_t source, const bool *dead,
                    const struct graph_tree *tree);

#endif
