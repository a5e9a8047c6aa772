/* Real crashes in a star. One worker is behind a proxy, which holds the fit in the middle. */
#include "common/base/system.h"
#include "tests/support/fleet.h"
#include "tests/support/lockstep.h"
#include "tests/support/proxy.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <signal.h>

enum {
    STEP_BYTES = 2000, /* a third of one round's Hessian */
};

static struct sample sample;
static struct fleet fleet;
static struct proxy *cable;

static void start_worker_on_cable(void)
{
    fleet_start_worker(&fleet, 0, format("--server tcp://127.0.0.1:%d", proxy_port(cable)));
}

static bool server_has_left_the_start(void)
{
    process_run(0, "rm -f held.json; curvet pull -o held.json --server 127.0.0.1:%d || true",
                fleet.port);
    return scratch_exists("held.json") && load_model("held.json").theta[0] != 0;
}

/* Holds the fit at its first improved point, several rounds from the end, until the cable is
 * released. */
static void begin(const char *options)
{
    if (sample.rows == 0)
        sample = sample_make((struct sample_recipe){"logistic", 1500, 40, .sorted = true});
    fleet = fleet_prepare(&sample, 3, format("--tol 1e-10 --blocks 1 --l2 0 %s", options));
    cable = proxy_start(fleet.port, 0);
    proxy_hold(cable);
    process_run(0, "rm -rf state");
    fleet_start_server(&fleet, "");
    start_worker_on_cable();
    fleet_start_worker(&fleet, 1, "");
    fleet_start_worker(&fleet, 2, "");
    process_await_log(fleet.server, "listening", 1);
    for (const double began = system_now(); !server_has_left_the_start();) {
        require(keep_waiting(began), "the fit did not begin:\n%s", process_log(fleet.server));
        proxy_step(cable, STEP_BYTES);
    }
}

static void end(void)
{
    size_t size;
    proxy_stop(cable, &size);
}

static void expect_optimum(void)
{
    const double least =
        lockstep_fit((struct lockstep_setup){&sample, .options = "l2=0 tol=1e-12"}, 1e-12)
            .run.objective;
    assert_near(fleet_finish_star(&fleet, &sample, 1e-10).run.objective, least, 1e-12);
    end();
}

TEST(a_killed_worker_is_named_and_rejoins)
{
    begin("--once");
    process_kill(fleet.sites[0]);
    proxy_release(cable);
    process_await_log(fleet.server, "worker site0 is lost", 1);
    fleet_start_worker(&fleet, 0, "");
    process_await_log(fleet.server, "rebuilding", 1);
    expect_optimum();
}

TEST(a_frozen_worker_and_a_partition_are_noticed_and_survived)
{
    begin("--once");
    process_signal(fleet.sites[1], SIGSTOP);
    proxy_cut(cable);
    proxy_release(cable);
    process_await_log(fleet.server, "worker site1 is lost: silent", 1);
    process_await_log(fleet.server, "worker site0 is lost: silent", 1);
    process_signal(fleet.sites[1], SIGCONT);
    proxy_heal(cable);
    process_await_log(fleet.server, "is back", 2);
    expect_optimum();
}

TEST(a_killed_server_resumes)
{
    begin("--once --state state");
    for (const double began = system_now();
         strstr(process_output(process_run(0, "grep -ac coef state/state || true")), "0") != NULL;)
        require(keep_waiting(began), "no model was saved%s", "");
    process_kill(fleet.server);
    proxy_release(cable);
    assert_contains(
        process_log(process_run(
            2, "curvet server --workers 3 --state state --l2 5 --listen tcp://127.0.0.1:0")),
        "--l2 is 0");
    process_await_log(fleet_start_server(&fleet, ""), "resuming from the saved state", 1);
    expect_optimum();
    assert_false(scratch_exists("state/state"));
}

TEST(changed_data_fails_the_fit)
{
    begin("--once");
    process_kill(fleet.sites[0]);
    proxy_release(cable);
    process_run(0, "sed -i '1s/ 1:/ 1:1/; 1s/ 1:1-/ 1:-1/' site0.svm");
    fleet_start_worker(&fleet, 0, "");
    process_expect_exit(fleet.server, 1);
    assert_contains(process_log(fleet.server), "site0 came back with changed data");
    assert_false(load_model("model.json").run.converged);
    end();
}

