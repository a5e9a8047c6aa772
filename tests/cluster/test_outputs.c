/* What a failed, stopped or resumed fit does to the files that were there. */
#include "common/fit/report.h"
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <signal.h>

#define SHORT "--method sgd --tol 0 --max-passes 2"
#define ENDLESS "--method sgd --tol 0 --max-passes 1e9"

static struct sample rows(void)
{
    return sample_make((struct sample_recipe){"logistic", 600, 4, .sorted = true});
}

TEST(every_command_keeps_the_converged_model_that_it_replaces)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 1, SHORT);
    process_run(0, "curvet train site0.svm -o good.json && chmod 600 good.json");
    process_run(0, "cp -p good.json model.json");
    fleet_start_star(&fleet);
    process_await_log(fleet.server, "wrote", 1);
    process_run(0, "cmp good.json model.json.previous");
    const struct {
        const char *command;
        int status;
    } cases[] = {
        {"train site0.svm " SHORT, 3},
        {"simulate site0.svm --workers 2 " SHORT, 3},
        {"train site0.svm --workers 2 --topology walk --tol 0 --max-passes 2", 3},
        {format("submit --server 127.0.0.1:%d " SHORT, fleet.port), 3},
        {format("pull --server 127.0.0.1:%d", fleet.port), 0},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        process_run(0, "cp -p good.json m.json && rm -f m.json.previous");
        /* The second unconverged model must not push the good one out. */
        for (size_t time = 0; time < 2; time++)
            process_run(cases[i].status, "curvet %s -o m.json", cases[i].command);
        assert_false(load_model("m.json").run.converged);
        process_run(0,
                    "cmp good.json m.json.previous && test $(stat -c %%a m.json.previous) = 600");
    }
    process_terminate(fleet.server, 0);
}

TEST(a_converged_model_is_replaced_only_by_its_like_or_once_it_is_safe)
{
    const struct sample sample = rows();
    fleet_prepare(&sample, 1, "");
    process_run(0, "curvet train site0.svm -o n.json && curvet train site0.svm -o n.json");
    assert_false(scratch_exists("n.json.previous"));
    process_run(0, "mkdir n.json.previous");
    assert_contains(process_log(process_run(1, "TMPDIR=. curvet train site0.svm -o n.json " SHORT)),
                    "the model is in ./curvet-model-");
    assert_true(load_model("n.json").run.converged);
}

TEST(a_resumed_fit_continues_its_trace)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 1, ENDLESS " --state resumed --trace t.csv");
    scratch_write("t.csv", REPORT_TRACE_HEADER "\nof another fit\n");
    fleet_start_star(&fleet);
    process_await_log(fleet.server, "updates/s", 1);
    process_terminate(fleet.server, 3);
    const char *before = scratch_read("t.csv");
    assert_null(strstr(before, "another"));

    process_expect_exit(fleet_start_server(&fleet, "--l2 3"), 2);
    assert_string_equal(scratch_read("t.csv"), before);
    process_run(0, "printf torn >> t.csv");
    process_await_log(fleet_start_server(&fleet, ""), "resuming", 1);
    process_await_log(fleet.server, "updates/s", 2);
    process_terminate(fleet.server, 3);
    const char *after = scratch_read("t.csv");
    assert_true(strlen(after) > strlen(before));
    assert_memory_equal(after, before, strlen(before));
    assert_null(strstr(after + strlen(before), "seconds"));
    assert_null(strstr(after, "torn"));
}

TEST(a_full_disk_under_the_trace_is_called_that)
{
    const struct sample sample = rows();
    fleet_prepare(&sample, 1, "");
    assert_contains(
        process_log(process_run(0, "curvet train site0.svm --trace /dev/full -o f.json")),
        "/dev/full is incomplete: No space left on device");
}

TEST(a_fit_that_never_began_gives_way_to_other_options)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 1, "--state unbegun --tol 1e-9");
    process_await_log(fleet_start_server(&fleet, "--l2 7"), "waiting", 1);
    process_kill(fleet.server);
    fleet_start_star(&fleet);
    process_await_log(fleet.server, "wrote", 1);
    assert_near(assert_optimal(&sample, "model.json", 1e-9).l2, 1.0 / 600, 1e-15);
    process_terminate(fleet.server, 0);
    process_terminate(fleet.sites[0], 0);

    /* Nor has a fit begun that waits to confirm a saved result. */
    process_await_log(fleet_start_server(&fleet, ""), "waiting", 1);
    process_terminate(fleet.server, 0);
    fleet_start_server(&fleet, "--l2 0.5 --once");
    fleet_start_worker(&fleet, 0, "");
    assert_near(fleet_finish_star(&fleet, &sample, 1e-9).l2, 0.5, 0);
}

TEST(no_time_left_is_shown_while_a_worker_is_frozen)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, ENDLESS);
    fleet_start_star(&fleet);
    process_await_log(fleet.server, " left", 1);
    process_signal(fleet.sites[1], SIGSTOP);
    process_await_log(fleet.server, "site1 is lost", 1);
    const size_t frozen = strlen(process_log(fleet.server));
    process_await_log(fleet.server, "0.0 updates/s\n", 2);
    process_terminate(fleet.server, 3);
    assert_null(strstr(process_log(fleet.server) + frozen, " left"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(every_command_keeps_the_converged_model_that_it_replaces),
        process_test(a_converged_model_is_replaced_only_by_its_like_or_once_it_is_safe),
        process_test(a_resumed_fit_continues_its_trace),
        process_test(a_full_disk_under_the_trace_is_called_that),
        process_test(a_fit_that_never_began_gives_way_to_other_options),
        process_test(no_time_left_is_shown_while_a_worker_is_frozen),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
