/* Cluster files and graphs. */
#include "common/base/limits.h"
#include "common/net/cluster.h"
#include "common/net/graph.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define KEY_A "rq:rM>}U?@Lns47E1%kR.o@n%FcmmsL/@{H8]yf7"
#define KEY_B "Yne@$w-vo<fVvi]a<NY6T1ed:M$fCG*[IaLV{h#D"

static const char *const names[] = {"a", "b", "c", "d"};
static struct error error;

struct refusal {
    const char *text, *message;
};

static struct graph built(const char *spec, size_t count, uint64_t seed)
{
    struct graph graph;
    assert_ok(graph_build(spec, NULL, count, seed, scratch_pool(), &graph, &error), error);
    return graph;
}

static double sigma_of(const char *spec, size_t count)
{
    const struct graph graph = built(spec, count, 1);
    double sigma;
    assert_ok(graph_sigma(&graph, &sigma, &error), error);
    return sigma;
}

TEST(a_cluster_file_keeps_its_order)
{
    const char *path = scratch_write("cluster", "\xef\xbb\xbf# peers\r\n\r\n"
                                                " west\ttcp://w.example:1 " KEY_A " # first\r"
                                                "east\xc2\xa0tcp://[::1]:65535 " KEY_B);
    struct cluster cluster;
    assert_ok(cluster_read(path, scratch_pool(), &cluster, &error), error);
    assert_int_equal(cluster.count, 2);
    assert_string_equal(cluster.addresses[0], "tcp://w.example:1");
    assert_string_equal(cluster.keys[1], KEY_B);
    assert_int_equal(cluster_find(&cluster, "east"), 1);
    assert_int_equal(cluster_find(&cluster, "north"), 2);

    path = scratch_write("cluster", "a tcp://h:1 #no key here\n");
    assert_ok(cluster_read(path, scratch_pool(), &cluster, &error), error);
    assert_null(cluster.keys);

    static const uint16_t wide[] = u"\ufeffa tcp://h:1 # \u010a\r\n";
    path = scratch_write_bytes("cluster", wide, sizeof wide - sizeof *wide);
    assert_ok(cluster_read(path, scratch_pool(), &cluster, &error), error);
    assert_string_equal(cluster.names[0], "a");
    assert_string_equal(cluster.addresses[0], "tcp://h:1");
}

TEST(bad_cluster_files_name_the_line)
{
    static const struct refusal cases[] = {
        {"# none\n", "f: no peers"},
        {"\r\n\na", "f:3: a name or an address is missing"},
        {"a/b tcp://h:1", "f:1: \"a/b\" is not a valid name"},
        {"a h:1", "f:1: \"h:1\" is not an address"},
        {"a tcp://h", "is not an address"},
        {"a tcp://[::1:1", "is not an address"},
        {"a tcp://*:1", "give this peer's host"},
        {"a tcp://h:", "port"},
        {"a tcp://h:0", "port"},
        {"a tcp://h:65536", "port"},
        {"a tcp://h:1x", "port"},
        {"a tcp://h:1 short", "not a public key"},
        {"a tcp://h:1 $q:rM>}U?@Lns47E1%kR.o@n%FcmmsL/@{H8]yf7", "not a public key"},
        {"a tcp://h:1 " KEY_A " x", "too many words"},
        {"a tcp://h:1\na tcp://h:2", "f:2: a has the same name as line 1"},
        {"\na tcp://h:1\nb tcp://H:1", "f:3: b has the same address as line 2"},
        {"a tcp://h:1 " KEY_A "\nb tcp://h:2 " KEY_A, "f:2: b has the same key"},
        {"a tcp://h:1 " KEY_A "\nb tcp://h:2", "f:2: a has a key and b has none"},
        {"a tcp://h:1\nb tcp://h:2 " KEY_A, "f:2: b has a key and a has none"},
    };
    struct cluster cluster;
    for (const struct refusal *c = cases; c < cases + COUNT(cases); c++) {
        assert_false(
            cluster_parse("f", c->text, strlen(c->text), scratch_pool(), &cluster, &error));
        assert_int_equal(error.kind, ERROR_INPUT);
        assert_contains(error.message, c->message);
    }
    assert_false(cluster_parse("f", "a\0 \0", 4, scratch_pool(), &cluster, &error));
    assert_contains(error.message, "UTF-8");

    char *text = POOL_NEW(scratch_pool(), char, 32 * (LIMIT_WORKERS + 1));
    size_t size = 0;
    for (size_t i = 1; i <= LIMIT_WORKERS + 1; i++)
        size += (size_t)snprintf(text + size, 32, "%zu tcp://h:%zu\n", i, i);
    assert_false(cluster_parse("f", text, size, scratch_pool(), &cluster, &error));
    assert_contains(error.message, "f:4097: a cluster has at most 4096 peers");
}