TEST(a_shard_is_left_out_only_on_request)
{
    begin("--worker-timeout 0.5");
    process_kill(fleet.sites[0]);
    proxy_release(cable);
    process_await_log(fleet.server, "site0 stayed away past --worker-timeout", 2);
    const struct model best = load_model("model.json");
    assert_false(best.run.converged);
    assert_near(best.run.objective, sample_judge(&sample, &best).objective, 1e-12);
    assert_contains(process_log(fleet_ask(&fleet, 1, "submit -o never.json")), "site0 stayed away");
    assert_false(scratch_exists("never.json"));

    fleet_ask(&fleet, 0, "submit --allow-missing --tol 1e-9 -o rest.json");
    struct sample rest = sample;
    rest.rows -= 250;
    rest.x += 250 * sample.features;
    rest.y += 250;
    const struct model model = assert_optimal(&rest, "rest.json", 1e-9);
    assert_int_equal(model.run.omitted_count, 1);
    assert_string_equal(model.run.omitted[0], "site0");
    process_terminate(fleet.server, 0);
    end();
}

/* The Hessian takes longer to send than the silence after which a worker is lost. */
TEST(a_slow_link_is_not_taken_for_death)
{
    const struct sample wide = sample_make((struct sample_recipe){"squared", 200, 150, .seed = 1});
    fleet = fleet_prepare(&wide, 1, "--once --worker-timeout 0");
    cable = proxy_start(fleet.port, 13e3);
    process_await_log(fleet_start_server(&fleet, ""), "listening", 1);
    start_worker_on_cable();
    assert_at_most(fleet_finish_star(&fleet, &wide, 1e-5).run.bytes,
                   110e3); /* so it was sent once */
    assert_null(strstr(process_log(fleet.server), "lost"));
    end();
}

TEST(a_bad_state_file_or_a_full_disk_destroys_nothing)
{
    const struct sample small = sample_make((struct sample_recipe){"logistic", 200, 60, .seed = 1});
    fleet = fleet_prepare(&small, 1, "--state kept");
    fleet_start_star(&fleet);
    process_await_log(fleet.server, "wrote", 1);
    assert_contains(process_log(process_run(
                        2, "curvet server --workers 1 --state kept --listen tcp://127.0.0.1:0")),
                    "in use");
    process_terminate(fleet.server, 0);
    process_run(0, "cp kept/state good && mv model.json first.json");

    const char *const damage[][2] = {
        {"head -c 100 good", "length"},
        {"sed s/coef/coaf/ good", "checksum"},
        {"echo something else entirely, and long enough", "not a curvet state"},
        {"printf 'curvetSV\\11'; tail -c +10 good", "version 9"}};
    for (size_t i = 0; i < COUNT(damage); i++) {
        process_run(0, "(%s) > kept/state && cp kept/state bad", damage[i][0]);
        process_expect_exit(fleet_start_server(&fleet, ""), 2);
        assert_contains(process_log(fleet.server), damage[i][1]);
        process_run(0, "cmp bad kept/state");
    }

    /* A limit on the size of files stands in for the full disk. The log goes through a pipe. */
    process_run(0, "cp good kept/state && mkfifo pipe");
    struct process *log = process_start("cat pipe >&2");
    fleet.server = process_start("sh -c 'ulimit -f 1; exec curvet server --listen "
                                 "tcp://127.0.0.1:%d --workers 1 --idle --state kept' 2>pipe",
                                 fleet.port);
    fleet_ask(&fleet, 0, "submit --tol 1e-9 -o second.json");
    assert_optimal(&small, "second.json", 1e-9);
    process_await_log(log, "the state was not saved", 1);
    process_kill(fleet.server);
    process_expect_exit(log, 0);

    process_await_log(fleet_start_server(&fleet, ""), "wrote model.json", 1);
    process_terminate(fleet.server, 0);
    assert_true(load_model("model.json").run.converged);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_killed_worker_is_named_and_rejoins),
        process_test(a_frozen_worker_and_a_partition_are_noticed_and_survived),
        process_test(a_killed_server_resumes),
        process_test(changed_data_fails_the_fit),
        process_test(a_shard_is_left_out_only_on_request),
        process_test(a_slow_link_is_not_taken_for_death),
        process_test(a_bad_state_file_or_a_full_disk_destroys_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
