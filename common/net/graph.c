#include "common/net/graph.h"

#include "common/base/file.h"
#include "common/base/limits.h"
#include "common/base/random.h"
#include "common/base/text.h"
#include "common/net/lines.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MOST_FILE_BYTES ((size_t)64 << 20) /* millions of edges; name a denser graph instead */
#define MOST_NAMES_SHOWN 8                 /* keeps an error message to a few lines */
/* "graph" in ASCII. It keeps these draws independent of the seed's other uses. */
#define GRAPH_STREAM 0x6772617068U
/* Each disconnected geometric graph adds this fraction to the squared radius. */
#define RADIUS_GROWTH 0.1

/* A graph under construction, as an adjacency matrix. */
struct builder {
    size_t count;
    const char *const *names;
    bool *edges; /* [from * count + to] */
    struct random random;
    unsigned attempt; /* how many random graphs were rejected as disconnected */
    struct pool scratch;
};

static void add_arc(struct builder *builder, size_t from, size_t to)
{
    builder->edges[from * builder->count + to] = from != to;
}

static void add_edge(struct builder *builder, size_t first, size_t second)
{
    add_arc(builder, first, second);
    add_arc(builder, second, first);
}

static void generate_ring(struct builder *builder)
{
    for (size_t i = 0; i < builder->count; i++)
        add_edge(builder, i, (i + 1) % builder->count);
}

static void generate_directed_ring(struct builder *builder)
{
    for (size_t i = 0; i < builder->count; i++)
        add_arc(builder, i, (i + 1) % builder->count);
}

static void generate_exponential(struct builder *builder)
{
    for (size_t i = 0; i < builder->count; i++) {
        for (size_t hop = 1; hop < builder->count; hop *= 2)
            add_arc(builder, i, (i + hop) % builder->count);
    }
}

static void generate_complete(struct builder *builder)
{
    for (size_t i = 0; i < builder->count; i++) {
        for (size_t j = 0; j < builder->count; j++)
            add_arc(builder, i, j);
    }
}

static void generate_erdos_renyi(struct builder *builder)
{
    const double n = (double)builder->count, probability = 2 * log(n) / n;
    for (size_t i = 0; i < builder->count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (random_uniform(&builder->random) < probability)
                add_edge(builder, i, j);
        }
    }
}

static void generate_geometric(struct builder *builder)
{
    const double n = (double)builder->count;
    const double radius_squared = log(n) / n * (1 + RADIUS_GROWTH * builder->attempt);
    /* A second generator replays the earlier points, so that none need be stored. */
    const struct random first = builder->random;
    for (size_t i = 0; i < builder->count; i++) {
        const double x = random_uniform(&builder->random), y = random_uniform(&builder->random);
        struct random replay = first;
        for (size_t j = 0; j < i; j++) {
            const double dx = x - random_uniform(&replay), dy = y - random_uniform(&replay);
            if (dx * dx + dy * dy <= radius_squared)
                add_edge(builder, i, j);
        }
    }
}

static const struct shape {
    const char *name;
    void (*generate)(struct builder *builder);
} shapes[] = {
    {"ring", generate_ring},
    {"directed-ring", generate_directed_ring},
    {"exponential", generate_exponential},
    {"complete", generate_complete},
    {"erdos-renyi", generate_erdos_renyi},
    {"geometric", generate_geometric},
};
#define SHAPE_COUNT (sizeof shapes / sizeof *shapes)

static bool builder_begin(struct builder *builder, const char *const *names, size_t count,
                          struct error *error)
{
    *builder = (struct builder){.count = count, .names = names};
    if (count == 0 || count > LIMIT_WORKERS)
        return error_input(error, "a graph has 1 to %zu peers, not %zu", LIMIT_WORKERS, count);
    builder->edges = POOL_NEW(&builder->scratch, bool, count *count);
    return pool_check(&builder->scratch, error);
}

enum direction {
    INWARD = 1,
    OUTWARD = 2,
    EITHER = INWARD | OUTWARD
};

static struct graph_list list_peers(const struct builder *builder, size_t peer, enum direction way,
                                    struct pool *pool)
{
    const size_t n = builder->count;
    uint32_t found[LIMIT_WORKERS];
    size_t count = 0;
    for (size_t j = 0; j < n; j++) {
        if (((way & OUTWARD) && builder->edges[peer * n + j]) ||
            ((way & INWARD) && builder->edges[j * n + peer]))
            found[count++] = (uint32_t)j;
    }
    uint32_t *peers = POOL_NEW(pool, uint32_t, count);
    if (peers == NULL)
        return (struct graph_list){0};
    memcpy(peers, found, count * sizeof *peers);
    return (struct graph_list){count, peers};
}

