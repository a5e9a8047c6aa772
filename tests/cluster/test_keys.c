/* Who may join and who may steer, and what an eavesdropper sees. */
#include "tests/support/fleet.h"
#include "tests/support/proxy.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define SERVER_KEYS "--key hub.key --allow workers --admin admins"
#define AS(name) "--key " name ".key --server-key hub.pub"

static struct sample prepare(void)
{
    if (!scratch_exists("hub.key"))
        process_run(0, "for name in hub site0 site1 site2 boss stranger; do curvet keygen $name || "
                       "exit; done && "
                       "mkdir workers admins && cp site0.pub workers && cp boss.pub admins");
    return sample_make((struct sample_recipe){"logistic", 600, 5, .sorted = true});
}

TEST(keygen_guards_the_secret)
{
    prepare();
    assert_string_equal(process_output(process_run(0, "stat -c %%a hub.key")), "600\n");
    const char *before = scratch_read("hub.key");
    assert_contains(process_log(process_run(2, "curvet keygen hub")), "exists");
    assert_string_equal(scratch_read("hub.key"), before);
    assert_contains(process_log(process_run(2, "curvet pull --key boss.pub --server-key hub.pub")),
                    "no secret key");
    assert_contains(process_log(process_run(2, "curvet pull --key boss.key --server-key hub.key")),
                    "holds a secret key");
}

TEST(listening_beyond_loopback_needs_keys)
{
    assert_contains(process_log(process_run(2, "curvet server --workers 1 --listen 'tcp://*:0'")),
                    "--insecure");
    scratch_write("open.txt", "a tcp://0.0.0.0:7\n");
    assert_contains(process_log(process_run(
                        2, "curvet peer --cluster open.txt --name a --topology walk rows.svm")),
                    "--insecure");
}

static void expect_refusal(struct process *process, int status, const char *words)
{
    process_expect_exit(process, status);
    assert_contains(process_log(process), words);
}

TEST(only_listed_keys_get_in_and_only_as_themselves)
{
    const struct sample sample = prepare();
    struct fleet fleet = fleet_prepare(&sample, 2, SERVER_KEYS " --tol 1e-9");
    process_await_log(fleet_start_server(&fleet, ""), "with keys", 1);
    expect_refusal(fleet_start_worker(&fleet, 1, ""), 1, "requires keys");
    expect_refusal(fleet_start_worker(&fleet, 1, AS("stranger")), 1, "does not list this key");
    expect_refusal(fleet_start_worker(&fleet, 1, AS("site0")), 2, "belongs to the name site0");
    expect_refusal(fleet_start_worker(&fleet, 1, AS("boss") " --name boss"), 1, "not a worker's");
    expect_refusal(fleet_start_worker(
                       &fleet, 1, "--key site0.key --server-key stranger.pub --server-timeout 2.5"),
                   1, "public key the right one");
    assert_contains(process_log(fleet_ask(&fleet, 1, "submit " AS("site0"))), "--admin");
    assert_contains(process_log(fleet_ask(&fleet, 1, "pull " AS("stranger"))),
                    "does not list this key");
    assert_contains(process_log(fleet_ask(&fleet, 1, "status")), "requires keys");
    assert_null(strstr(process_log(fleet.server), "joined"));
    assert_contains(process_log(fleet.server), "its key is not listed");

    /* A key can be listed while the server runs. */
    process_run(0, "cp site1.pub workers");
    fleet_start_worker(&fleet, 0, AS("site0"));
    fleet_start_worker(&fleet, 1, AS("site1"));
    fleet_ask(&fleet, 0, "submit --l2 0.1 --tol 1e-9 -o second.json " AS("boss"));
    assert_optimal(&sample, "model.json", 1e-9);
    assert_optimal(&sample, "second.json", 1e-9);
    process_terminate(fleet.server, 0);
}

