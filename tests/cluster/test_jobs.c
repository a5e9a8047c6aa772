/* jobs, cancel, pull --job and retire, and sites whose files are bad. */
#include "tests/support/fleet.h"
#include "tests/support/http.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <signal.h>

#define ENDLESS "--method sgd --tol 0 --max-passes 1e9"
#define ANNOUNCEMENT "submitted as job "

static struct sample rows(void)
{
    return sample_make((struct sample_recipe){"logistic", 600, 4, .sorted = true});
}

static void start_idle_server(struct fleet *fleet, const char *more)
{
    fleet->server =
        process_start("curvet server --listen tcp://127.0.0.1:%d --workers %zu --idle %s",
                      fleet->port, fleet->count, more);
}

static struct process *submit(const struct fleet *fleet, const char *options)
{
    struct process *process =
        process_start("curvet submit --server 127.0.0.1:%d %s", fleet->port, options);
    process_await_log(process, ANNOUNCEMENT, 1);
    return process;
}

static const char *id_of(const struct process *submission)
{
    return format("%.16s", strstr(process_log(submission), ANNOUNCEMENT) + strlen(ANNOUNCEMENT));
}

static const char *state_of(const struct fleet *fleet, const char *id)
{
    const json_t *list = parse_json(process_output(fleet_ask(fleet, 0, "jobs --json")));
    for (size_t i = 0; i < json_array_size(list); i++)
        if (strcmp(text_at(json_array_get(list, i), "id"), id) == 0)
            return text_at(json_array_get(list, i), "state");
    return "absent";
}

TEST(jobs_can_be_listed_cancelled_and_pulled_even_after_a_crash)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "");
    start_idle_server(&fleet, "--state kept");
    assert_string_equal(process_output(fleet_ask(&fleet, 0, "jobs --json")), "[]\n");
    struct process *orphan = submit(&fleet, ENDLESS);
    struct process *good = submit(&fleet, "--tol 1e-9");
    struct process *unwanted = submit(&fleet, "--l2 1");
    struct process *bad = submit(&fleet, "--loss gamma");
    struct process *later = submit(&fleet, "--l2 2");
    fleet_start_worker(&fleet, 0, "");
    fleet_start_worker(&fleet, 1, "");
    process_await_log(orphan, "updates/s", 1);
    process_kill(orphan);
    process_kill(good);
    assert_string_equal(state_of(&fleet, id_of(orphan)), "running");
    assert_string_equal(state_of(&fleet, id_of(good)), "queued");
    assert_contains(process_log(fleet_ask(&fleet, 0, "pull")), "unfinished");
    assert_contains(process_log(fleet_ask(&fleet, 1, format("pull --job %s", id_of(good)))),
                    "queued");
    assert_contains(process_log(fleet_ask(&fleet, 1, "retire site0")), id_of(orphan));

    fleet_ask(&fleet, 0, format("cancel %s", id_of(unwanted)));
    process_expect_exit(unwanted, 1);
    fleet_ask(&fleet, 0, format("cancel %s", id_of(orphan)));
    process_expect_exit(bad, 2);
    process_expect_exit(later, 0);
    assert_contains(process_log(fleet_ask(&fleet, 0, format("cancel %s", id_of(later)))),
                    "already");
    assert_contains(process_log(fleet_ask(&fleet, 2, "cancel 12ab")), "no job");
    assert_contains(process_log(fleet_ask(&fleet, 2, "pull --job last")), "not a job's id");

    for (size_t life = 0; life < 2; life++) {
        assert_string_equal(state_of(&fleet, id_of(orphan)), "cancelled");
        assert_string_equal(state_of(&fleet, id_of(unwanted)), "cancelled");
        assert_string_equal(state_of(&fleet, id_of(good)), "done");
        assert_string_equal(state_of(&fleet, id_of(bad)), "failed");
        assert_contains(process_output(fleet_ask(&fleet, 0, "jobs")), "done       --l2=2\n");
        assert_null(strstr(
            process_log(fleet_ask(&fleet, 0, format("pull --job %s -o good.json", id_of(good)))),
            "unfinished"));
        assert_near(assert_optimal(&sample, "good.json", 1e-9).l2, 1.0 / 600, 1e-15);
        assert_contains(process_log(fleet_ask(&fleet, 0, format("pull --job %s", id_of(orphan)))),
                        "NOT converged: cancelled");
        assert_contains(process_log(fleet_ask(&fleet, 1, format("pull --job %s", id_of(bad)))),
                        "the label");
        assert_string_equal(process_output(fleet_ask(&fleet, 0, "pull")), process_output(later));
        process_kill(fleet.server);
        start_idle_server(&fleet, "--state kept");
    }
}

