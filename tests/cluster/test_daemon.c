/* A server and its workers from one fit to the next. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <signal.h>

#define ENDLESS "--method sgd --tol 0 --max-passes 1e9"

static struct sample rows(void)
{
    return sample_make((struct sample_recipe){"logistic", 900, 5, .sorted = true});
}

TEST(a_cluster_serves_fit_after_fit)
{
    struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 3, "--tol 1e-10");
    fleet_start_worker(&fleet, 0, "");
    process_await_log(fleet.sites[0], "loaded", 1);
    fleet_start_server(&fleet, "");
    process_await_log(fleet.server, "site0 joined from 127.0.0.1 with 150 rows; waiting for 2 more",
                      1);
    assert_contains(process_output(fleet_ask(&fleet, 0, "status --json")), "\"waiting\"");
    assert_contains(process_log(fleet_ask(&fleet, 1, "pull")), "no model yet");
    fleet_start_worker(&fleet, 1, "");
    fleet_start_worker(&fleet, 2, "");
    process_await_log(fleet.server, "wrote model.json", 1);
    assert_optimal(&sample, "model.json", 1e-10);
    assert_string_equal(process_output(fleet_ask(&fleet, 0, "pull")), scratch_read("model.json"));

    /* The workers keep their rows, and a fit that fails spoils nothing. */
    process_run(0, "rm site?.svm");
    assert_contains(process_log(fleet_ask(&fleet, 2, "submit --loss gamma")), ".svm:1: the label");
    assert_contains(process_output(fleet_ask(&fleet, 0, "status --json")), "\"failed\"");
    fleet_ask(&fleet, 0, "submit --init model.json --tol 1e-9 -o warm.json");
    assert_near(assert_optimal(&sample, "warm.json", 1e-9).run.passes, 0, 0);
    assert_contains(
        process_log(fleet_ask(&fleet, 0, "submit --cv 3 --l1 0.1,0.001 --tol 1e-9 -o cv.json")),
        "held-out loss");
    assert_near(assert_optimal(&sample, "cv.json", 1e-9).l1, 0.001, 0);
    sample.loss = "squared";
    fleet_ask(&fleet, 0, "submit --loss squared --l2 0 --tol 1e-12 --trace t.csv -o line.json");
    assert_optimal(&sample, "line.json", 1e-12);
    assert_contains(scratch_read("t.csv"), ",1\n");

    process_terminate(fleet.server, 0);
    for (size_t i = 0; i < 3; i++) {
        process_signal(fleet.sites[i], i == 0 ? SIGINT : SIGTERM);
        process_expect_exit(fleet.sites[i], 0);
    }
}

TEST(fits_queue_and_can_be_watched_and_interrupted)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 3, "");
    fleet.server =
        process_start("curvet server --listen tcp://127.0.0.1:%d --workers 2 --idle", fleet.port);
    fleet_start_worker(&fleet, 0, "");
    fleet_start_worker(&fleet, 2, "");
    struct process *first =
        process_start("curvet submit --server 127.0.0.1:%d " ENDLESS " -o first.json", fleet.port);
    process_await_log(first, "updates/s", 1);
    fleet_start_worker(&fleet, 1, "");
    process_await_log(fleet.server, "takes part from the next fit", 1);
    fleet_ask(&fleet, 0, "pull -o now.json");
    assert_false(load_model("now.json").run.converged);
    assert_true(load_model("now.json").theta[0] != 0);

    struct process *second =
        process_start("curvet submit --server 127.0.0.1:%d --tol 1e-9 -o second.json", fleet.port);
    process_await_log(second, "queued behind 1 fit", 1);
    process_terminate(first, 3);
    assert_int_equal(load_model("first.json").run.rows, 600);
    process_expect_exit(second, 0);
    assert_optimal(&sample, "second.json", 1e-9);
    process_terminate(fleet.server, 0);
}

TEST(an_interrupted_server_writes_its_best_model)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, ENDLESS " --once");
    fleet_start_star(&fleet);
    process_await_log(fleet.server, "updates/s", 1);
    process_terminate(fleet.server, 3);
    const struct model model = load_model("model.json");
    assert_false(model.run.converged);
    assert_near(model.run.objective, sample_judge(&sample, &model).objective, 1e-12);
    process_expect_exit(fleet.sites[0], 0);
    process_expect_exit(fleet.sites[1], 0);
}

TEST(a_name_in_use_is_refused)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "--once");
    fleet_start_server(&fleet, "");
    fleet_start_worker(&fleet, 0, "");
    process_await_log(fleet.server, "site0 joined", 1);
    struct process *twins[] = {fleet_start_worker(&fleet, 1, "--name site0"),
                               fleet_start_worker(&fleet, 1, "--name site0")};
    for (size_t i = 0; i < COUNT(twins); i++) {
        process_expect_exit(twins[i], 2);
        assert_contains(process_log(twins[i]), "already named site0");
    }
    fleet_start_worker(&fleet, 1, "");
    fleet_finish_star(&fleet, &sample, 1e-5);
}