static bool set_metropolis_weights(struct graph_peer *peers, size_t count, struct pool *pool,
                                   struct error *error)
{
    for (struct graph_peer *peer = peers; peer < peers + count; peer++) {
        double *weights = POOL_NEW(pool, double, peer->hears.count);
        if (!pool_check(pool, error))
            return false;
        peer->weights = weights;
        peer->own_weight = 1;
        for (size_t k = 0; k < peer->hears.count; k++) {
            const size_t mine = peer->hears.count, theirs = peers[peer->hears.peers[k]].hears.count;
            weights[k] = 1 / (double)(1 + (mine > theirs ? mine : theirs));
            peer->own_weight -= weights[k];
        }
    }
    return true;
}

static bool builder_finish(const struct builder *builder, struct pool *pool, struct graph *graph,
                           struct error *error)
{
    const size_t n = builder->count;
    struct graph_peer *peers = POOL_NEW(pool, struct graph_peer, n);
    if (!pool_check(pool, error))
        return false;
    *graph = (struct graph){.count = n, .peers = peers, .fingerprint = n};
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            if (!builder->edges[i * n + j])
                continue;
            graph->directed |= !builder->edges[j * n + i];
            struct random hash = {graph->fingerprint ^ (i * n + j)};
            graph->fingerprint = random_bits(&hash);
        }
    }
    for (size_t i = 0; i < n; i++) {
        peers[i].sends = list_peers(builder, i, OUTWARD, pool);
        peers[i].hears = graph->directed ? list_peers(builder, i, INWARD, pool) : peers[i].sends;
        peers[i].neighbours =
            graph->directed ? list_peers(builder, i, EITHER, pool) : peers[i].sends;
    }
    return pool_check(pool, error) && set_metropolis_weights(peers, n, pool, error);
}

/* Finishes the graph, and finds the peers that the first one can reach. */
static bool builder_finish_and_search(struct builder *builder, struct pool *pool,
                                      struct graph *graph, struct graph_tree *tree, size_t *reached,
                                      struct error *error)
{
    *tree = graph_tree_new(builder->count, &builder->scratch);
    if (!pool_check(&builder->scratch, error) || !builder_finish(builder, pool, graph, error))
        return false;
    *reached = graph_search(graph, 0, NULL, tree);
    return true;
}

static bool build_shape(struct builder *builder, const struct shape *shape, struct pool *pool,
                        struct graph *graph, struct error *error)
{
    for (size_t reached = 0; reached < builder->count; builder->attempt++) {
        struct graph_tree tree;
        memset(builder->edges, 0, builder->count * builder->count * sizeof *builder->edges);
        shape->generate(builder);
        if (!builder_finish_and_search(builder, pool, graph, &tree, &reached, error))
            return false;
    }
    return true;
}

static bool find_peer(const struct builder *builder, const char *name, size_t *peer,
                      struct error *error)
{
    if (builder->names == NULL) {
        *peer = strtoul(name, NULL, 10);
        if (name[strspn(name, "0123456789")] == '\0' && *peer < builder->count)
            return true;
        return error_input(error, "no peer is called \"%.80s\"; the peers here are 0 to %zu", name,
                           builder->count - 1);
    }
    for (*peer = 0; *peer < builder->count; ++*peer) {
        if (strcmp(builder->names[*peer], name) == 0)
            return true;
    }
    return error_input(error, "no peer is called \"%.80s\"; use the names in the cluster file",
                       name);
}

static bool read_edge(struct builder *builder, struct lines *lines, struct error *error)
{
    const char *first = lines_word(lines), *second = lines_word(lines);
    if (second == NULL || lines_word(lines) != NULL)
        return error_input(error, "write each edge as two names with a space between them");
    size_t from, to;
    if (!find_peer(builder, first, &from, error) || !find_peer(builder, second, &to, error))
        return false;
    if (from == to)
        return error_input(error, "%.80s is joined to itself; name two different peers", first);
    add_edge(builder, from, to);
    return true;
}

struct name_list {
    char text[(MOST_NAMES_SHOWN + 1) * (LIMIT_NAME_BYTES + 2)];
};

