/* Peers that disagree, and real crashes in a walk and a gossip. */
#include "common/base/system.h"
#include "tests/support/fleet.h"
#include "tests/support/lockstep.h"
#include "tests/support/proxy.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <signal.h>

#define WALK "--topology walk --blocks 1"
#define GOSSIP "--topology gossip"

enum {
    STEP_BYTES = 500,  /* small beside the tens of kilobytes that a fit sends over an edge */
    OPENING_STEPS = 8, /* enough for a gossip's first exchanges */
};

static struct sample sample;
static struct fleet fleet;
static struct proxy *links[2];

static void prepare(size_t count, const char *options)
{
    if (sample.rows == 0)
        sample = sample_make((struct sample_recipe){"logistic", 900, 20, .sorted = true});
    fleet = fleet_prepare(&sample, count, format("--l2 0.01 --tol 1e-10 %s", options));
}

/* Returns whether either link was ready for another step. */
static bool step_edge(double began)
{
    require(keep_waiting(began), "the fit got no further:\n%s", process_log(fleet.sites[0]));
    const bool first = proxy_step(links[0], STEP_BYTES);
    return proxy_step(links[1], STEP_BYTES) || first;
}

static void step_until_logged(size_t site, const char *text, int times)
{
    for (const double began = system_now(); process_count_in_log(fleet.sites[site], text) < times;)
        step_edge(began);
}

static void release_edge(void)
{
    proxy_release(links[0]);
    proxy_release(links[1]);
}

static void cut_edge(void)
{
    proxy_cut(links[0]);
    proxy_cut(links[1]);
    release_edge();
}

/* Holds the edge between the first two peers, and with it the fit, just after the fit begins. */
static void begin(const char *options)
{
    prepare(4, options);
    for (size_t i = 0; i < 2; i++) {
        int ports[MOST_SITES];
        memcpy(ports, fleet.peer_ports, sizeof ports);
        links[i] = proxy_start(ports[1 - i], 0);
        proxy_hold(links[i]);
        ports[1 - i] = proxy_port(links[i]);
        fleet_write_cluster(&fleet, format("held%zu.txt", i), ports);
    }
    for (size_t i = 0; i < 2; i++)
        fleet_start_peer(&fleet, i, format("--cluster held%zu.txt", i));
    for (size_t i = 0; i < 2; i++)
        step_until_logged(i, "joined", 1);
    for (size_t i = 2; i < fleet.count; i++)
        fleet_start_peer(&fleet, i, "");
    for (size_t i = 0; i < fleet.count; i++) {
        step_until_logged(i, "joined", 2);
        step_until_logged(i, "peers agree", 1);
    }
}

static void end(void)
{
    size_t size;
    proxy_stop(links[0], &size);
    proxy_stop(links[1], &size);
}

static void expect_optimum(void)
{
    const double least =
        lockstep_fit((struct lockstep_setup){&sample, .options = "l2=0.01 tol=1e-12"}, 1e-12)
            .run.objective;
    assert_near(fleet_finish_peers(&fleet, &sample, 1e-10).run.objective, least, 1e-12);
    end();
}

static void expect_all_to_fail(int status, const char *words)
{
    for (size_t i = 0; i < fleet.count; i++) {
        process_expect_exit(fleet.sites[i], status);
        assert_contains(process_log(fleet.sites[i]), words);
    }
}

TEST(peers_started_differently_are_told_how)
{
    const char *const differences[][2] = {{"--l2 0.02", "--l2 is 0.0"},
                                          {"--graph complete", "--graph is"},
                                          {"--topology gossip", "--topology is"},
                                          {"--cluster other.txt", "cluster files"}};
    for (size_t i = 0; i < COUNT(differences); i++) {
        prepare(4, "--topology walk");
        process_run(0, "tac cluster.txt > other.txt");
        for (size_t site = 0; site < 4; site++)
            fleet_start_peer(&fleet, site, site == 2 ? differences[i][0] : "");
        expect_all_to_fail(2, differences[i][1]);
        assert_false(scratch_exists("model0.json"));
    }
}

TEST(a_disconnected_graph_or_other_labels_stop_every_peer)
{
    scratch_write("edges.txt", "site0 site1\nsite2 site3\n");
    prepare(4, GOSSIP " --graph edges.txt");
    fleet_start_peers(&fleet);
    expect_all_to_fail(2, "site2, site3");
    prepare(3, GOSSIP);
    scratch_write("site1.svm", "0 1:1\n1 1:2\n");
    fleet_start_peers(&fleet);
    expect_all_to_fail(2, "site1");
}

/* A frozen peer gets the token in the end and keeps it, so it is the holder when it is killed. */
TEST(a_token_lost_with_its_holder_is_regenerated)
{
    begin(WALK);
    process_signal(fleet.sites[2], SIGSTOP);
    release_edge();
    process_await_log(fleet.sites[1], "site2 is lost", 1);
    process_kill(fleet.sites[2]);
    fleet_start_peer(&fleet, 2, "");
    const struct process *neighbours[] = {fleet.sites[1], fleet.sites[3]};
    expect_optimum();
    assert_contains(format("%s%s", process_log(neighbours[0]), process_log(neighbours[1])),
                    "site2 was lost with the token");
}

TEST(a_walk_goes_round_a_cut_edge)
{
    begin(WALK);
    cut_edge();
    expect_optimum();
    assert_contains(process_log(fleet.sites[0]), "site1 is lost");
}

TEST(a_gossip_survives_a_crash_and_a_partition)
{
    begin(GOSSIP);
    const double began = system_now();
    for (size_t steps = 0; steps < OPENING_STEPS;)
        steps += step_edge(began);
    process_kill(fleet.sites[2]);
    fleet_start_peer(&fleet, 2, "");
    step_until_logged(3, "peers agree", 2);
    cut_edge();
    process_await_log(fleet.sites[0], "site1 is lost", 1);
    proxy_heal(links[0]);
    proxy_heal(links[1]);
    expect_optimum();
}

TEST(a_peer_that_stays_away_or_changes_fails_the_fit)
{
    for (size_t changed = 0; changed < 2; changed++) {
        begin(changed ? WALK : GOSSIP " --peer-timeout 1.5");
        process_terminate(fleet.sites[3], 3);
        release_edge();
        assert_false(load_model("model3.json").run.converged);
        fleet.count = 3;
        if (changed) {
            process_run(0, "sed -i 1d site3.svm");
            fleet_start_peer(&fleet, fleet.count++, "");
        }
        expect_all_to_fail(1,
                           changed ? "site3 came back with changed data" : "could not reach site3");
        assert_false(load_model("model1.json").run.converged);
        end();
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(peers_started_differently_are_told_how),
        process_test(a_disconnected_graph_or_other_labels_stop_every_peer),
        process_test(a_token_lost_with_its_holder_is_regenerated),
        process_test(a_walk_goes_round_a_cut_edge),
        process_test(a_gossip_survives_a_crash_and_a_partition),
        process_test(a_peer_that_stays_away_or_changes_fails_the_fit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
