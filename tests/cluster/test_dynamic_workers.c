/* --shard dynamic, with real processes and in `simulate`. */
#include "common/base/random.h"
#include "common/base/system.h"
#include "tests/support/process.h"
#include "tests/support/proxy.h"
#include "tests/support/sample.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <stdlib.h>

enum {
    STEP_BYTES = 500, /* a small part of one round's Hessian */
    SIMULATED_WORKERS = 8,
    SPREAD = 10,
    SMALL_MEMORY = 64000000,
    LARGE_ROWS = 250000, /* of 40 numbers, which take 80 MB */
    LARGE_FEATURES = 40,
};

static struct sample write_rows(size_t rows, size_t features)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", rows, features, .sorted = true});
    sample_write(&sample, 0, rows, "rows.svm");
    return sample;
}

static struct process *start_worker(int port)
{
    return process_start("curvet worker --server 127.0.0.1:%d --threads 1 --shard dynamic rows.svm",
                         port);
}

static bool has_left_the_start(int port)
{
    process_run(0, "rm -f held.json; curvet pull -o held.json --server 127.0.0.1:%d || true", port);
    return scratch_exists("held.json") && load_model("held.json").theta[0] != 0;
}

TEST(a_lost_workers_rows_go_to_the_others_and_a_newcomer_shares_the_next_fit)
{
    const struct sample sample = write_rows(1500, 40);
    const int port = free_port();
    struct proxy *cable = proxy_start(port, 0);
    proxy_hold(cable);
    struct process *server = process_start("curvet server --listen tcp://127.0.0.1:%d --workers 3 "
                                           "--tol 1e-10 --blocks 1 -o model.json",
                                           port);
    process_await_log(server, "listening", 1);
    struct process *doomed = start_worker(proxy_port(cable));
    struct process *workers[] = {start_worker(port), start_worker(port), NULL};
    for (const double began = system_now(); !has_left_the_start(port);) {
        require(keep_waiting(began), "the fit did not begin:\n%s", process_log(server));
        proxy_step(cable, STEP_BYTES);
    }
    process_kill(doomed);
    proxy_release(cable);
    process_await_log(server, "wrote model.json", 1);
    assert_contains(process_log(server), "its rows go to the others");
    assert_int_equal(process_count_in_log(server, "of the rows"), 3 + 2);
    assert_int_equal(assert_optimal(&sample, "model.json", 1e-10).run.rows, sample.rows);

    workers[2] = start_worker(port);
    process_await_log(workers[2], "joined", 1);
    process_run(0, "curvet submit --server 127.0.0.1:%d --l2 0.1 --tol 1e-10 -o next.json", port);
    assert_optimal(&sample, "next.json", 1e-10);
    assert_int_equal(process_count_in_log(server, "of the rows"), 3 + 2 + 3);
    const char *status =
        process_output(process_run(0, "curvet status --server 127.0.0.1:%d", port));
    assert_null(strstr(status, "lost"));
    for (size_t i = 0; i < COUNT(workers); i++)
        process_terminate(workers[i], 0);
    process_terminate(server, 0);
    size_t size;
    proxy_stop(cable, &size);
}

TEST(a_restarted_server_goes_on_without_a_worker_even_with_a_short_timeout)
{
    const struct sample sample = write_rows(1500, 40);
    const int port = free_port();
    const char *command = format("curvet server --listen tcp://127.0.0.1:%d --workers 2 --once "
                                 "--tol 1e-10 --blocks 1 --state state -o model.json",
                                 port);
    struct proxy *cable = proxy_start(port, 0);
    proxy_hold(cable);
    struct process *server = process_start("%s", command);
    process_await_log(server, "listening", 1);
    struct process *doomed = start_worker(proxy_port(cable)), *survivor = start_worker(port);
    for (const double began = system_now(); !has_left_the_start(port);) {
        require(keep_waiting(began), "the fit did not begin:\n%s", process_log(server));
        proxy_step(cable, STEP_BYTES);
    }
    process_kill(server);
    process_kill(doomed);
    proxy_release(cable);
    size_t size;
    proxy_stop(cable, &size);
    assert_contains(process_log(process_run(0, "%s --worker-timeout 4", command)), "to resume");
    assert_int_equal(assert_optimal(&sample, "model.json", 1e-10).run.rows, sample.rows);
    process_expect_exit(survivor, 0);
}

