/* Peers in virtual time that must all stop: for different token layouts, or for lack of memory. */
#include "common/net/simulator.h"
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "worker/peer/peer.h"

enum {
    PEERS = 4,
    ROWS = 120,
    FEATURES = 3,
};

/* Virtual seconds. Far below the peers' timeout, which must not be what stops them. */
#define PROMPTLY 10.0
#define PEER_TIMEOUT 300.0

static const char *const names[PEERS] = {"a", "b", "c", "d"};

struct tap {
    struct port port; /* first, to stand between the peer and the simulator */
    struct port *real;
    struct shard *shard;
    /* It announces a layout that the others lack, and finds no fault in theirs. To them it is a
     * release that knows nothing of layouts. */
    bool other_release;
};

static struct {
    struct pool pool;
    struct host host;
    struct fit_options options;
    struct graph graph;
    struct peer_setup setup;
    struct simulator *simulator;
    struct tap taps[PEERS];
    uint64_t sessions;
    size_t models, converged_models, tokens;
    size_t sends, failing_send; /* counted from 1 */
    size_t failing_peer;
    bool layout_sent;
} cluster;

static bool count_model(struct host *host, const char *text, struct error *error)
{
    struct model model;
    (void)host;
    assert_ok(model_from_text(text, strlen(text), &cluster.pool, &model, error), *error);
    cluster.models++;
    cluster.converged_models += model.run.converged;
    return true;
}

static bool intercept(struct port *port, link_id link, struct bytes bytes)
{
    const struct tap *tap = (const struct tap *)port;
    if (++cluster.sends == cluster.failing_send) {
        cluster.failing_peer = (size_t)(tap - cluster.taps);
        return false;
    }
    Curvet__Envelope *envelope = curvet__envelope__unpack(NULL, bytes.size, bytes.data);
    require(envelope != NULL, "a peer sent a malformed message");
    if (envelope->body_case == CURVET__ENVELOPE__BODY_PEER) {
        const Curvet__PeerMessage *message = envelope->peer;
        cluster.tokens += message->body_case == CURVET__PEER_MESSAGE__BODY_TOKEN;
        if (message->body_case == CURVET__PEER_MESSAGE__BODY_BEAT && message->beat->terms != NULL) {
            cluster.layout_sent |= message->beat->terms->token_layout != 0;
            if (tap->other_release)
                message->beat->terms->token_layout = SNAPSHOT_LAYOUT + 1;
        }
    }
    struct packer packer = {0};
    const bool sent = tap->real->send(tap->real, link, message_pack(&packer, &envelope->base));
    packer_release(&packer);
    curvet__envelope__free_unpacked(envelope, NULL);
    return sent;
}

static void ignore_pulse(struct port *port, struct bytes bytes)
{
    (void)port, (void)bytes;
}

static void (*real_start)(struct machine *machine, double now);
static struct tap *starting;

static void start_intercepted(struct machine *machine, double now)
{
    starting->real = machine->port;
    machine->port = &starting->port;
    real_start(machine, now);
}

static void start_peer(size_t index)
{
    static struct machine_ops ops;
    struct peer_setup setup = cluster.setup;
    struct machine *machine;
    struct error error;
    starting = &cluster.taps[index];
    starting->port = (struct port){.send = intercept, .pulse = setup.local ? NULL : ignore_pulse};
    setup.index = index;
    setup.session = ++cluster.sessions;
    setup.resources = (struct site_resources){starting->shard, .memory = 1 << 30};
    assert_ok(peer_create(&setup, &machine, &error), error);
    ops = *machine->ops;
    real_start = ops.start;
    ops.start = start_intercepted;
    machine->ops = &ops;
    simulator_place(cluster.simulator, index, machine);
}

static void prepare(enum topology topology, bool local)
{
    static const char *path;
    struct shard *whole;
    struct shard *parts[PEERS];
    struct error error;
    if (path == NULL) {
        const struct sample sample =
            sample_make((struct sample_recipe){"logistic", ROWS, FEATURES, .seed = 1});
        path = sample_write(&sample, 0, ROWS, "rows");
    }
    memset(&cluster, 0, sizeof cluster);
    cluster.host.write_model = count_model;
    cluster.options = parse_fit_options("logistic", "l2=0.1 tol=1e-6", topology);
    cluster.setup = (struct peer_setup){.names = names,
                                        .graph = &cluster.graph,
                                        .graph_name = "ring",
                                        .topology = topology,
                                        .options = &cluster.options,
                                        .timeout = local ? INFINITY : PEER_TIMEOUT,
                                        .local = local,
                                        .host = &cluster.host};
    assert_ok(graph_build("ring", names, PEERS, 1, &cluster.pool, &cluster.graph, &error), error);
    assert_ok(graph_sigma(&cluster.graph, &cluster.setup.sigma, &error), error);
    assert_ok(
        shard_load(&(struct shard_source){&path, .path_count = 1}, NULL, NULL, &whole, &error),
        error);
    assert_ok(shard_split(&whole, PEERS, parts, &error), error);
    for (size_t i = 0; i < PEERS; i++)
        cluster.taps[i].shard = parts[i];
    cluster.simulator =
        simulator_create(PEERS, &(struct simulator_costs){.latency = 0.01}, 1, NULL);
    assert_non_null(cluster.simulator);
}

