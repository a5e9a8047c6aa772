/* Cluster files and files of edges. What follows a line "%%" is edges among the cluster's peers; an
 * input without one is read as a cluster, and as edges among numbered peers. */
#include "common/base/text.h"
#include "common/net/cluster.h"
#include "common/net/graph.h"
#include "tests/fuzz/reader.h"

#include <string.h>

enum {
    NUMBERED_PEERS = 12
};

static void try_edges(const char *text, size_t size, const char *const *names, size_t count,
                      struct pool *pool)
{
    struct graph graph;
    struct error error;
    if (!graph_parse("edges", text, size, names, count, pool, &graph, &error)) {
        insist(error.kind == ERROR_INPUT && strncmp(error.message, "edges:", 6) == 0);
        return;
    }
    const struct graph_tree tree = graph_tree_new(count, pool);
    double sigma;
    insist(!graph.directed && graph_search(&graph, count - 1, NULL, &tree) == count);
    insist(graph_sigma(&graph, &sigma, &error) && sigma >= 0 && sigma < 1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char divider[] = "\n%%\n";
    const char *text = (const char *)data;
    const char *edges = memmem(text, size, divider, strlen(divider));
    const size_t head = edges != NULL ? (size_t)(edges - text) : size;
    struct pool pool = {0};
    struct cluster cluster;
    struct error error;
    if (cluster_parse("cluster", text, head, &pool, &cluster, &error)) {
        for (size_t i = 0; i < cluster.count; i++) {
            insist(text_check_name(cluster.names[i], &error) &&
                   cluster_find(&cluster, cluster.names[i]) == i);
            insist(cluster.keys == NULL || strlen(cluster.keys[i]) == CLUSTER_KEY_LENGTH);
        }
        if (edges != NULL)
            try_edges(edges + strlen(divider), size - head - strlen(divider), cluster.names,
                      cluster.count, &pool);
    } else {
        insist(error.kind == ERROR_INPUT && strncmp(error.message, "cluster:", 8) == 0);
    }
    if (edges == NULL)
        try_edges(text, size, NULL, NUMBERED_PEERS, &pool);
    pool_release(&pool);
    return 0;
}