/* The names of the peers that the search reached, or of those that it did not. */
static struct name_list list_names(const struct builder *builder, const struct graph_tree *tree,
                                   bool reached)
{
    struct name_list list = {{0}};
    size_t found = 0;
    for (size_t i = 0; i < builder->count; i++) {
        if ((tree->parent[i] != GRAPH_UNREACHED) != reached || ++found > MOST_NAMES_SHOWN)
            continue;
        text_append(list.text, sizeof list.text, "%s%s", found > 1 ? ", " : "",
                    builder->names != NULL ? builder->names[i] : text_number((double)i).text);
    }
    if (found > MOST_NAMES_SHOWN)
        text_append(list.text, sizeof list.text, " and %zu more", found - MOST_NAMES_SHOWN);
    return list;
}

static bool build_from_edges(struct builder *builder, const char *path, struct lines *lines,
                             struct pool *pool, struct graph *graph, struct error *error)
{
    while (lines_next(lines)) {
        if (!read_edge(builder, lines, error))
            return error_wrap(error, "%s:%zu", path, lines->number);
    }
    struct graph_tree tree;
    size_t reached;
    if (!builder_finish_and_search(builder, pool, graph, &tree, &reached, error))
        return false;
    if (reached == builder->count)
        return true;
    return error_input(
        error,
        "%s: the graph is disconnected: no path leads from {%s} to {%s}; add an edge "
        "between them",
        path, list_names(builder, &tree, true).text, list_names(builder, &tree, false).text);
}

bool graph_parse(const char *path, const char *text, size_t size, const char *const *names,
                 size_t count, struct pool *pool, struct graph *graph, struct error *error)
{
    struct builder builder;
    struct lines lines;
    const bool ok = builder_begin(&builder, names, count, error) &&
                    lines_open(&lines, path, text, size, &builder.scratch, error) &&
                    build_from_edges(&builder, path, &lines, pool, graph, error);
    pool_release(&builder.scratch);
    return ok;
}

static bool build_from_file(const char *path, const char *const *names, size_t count,
                            struct pool *pool, struct graph *graph, struct error *error)
{
    if (access(path, F_OK) != 0) {
        char known[128] = "";
        for (size_t i = 0; i < SHAPE_COUNT; i++)
            text_append(known, sizeof known, "%s, ", shapes[i].name);
        return error_input(error, "there is no graph or file \"%s\"; use %sor a file of edges",
                           path, known);
    }
    struct pool scratch = {0};
    char *text;
    size_t size;
    const bool ok = file_read(path, MOST_FILE_BYTES, &scratch, &text, &size, error) &&
                    graph_parse(path, text, size, names, count, pool, graph, error);
    pool_release(&scratch);
    return ok;
}

bool graph_build(const char *spec, const char *const *names, size_t count, uint64_t seed,
                 struct pool *pool, struct graph *graph, struct error *error)
{
    const struct shape *shape = shapes;
    while (shape < shapes + SHAPE_COUNT && strcmp(shape->name, spec) != 0)
        shape++;
    if (shape == shapes + SHAPE_COUNT)
        return build_from_file(spec, names, count, pool, graph, error);
    struct builder builder;
    bool ok = builder_begin(&builder, names, count, error);
    builder.random = random_seeded(seed, GRAPH_STREAM);
    ok = ok && build_shape(&builder, shape, pool, graph, error);
    pool_release(&builder.scratch);
    return ok;
}

size_t graph_list_find(const struct graph_list *list, size_t peer)
{
    size_t i = 0;
    while (i < list->count && list->peers[i] != peer)
        i++;
    return i;
}

struct graph_tree graph_tree_new(size_t count, struct pool *pool)
{
    return (struct graph_tree){POOL_NEW(pool, uint32_t, count), POOL_NEW(pool, uint32_t, count),
                               POOL_NEW(pool, uint32_t, count)};
}

size_t graph_search(const struct graph *graph, size_t source, const bool *dead,
                    const struct graph_tree *tree)
{
    assert(source < graph->count);
    for (size_t i = 0; i < graph->count; i++)
        tree->parent[i] = tree->distance[i] = GRAPH_UNREACHED;
    tree->order[0] = tree->parent[source] = (uint32_t)source;
    tree->distance[source] = 0;
    size_t reached = 1;
    for (size_t next = 0; next < reached && reached < graph->count; next++) {
        const uint32_t from = tree->order[next];
        const struct graph_list *near = &graph->peers[from].neighbours;
        for (size_t k = 0; k < near->count; k++) {
            const uint32_t to = near->peers[k];
            if (tree->parent[to] != GRAPH_UNREACHED || (dead != NULL && dead[to]))
                continue;
            tree->parent[to] = from;
            tree->distance[to] = tree->distance[from] + 1;
            tree->order[reached++] = to;
        }
    }
    return reached;
}