/* With values that are short in writing. Far from 0, the first column has to be centred. */
static struct sample write_large_file(bool csv)
{
    struct sample sample =
        sample_make((struct sample_recipe){"logistic", LARGE_ROWS, LARGE_FEATURES, .sorted = true});
    FILE *file = fopen(scratch_path("large"), "w");
    require(file != NULL, "cannot write the file");
    for (size_t j = 0; csv && j <= LARGE_FEATURES; j++)
        fprintf(file, j == 0 ? "y" : ",x%zu", j);
    for (size_t i = 0; i < LARGE_ROWS; i++) {
        fprintf(file, "\n%d", (int)sample.y[i]);
        for (size_t j = 0; j < LARGE_FEATURES; j++) {
            double *value = &sample.x[i * LARGE_FEATURES + j];
            *value = round(2 * *value) + (j == 0 ? 1000 : 0);
            if (csv)
                fprintf(file, ",%d", (int)*value);
            else
                fprintf(file, " %zu:%d", j + 1, (int)*value);
        }
    }
    require(fclose(file) == 0, "cannot write the file");
    return sample;
}

/* A sanitizer's own memory would be counted too. */
static void assert_peak_within(const struct process *process, double bytes)
{
    char line[256];
    double peak = NAN;
    FILE *status = fopen(format("/proc/%d/status", (int)process->pid), "r");
    require(status != NULL, "the process has ended");
    while (fgets(line, sizeof line, status) != NULL)
        if (strncmp(line, "VmHWM:", strlen("VmHWM:")) == 0)
            peak = 1024 * strtod(line + strlen("VmHWM:"), NULL);
    fclose(status);
    printf("a peak of %.1f MB, with a limit of %.1f MB\n", peak / 1e6, bytes / 1e6);
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
    assert_at_most(peak, bytes);
#endif
}

static void fit_with_a_small_worker(bool csv)
{
    const struct sample sample = write_large_file(csv);
    const char *worker =
        format("curvet worker --threads 1 --shard dynamic large %s", csv ? "--label y" : "");
    const int port = free_port();
    struct proxy *cable = proxy_start(port, 0);
    proxy_hold(cable);
    process_run(0, "rm -f held.json model.json");
    struct process *server = process_start("curvet server --listen tcp://127.0.0.1:%d --workers 3 "
                                           "--tol 1e-7 --blocks 1 -o model.json",
                                           port);
    process_await_log(server, "listening", 1);
    struct process *doomed =
        process_start("%s --name a --server 127.0.0.1:%d", worker, proxy_port(cable));
    struct process *small =
        process_start("%s --name b --server 127.0.0.1:%d --memory %d", worker, port, SMALL_MEMORY);
    struct process *large = process_start("%s --name c --server 127.0.0.1:%d", worker, port);
    process_await_log(small, "joined", 1);
    for (const double began = system_now(); !has_left_the_start(port);) {
        require(keep_waiting(began), "the fit did not begin:\n%s", process_log(server));
        proxy_step(cable, STEP_BYTES);
    }
    process_kill(doomed); /* the small worker's rows then move to the start of the file */
    proxy_release(cable);
    process_await_log(server, "wrote model.json", 1);
    assert_int_equal(assert_optimal(&sample, "model.json", 1e-7).run.rows, sample.rows);
    assert_int_equal(process_count_in_log(small, "fitting"), 2);
    assert_contains(process_log(server), "of the rows, capped by its 64.0 MB of memory");
    assert_contains(process_log(large), "loaded 250,000 rows");
    assert_peak_within(small, SMALL_MEMORY);
    process_terminate(small, 0);
    process_terminate(large, 0);
    process_terminate(server, 0);
    size_t size;
    proxy_stop(cable, &size);
}