TEST(a_scheduler_can_choose_the_shard)
{
    const struct sample sample = rows();
    const char *const settings[] = {
        "SLURM_PROCID=0 SLURM_NTASKS=3 CURVET_SHARD=auto",
        "OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=3 CURVET_SHARD=auto",
        "JOB_COMPLETION_INDEX=2 CURVET_SHARD=auto/3"};
    struct fleet fleet = fleet_prepare(&sample, 3, "--once");
    sample_write(&sample, 0, sample.rows, "all.svm");
    fleet_start_server(&fleet, "");
    for (size_t i = 0; i < 3; i++)
        fleet.sites[i] =
            process_start("env %s CURVET_SERVER=tcp://127.0.0.1:%d curvet worker all.svm",
                          settings[i], fleet.port);
    fleet_finish_star(&fleet, &sample, 1e-5);
}

TEST(rows_that_overlap_or_are_missing_are_pointed_out)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "--once");
    fleet_start_server(&fleet, "");
    fleet_start_worker(&fleet, 0, "--shard 0/2");
    fleet_start_worker(&fleet, 1, "--shard 1/3");
    process_expect_exit(fleet.server, 0);
    assert_contains(process_log(fleet.server), "no site holds --shard 1/2");
    assert_contains(process_log(process_run(0, "curvet train site1.svm site1.svm --topology walk")),
                    "the same rows");
    assert_contains(
        process_log(process_run(2, "curvet worker site0.svm ./site0.svm --server 127.0.0.1:%d",
                                fleet.port)),
        "given twice");
}

TEST(a_restarted_server_fits_the_workers_that_it_has_now)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 3, "--tol 1e-9 --state state");
    fleet_start_server(&fleet, "--workers 2");
    fleet_start_worker(&fleet, 0, "");
    fleet_start_worker(&fleet, 1, "");
    process_await_log(fleet.server, "wrote", 1);
    process_terminate(fleet.server, 0);
    fleet_start_server(&fleet, "--once");
    fleet_start_worker(&fleet, 2, "");
    fleet_finish_star(&fleet, &sample, 1e-9);
}

TEST(a_fit_sent_again_waits_for_all_its_workers)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "");
    const char *server =
        format("curvet server --listen tcp://127.0.0.1:%d --workers 1 --idle", fleet.port);
    fleet.server = process_start("%s", server);
    fleet_start_worker(&fleet, 0, "");
    fleet_start_worker(&fleet, 1, "");
    process_await_log(fleet.server, "joined", 2);
    process_signal(fleet.sites[1], SIGSTOP);
    struct process *submit = process_start(
        "curvet submit --server 127.0.0.1:%d --timeout 100 --tol 1e-9 -o m.json", fleet.port);
    process_await_log(submit, "updates/s", 1);
    process_kill(fleet.server);
    fleet.server = process_start("%s", server);
    process_await_log(submit, "waiting for 1 more worker besides site0", 1);
    process_signal(fleet.sites[1], SIGCONT);
    process_expect_exit(submit, 0);
    assert_optimal(&sample, "m.json", 1e-9);
    process_terminate(fleet.server, 0);
}

TEST(a_guarded_worker_refuses_small_batches)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "--tol 1e-9");
    fleet_start_server(&fleet, "");
    fleet_start_worker(&fleet, 0, "--min-rows 120");
    fleet_start_worker(&fleet, 1, "");
    assert_contains(process_log(fleet_ask(&fleet, 2, "submit --method ciag --batch 5")),
                    "--min-rows");
    assert_optimal(&sample, "model.json", 1e-9);
    process_terminate(fleet.server, 0);
}

TEST(waits_for_a_server_can_be_bounded)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 1, "");
    fleet_start_worker(&fleet, 0, "--server-timeout 0.5");
    assert_contains(process_log(fleet_ask(&fleet, 1, "pull --timeout 0.3")), "no answer");
    process_expect_exit(fleet.sites[0], 1);
    process_await_log(fleet_start_server(&fleet, ""), "listening", 1);
    assert_contains(process_log(process_run(
                        1, "curvet server --workers 1 --listen tcp://127.0.0.1:%d", fleet.port)),
                    "in use");
    process_terminate(fleet.server, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_cluster_serves_fit_after_fit),
        process_test(fits_queue_and_can_be_watched_and_interrupted),
        process_test(an_interrupted_server_writes_its_best_model),
        process_test(a_name_in_use_is_refused),
        process_test(a_scheduler_can_choose_the_shard),
        process_test(rows_that_overlap_or_are_missing_are_pointed_out),
        process_test(a_restarted_server_fits_the_workers_that_it_has_now),
        process_test(a_fit_sent_again_waits_for_all_its_workers),
        process_test(a_guarded_worker_refuses_small_batches),
        process_test(waits_for_a_server_can_be_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