TEST(the_servers_own_fit_can_be_cancelled)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 1, ENDLESS);
    fleet_start_server(&fleet, "--once");
    assert_string_equal(state_of(&fleet, "0"), "queued");
    fleet_ask(&fleet, 0, "cancel 0");
    process_expect_exit(fleet.server, 1);
    fleet_start_server(&fleet, "--once");
    fleet_start_worker(&fleet, 0, "");
    process_await_log(fleet.server, "updates/s", 1);
    fleet_ask(&fleet, 0, "cancel 0");
    process_expect_exit(fleet.server, 3);
    process_expect_exit(fleet.sites[0], 0);
}

TEST(a_retired_worker_is_neither_awaited_nor_used)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 3, "");
    start_idle_server(&fleet, "--state retired");
    for (size_t i = 0; i < 3; i++)
        fleet_start_worker(&fleet, i, "");
    fleet_ask(&fleet, 0, "submit");
    assert_contains(process_log(fleet_ask(&fleet, 2, "retire nobody")), "no worker named nobody");

    process_signal(fleet.sites[2], SIGSTOP);
    process_await_log(fleet.server, "site2 is lost", 1);
    struct process *waiting = submit(&fleet, "-o two.json");
    fleet_ask(&fleet, 0, "retire site2");
    process_expect_exit(waiting, 0);
    assert_int_equal(load_model("two.json").run.rows, 300);
    process_signal(fleet.sites[2], SIGCONT);
    process_expect_exit(fleet.sites[2], 0);

    fleet_ask(&fleet, 0, "retire site1");
    process_expect_exit(fleet.sites[1], 0);
    fleet_ask(&fleet, 0, "status"); /* which is answered after the state is saved */
    process_kill(fleet.server);
    start_idle_server(&fleet, "--state retired");
    fleet_ask(&fleet, 0, "submit --loss squared -o one.json");
    assert_int_equal(load_model("one.json").run.rows, 100);
}

TEST(a_restart_after_a_retirement_keeps_the_finished_model)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "--tol 1e-9 --state kept");
    fleet_start_star(&fleet);
    process_await_log(fleet.server, "wrote", 1);
    fleet_ask(&fleet, 0, "retire site1");
    process_terminate(fleet.server, 0);
    fleet_start_server(&fleet, "");
    process_await_log(fleet.server, "is not run again", 1);
    fleet_ask(&fleet, 0, "submit --loss squared -o rest.json");
    assert_true(load_model("rest.json").run.rows < sample.rows);
    assert_optimal(&sample, "model.json", 1e-9);
}

TEST(a_mended_site_reruns_the_servers_own_fit)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "--tol 1e-9");
    process_run(0, "cp site1.svm sound.svm && echo '7 1:1' >> site1.svm");
    fleet_start_star(&fleet);
    process_await_log(fleet.server, "the fit failed", 1);
    process_terminate(fleet.sites[1], 0);
    process_run(0, "cp sound.svm site1.svm");
    fleet_start_worker(&fleet, 1, "");
    process_await_log(fleet.server, "wrote", 1);
    assert_optimal(&sample, "model.json", 1e-9);

    /* A fit that succeeded is not run again. */
    process_terminate(fleet.sites[1], 0);
    process_await_log(fleet_start_worker(&fleet, 1, ""), "joined", 1);
    assert_contains(process_output(fleet_ask(&fleet, 0, "status --json")),
                    "\"fits\": 2, \"queued\": 0");
}

TEST(a_worker_that_cannot_load_is_named_but_its_rows_are_not)
{
    const struct sample sample = rows();
    struct fleet fleet = fleet_prepare(&sample, 2, "--tol 1e-9");
    process_run(0, "cp site1.svm sound.svm && echo '1 1:secret' >> site1.svm");
    process_await_log(fleet_start_server(&fleet, ""), "listening", 1);
    process_expect_exit(fleet_start_worker(&fleet, 1, ""), 2);
    assert_contains(process_log(fleet.sites[1]), "secret");
    process_await_log(fleet.server, "worker site1 at 127.0.0.1 could not load its data", 1);
    assert_null(strstr(process_log(fleet.server), "secret"));
    assert_contains(process_output(fleet_ask(&fleet, 0, "status")),
                    "site1 could not load its data");
    assert_contains(process_output(fleet_ask(&fleet, 0, "status --json")),
                    "\"load_failures\": [\"site1\"]");

    process_run(0, "cp sound.svm site1.svm");
    process_await_log(fleet_start_worker(&fleet, 1, ""), "joined", 1);
    assert_contains(process_output(fleet_ask(&fleet, 0, "status --json")), "\"load_failures\": []");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(jobs_can_be_listed_cancelled_and_pulled_even_after_a_crash),
        process_test(the_servers_own_fit_can_be_cancelled),
        process_test(a_retired_worker_is_neither_awaited_nor_used),
        process_test(a_restart_after_a_retirement_keeps_the_finished_model),
        process_test(a_mended_site_reruns_the_servers_own_fit),
        process_test(a_worker_that_cannot_load_is_named_but_its_rows_are_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