static void assert_well_formed(const struct graph *graph)
{
    const struct graph_tree tree = graph_tree_new(graph->count, scratch_pool());
    assert_int_equal(graph_search(graph, 0, NULL, &tree), graph->count);
    for (size_t i = 0; i < graph->count; i++) {
        const struct graph_peer *peer = &graph->peers[i];
        double row = peer->own_weight, column = peer->own_weight;
        assert_true(peer->own_weight > 0);
        for (size_t k = 0; k < peer->hears.count; k++)
            row += peer->weights[k];
        for (size_t k = 0; k < peer->sends.count; k++) {
            const struct graph_peer *other = &graph->peers[peer->sends.peers[k]];
            const size_t place = graph_list_find(&other->hears, i);
            assert_true(other != peer && place < other->hears.count);
            assert_true(graph_list_find(&other->neighbours, i) < other->neighbours.count);
            column += other->weights[place];
        }
        assert_near(row, 1, 1e-14);
        assert_near(column, 1, 1e-14);
    }
}

TEST(every_shape_is_connected_and_doubly_stochastic)
{
    static const char *const specs[] = {"ring",     "directed-ring", "exponential",
                                        "complete", "erdos-renyi",   "geometric"};
    for (size_t s = 0; s < COUNT(specs); s++) {
        for (size_t count = 1; count <= 20; count++) {
            const struct graph graph = built(specs[s], count, count);
            assert_well_formed(&graph);
            assert_int_equal(graph.directed, (s == 1 && count > 2) || (s == 2 && count > 3));
        }
    }
}

TEST(sigma_has_its_known_values)
{
    assert_near(sigma_of("directed-ring", 10), cos(M_PI / 10), 1e-12);
    assert_near(sigma_of("exponential", 10), 0.6, 1e-12);
    assert_near(sigma_of("complete", 10), 0, 1e-9);
    assert_near(sigma_of("ring", 1), 0, 0);
    assert_near(sigma_of("ring", 1000), (1 + 2 * cos(2 * M_PI / 1000)) / 3, 1e-10);
    assert_near(sigma_of(scratch_write("star", "0 1\n0 2\n0 3\n"), 4), 0.75, 1e-12);
}

TEST(the_fingerprint_follows_the_edges)
{
    assert_true(built("erdos-renyi", 30, 1).fingerprint == built("erdos-renyi", 30, 1).fingerprint);
    assert_true(built("erdos-renyi", 30, 1).fingerprint != built("erdos-renyi", 30, 2).fingerprint);
    assert_true(built("ring", 4, 1).fingerprint != built("directed-ring", 4, 1).fingerprint);
    const char *path = scratch_write("edges", "3 0\r\n# both ways\n1 0\n0 1\n2 1 # x\n2\t3");
    assert_true(built("ring", 4, 1).fingerprint == built(path, 4, 2).fingerprint);
}

TEST(a_search_goes_round_the_dead)
{
    const struct graph graph = built("directed-ring", 6, 0);
    const struct graph_tree tree = graph_tree_new(6, scratch_pool());
    bool dead[6] = {[2] = true};
    assert_int_equal(graph_search(&graph, 1, dead, &tree), 5);
    assert_memory_equal(tree.parent, ((uint32_t[]){1, 1, GRAPH_UNREACHED, 4, 5, 0}), 24);
    assert_memory_equal(tree.distance, ((uint32_t[]){1, 0, GRAPH_UNREACHED, 4, 3, 2}), 24);
    dead[5] = true;
    assert_int_equal(graph_search(&graph, 1, dead, &tree), 2);
}

TEST(bad_graphs_are_explained)
{
    static const struct refusal cases[] = {
        {"a c\nb d", "f: the graph is disconnected: no path leads from {a, c} to {b, d}"},
        {"a b\nb e", "f:2: no peer is called \"e\""},
        {"a a", "f:1: a is joined to itself"},
        {"a,b", "two names"},
        {"a b 0.5", "two names"},
    };
    struct pool *pool = scratch_pool();
    struct graph graph;
    for (const struct refusal *c = cases; c < cases + COUNT(cases); c++) {
        assert_false(graph_parse("f", c->text, strlen(c->text), names, 4, pool, &graph, &error));
        assert_int_equal(error.kind, ERROR_INPUT);
        assert_contains(error.message, c->message);
    }
    assert_false(graph_parse("f", "", 0, NULL, 20, pool, &graph, &error));
    assert_contains(error.message, "{0} to {1, 2, 3, 4, 5, 6, 7, 8 and 11 more}");
    assert_false(graph_parse("f", "0 2", 3, NULL, 2, pool, &graph, &error));
    assert_contains(error.message, "0 to 1");
    assert_false(graph_build("rign", names, 4, 0, pool, &graph, &error));
    assert_contains(error.message, "use ring, directed-ring");
    assert_false(graph_build("ring", NULL, LIMIT_WORKERS + 1, 0, pool, &graph, &error));
    assert_contains(error.message, "1 to 4096 peers");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cluster_file_keeps_its_order),
        cmocka_unit_test(bad_cluster_files_name_the_line),
        cmocka_unit_test(every_shape_is_connected_and_doubly_stochastic),
        cmocka_unit_test(sigma_has_its_known_values),
        cmocka_unit_test(the_fingerprint_follows_the_edges),
        cmocka_unit_test(a_search_goes_round_the_dead),
        cmocka_unit_test(bad_graphs_are_explained),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