TEST(a_small_worker_stays_within_its_memory_while_another_is_killed)
{
    fit_with_a_small_worker(false);
    fit_with_a_small_worker(true);
}

TEST(what_a_small_worker_cannot_read_in_pieces_is_refused)
{
    const char *worker = "curvet worker --preview --threads 1 --shard dynamic";
    process_run(0, "(echo y,a,b; seq 1500000 | sed 's/.*/1,&.37,0.&/') >table.csv");
    assert_contains(process_log(process_run(2, "%s --memory 40M table.csv", worker)),
                    "it needs --label");
    assert_contains(
        process_log(process_run(2, "cat table.csv | %s --memory 40M --label y -", worker)),
        "it needs a regular file");
    assert_contains(process_log(process_run(2, "%s --memory 1M table.csv", worker)),
                    "before it holds a row");
    assert_contains(process_log(process_run(2, "%s --memory 1/0 table.csv", worker)),
                    "write a size such as");
}

TEST(rules_and_peers_are_refused)
{
    static const char *const rules[] = {"--min-rows 5", "--audit audit.log", "--columns a,b"};
    write_rows(50, 2);
    for (size_t i = 0; i < COUNT(rules); i++)
        assert_contains(process_log(process_run(
                            2, "curvet worker --preview --shard dynamic %s rows.svm", rules[i])),
                        "--shard dynamic cannot go with");
    process_run(0, "mkdir roster && for name in a b c; do curvet keygen roster/$name; done");
    assert_contains(
        process_log(process_run(
            2,
            "curvet worker --preview --key roster/a.key --roster roster --shard dynamic rows.svm")),
        "cannot go with --roster");
    scratch_write("cluster",
                  format("a tcp://127.0.0.1:%d\nb tcp://127.0.0.1:%d\n", free_port(), free_port()));
    assert_contains(
        process_log(process_run(
            2, "curvet peer --topology walk --cluster cluster --name a --shard dynamic rows.svm")),
        "needs a server");
    assert_contains(process_log(process_run(
                        2, "curvet simulate --workers 3 --topology walk --shard dynamic rows.svm")),
                    "a server");
}

/* In units of one worker that is not slowed. The simulator draws for the server first. */
static double total_speed(uint64_t seed)
{
    struct random random = random_seeded(seed, UINT64_MAX);
    double total = 0;
    random_uniform(&random);
    for (size_t i = 0; i < SIMULATED_WORKERS; i++)
        total += 1 / (1 + (SPREAD - 1) * random_uniform(&random));
    return total;
}

TEST(mismatched_workers_are_nearly_as_fast_as_equal_ones_of_their_total_speed)
{
    const struct sample sample = write_rows(20000, 5);
    for (unsigned seed = 1; seed <= 5; seed++) {
        const char *command = format("curvet simulate rows.svm --workers %d --tol 1e-9 --seed %u",
                                     SIMULATED_WORKERS, seed);
        process_run(0, "%s -o equal.json", command);
        process_run(0, "%s --speed-spread %d --shard dynamic -o dealt.json", command, SPREAD);
        const double ideal =
            load_model("equal.json").run.seconds * SIMULATED_WORKERS / total_speed(seed);
        assert_at_most(assert_optimal(&sample, "dealt.json", 1e-9).run.seconds, 1.3 * ideal);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_lost_workers_rows_go_to_the_others_and_a_newcomer_shares_the_next_fit),
        process_test(a_restarted_server_goes_on_without_a_worker_even_with_a_short_timeout),
        process_test(a_small_worker_stays_within_its_memory_while_another_is_killed),
        process_test(what_a_small_worker_cannot_read_in_pieces_is_refused),
        process_test(rules_and_peers_are_refused),
        process_test(mismatched_workers_are_nearly_as_fast_as_equal_ones_of_their_total_speed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