TEST(removing_a_key_ends_its_connections_and_both_sides_name_it)
{
    const struct sample sample = prepare();
    process_run(0, "mkdir staff bosses && cp site[01].pub staff && cp boss.pub site0.pub bosses");
    struct fleet fleet =
        fleet_prepare(&sample, 2, "--key hub.key --allow staff --admin bosses --tol 1e-9");
    fleet_start_server(&fleet, "");
    fleet_start_worker(&fleet, 0, AS("site0"));
    fleet_start_worker(&fleet, 1, AS("site1"));
    process_await_log(fleet.server, "wrote", 1);

    process_run(0, "rm staff/site1.pub");
    expect_refusal(fleet.sites[1], 1, "does not list this key; give it site1.pub");
    assert_contains(process_log(fleet.server), "closed a connection from site1");
    assert_contains(process_log(fleet.server),
                    "from site1 at 127.0.0.1: its key is not listed any more");
    assert_null(strstr(process_log(fleet.sites[0]), "lost"));

    /* This client only waits, for a fit that waits for site1. */
    struct process *client =
        process_start("curvet submit --server 127.0.0.1:%d -o never.json " AS("boss"), fleet.port);
    process_await_log(fleet.server, "boss", 1);
    process_run(0, "rm bosses/boss.pub");
    expect_refusal(client, 1, "give it boss.pub");

    /* A key that loses one right keeps the other, and a removed key can be listed again. */
    process_run(0, "rm bosses/site0.pub");
    process_await_log(fleet.sites[0], "joined", 2);
    assert_contains(process_log(fleet_ask(&fleet, 1, "status " AS("site0"))), "--admin");
    process_run(0, "cp site1.pub staff && cp boss.pub bosses");
    fleet_start_worker(&fleet, 1, AS("site1"));
    fleet_ask(&fleet, 0, "submit --l2 0.1 --tol 1e-9 -o again.json " AS("boss"));
    assert_optimal(&sample, "again.json", 1e-9);
    process_terminate(fleet.server, 0);
}

TEST(a_keyed_fit_shows_no_plain_text)
{
    const struct sample sample = prepare();
    for (size_t keyed = 0; keyed < 2; keyed++) {
        struct fleet fleet = fleet_prepare(
            &sample, 1, keyed ? "--once --method newton " SERVER_KEYS : "--once --method newton");
        struct proxy *tap = proxy_start(fleet.port, 0);
        process_await_log(fleet_start_server(&fleet, ""), "listening", 1);
        fleet_start_worker(
            &fleet, 0,
            format("--server tcp://127.0.0.1:%d %s", proxy_port(tap), keyed ? AS("site0") : ""));
        const struct model model = fleet_finish_star(&fleet, &sample, 1e-5);
        size_t size;
        const char *capture = proxy_stop(tap, &size);
        assert_true(size > model.run.bytes);
        assert_int_equal(memmem(capture, size, "site0", 5) == NULL, keyed);
        assert_int_equal(memmem(capture, size, "newton", 6) == NULL, keyed);
        assert_int_equal(memmem(capture, size, model.theta, sizeof(double)) == NULL, keyed);
    }
}

TEST(peers_admit_only_the_keys_in_their_cluster_file)
{
    const struct sample sample = prepare();
    struct fleet fleet =
        fleet_prepare(&sample, 3, "--topology gossip --tol 1e-9 --cluster keyed.txt");
    process_run(0, "cat site[012].pub | paste -d ' ' cluster.txt - > keyed.txt && "
                   "cat site[01].pub stranger.pub | paste -d ' ' cluster.txt - > forged.txt");
    expect_refusal(fleet_start_peer(&fleet, 0, ""), 2, "needs its --key");
    expect_refusal(fleet_start_peer(&fleet, 0, "--key site1.key"), 2, "is not the key");
    fleet_start_peer(&fleet, 0, "--key site0.key");
    fleet_start_peer(&fleet, 1, "--key site1.key");
    process_await_log(fleet.sites[0], "site1 joined", 1);
    expect_refusal(fleet_start_peer(&fleet, 2, "--key stranger.key --cluster forged.txt"), 1,
                   "does not list this key");
    fleet_start_peer(&fleet, 2, "--key site2.key");
    fleet_finish_peers(&fleet, &sample, 1e-9);
}

TEST(a_peer_names_a_listed_key_that_is_not_a_neighbour)
{
    const struct sample sample = prepare();
    struct fleet fleet = fleet_prepare(&sample, 3, "--topology gossip --cluster keyed.txt");
    process_run(0, "cat site[012].pub | paste -d ' ' cluster.txt - > keyed.txt");
    scratch_write("path.txt", "site0 site1\nsite1 site2\n");
    fleet_start_peer(&fleet, 0, "--key site0.key --graph path.txt");
    expect_refusal(fleet_start_peer(&fleet, 2, "--key site2.key"), 1, "does not list this key");
    assert_contains(process_log(fleet.sites[0]),
                    "from site2 at 127.0.0.1: its key is not listed as a neighbour's");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(keygen_guards_the_secret),
        process_test(listening_beyond_loopback_needs_keys),
        process_test(only_listed_keys_get_in_and_only_as_themselves),
        process_test(removing_a_key_ends_its_connections_and_both_sides_name_it),
        process_test(a_keyed_fit_shows_no_plain_text),
        process_test(peers_admit_only_the_keys_in_their_cluster_file),
        process_test(a_peer_names_a_listed_key_that_is_not_a_neighbour),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
