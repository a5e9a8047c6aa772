/* --interrupted-status, at each stage of each role. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <signal.h>

#define EVICTABLE "--interrupted-status 75"
#define ENDLESS "--method sgd --tol 0 --max-passes 1e9"

enum {
    EVICTED = 75
};

static struct sample rows(void)
{
    return sample_make((struct sample_recipe){"logistic", 600, 4, .sorted = true});
}

TEST(a_process_that_is_still_reading_is_evicted)
{
    const struct sample sample = rows();
    const struct fleet fleet = fleet_prepare(&sample, 2, "");
    const char *const commands[] = {
        format("worker --server tcp://127.0.0.1:%d pipe", fleet.port),
        "peer --cluster cluster.txt --name site0 --topology walk pipe",
        format("server --listen tcp://127.0.0.1:%d --workers 1 --init pipe", fleet.port)};
    process_run(0, "mkfifo pipe");
    for (size_t i = 0; i < COUNT(commands); i++) {
        struct process *process = process_start("curvet %s " EVICTABLE, commands[i]);
        /* The writer's open returns once the process has opened the pipe. */
        struct process *writer =
            process_start("sh -c 'exec 3>pipe; echo open >&2; exec sleep 100'");
        process_await_log(writer, "open", 1);
        process_terminate(process, EVICTED);
        process_kill(writer);
    }
}

TEST(evicted_parties_are_replaced_and_finished_ones_are_not)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "--once " EVICTABLE);
    fleet_start_server(&fleet, "");
    process_await_log(fleet_start_worker(&fleet, 0, EVICTABLE), "joined", 1);
    process_terminate(fleet.sites[0], EVICTED);
    process_await_log(fleet_start_worker(&fleet, 0, EVICTABLE), "joined", 1);
    process_terminate(fleet.server, EVICTED);

    /* An evicted server leaves its workers for its replacement, with or without --state. */
    fleet_start_server(&fleet, ENDLESS);
    fleet_start_worker(&fleet, 1, EVICTABLE);
    process_await_log(fleet.server, "updates/s", 1);
    process_terminate(fleet.server, EVICTED);
    assert_false(load_model("model.json").run.converged);
    fleet_start_server(&fleet, "--tol 1e-9");
    fleet_finish_star(&fleet, &sample, 1e-9);
}

TEST(a_server_with_nothing_left_to_do_is_not_evicted)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 1, EVICTABLE);
    fleet_start_star(&fleet);
    process_await_log(fleet.server, "wrote", 1);
    process_terminate(fleet.server, 0);
    process_terminate(fleet.sites[0], 0);
}

TEST(a_peer_is_evicted_until_it_has_finished)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "--topology walk --tol 1e-9 " EVICTABLE);
    process_await_log(fleet_start_peer(&fleet, 0, ""), "waiting", 1);
    process_signal(fleet.sites[0], SIGINT);
    process_expect_exit(fleet.sites[0], EVICTED);
    fleet_start_peers(&fleet);
    fleet_finish_peers(&fleet, &sample, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_process_that_is_still_reading_is_evicted),
        process_test(evicted_parties_are_replaced_and_finished_ones_are_not),
        process_test(a_server_with_nothing_left_to_do_is_not_evicted),
        process_test(a_peer_is_evicted_until_it_has_finished),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