static void start_all(void)
{
    for (size_t i = 0; i < PEERS; i++)
        start_peer(i);
}

static void release(void)
{
    simulator_destroy(&cluster.simulator);
    for (size_t i = 0; i < PEERS; i++)
        shard_destroy(&cluster.taps[i].shard);
    pool_release(&cluster.pool);
}

/* How the peer ends, which it must do by the given time. */
static const struct error *await_end(size_t index, double deadline)
{
    const struct machine *machine = simulator_machine(cluster.simulator, index);
    while (!machine->finished && simulator_advance(cluster.simulator, deadline))
        continue;
    require(machine->finished, "peer %s is still running", names[index]);
    return &machine->error;
}

static void expect_all_to_stop_for_layouts(void)
{
    const double deadline = simulator_now(cluster.simulator) + PROMPTLY;
    for (size_t i = 0; i < PEERS; i++) {
        const struct error *error = await_end(i, deadline);
        assert_int_equal(error->kind, ERROR_INPUT);
        assert_contains(error->message, "the token layouts differ");
        assert_contains(error->message, "all peers of a walk need the same release");
    }
}

TEST(a_walk_of_two_token_layouts_stops_at_every_peer)
{
    for (size_t odd = 0; odd < PEERS; odd++) {
        prepare(TOPOLOGY_WALK, false);
        cluster.taps[odd].other_release = true;
        start_all();
        expect_all_to_stop_for_layouts();
        assert_int_equal(cluster.tokens, 0);
        assert_int_equal(cluster.models, 0);
        release();
    }
}

/* Either the restarted peer or the running ones may be the side that sees the difference. */
TEST(a_peer_restarted_with_another_layout_stops_the_walk_at_its_best_point)
{
    for (size_t restarted_sees_it = 0; restarted_sees_it < 2; restarted_sees_it++) {
        prepare(TOPOLOGY_WALK, false);
        start_all();
        while (cluster.tokens < 2 * (size_t)PEERS)
            assert_true(simulator_advance(cluster.simulator, PROMPTLY));
        for (size_t i = 0; i < PEERS; i++)
            cluster.taps[i].other_release = (i == 1) != restarted_sees_it;
        start_peer(1);
        expect_all_to_stop_for_layouts();
        assert_int_equal(cluster.models, PEERS - 1);
        assert_int_equal(cluster.converged_models, 0);
        release();
    }
}

TEST(a_gossip_neither_sends_nor_compares_layouts)
{
    prepare(TOPOLOGY_GOSSIP, false);
    cluster.taps[1].other_release = true;
    start_all();
    for (size_t i = 0; i < PEERS; i++)
        assert_int_equal(await_end(i, PEER_TIMEOUT)->kind, ERROR_NONE);
    assert_int_equal(cluster.converged_models, PEERS);
    assert_false(cluster.layout_sent);
    release();
}

/* Between threads, a send fails only for lack of memory, and no heartbeat makes up for it. The
 * sender must exit with ERROR_MEMORY, which makes the driver stop the other threads. */
TEST(any_failed_send_in_one_process_ends_its_peer_as_out_of_memory)
{
    const enum topology topologies[] = {TOPOLOGY_WALK, TOPOLOGY_GOSSIP};
    for (size_t t = 0; t < COUNT(topologies); t++) {
        size_t send = 0;
        do {
            prepare(topologies[t], true);
            cluster.failing_send = ++send;
            start_all();
            while (simulator_advance(cluster.simulator, PEER_TIMEOUT))
                continue;
            const struct error *error = await_end(cluster.failing_peer, PEER_TIMEOUT);
            /* Once peer 0 has written the model, it does not matter whom it fails to tell. */
            if (cluster.failing_peer == 0 && cluster.converged_models == 1)
                assert_int_equal(error->kind, ERROR_NONE);
            else
                require(error->kind == ERROR_MEMORY, "send %zu: %s", send, error->message);
            release();
        } while (cluster.sends >= send);
        assert_true(send > 10 * (size_t)PEERS);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_walk_of_two_token_layouts_stops_at_every_peer),
        cmocka_unit_test(a_peer_restarted_with_another_layout_stops_the_walk_at_its_best_point),
        cmocka_unit_test(a_gossip_neither_sends_nor_compares_layouts),
        cmocka_unit_test(any_failed_send_in_one_process_ends_its_peer_as_out_of_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
