/* Many workers, and many fits, on one server. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    WORKERS = 200,
    FITS = 1000,
    WARM_FITS = 100,
};

static double resident_kilobytes(const struct process *process)
{
    return strtod(strstr(scratch_read(format("/proc/%d/status", process->pid)), "VmRSS:") +
                      strlen("VmRSS:"),
                  NULL);
}

TEST(two_hundred_worker_processes_complete_a_fit)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", 40000, 30, .sorted = true});
    struct fleet fleet = {WORKERS, "--once --tol 1e-10", .port = free_port()};
    struct process *workers[WORKERS];
    sample_write(&sample, 0, sample.rows, "all.svm");
    fleet_start_server(&fleet, "");
    for (int i = 0; i < WORKERS; i++)
        workers[i] =
            process_start("curvet worker --server tcp://127.0.0.1:%d --shard %d/%d all.svm",
                          fleet.port, i, WORKERS);
    process_expect_exit(fleet.server, 0);
    for (int i = 0; i < WORKERS; i++)
        process_expect_exit(workers[i], 0);
    const struct model model = assert_optimal(&sample, "model.json", 1e-10);
    print_message("%d workers: %.1f passes in %.2f s\n", WORKERS, model.run.passes,
                  model.run.seconds);
}

TEST(memory_is_flat_over_a_thousand_fits)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", 1500, 30, .sorted = true});
    const char *const fits[] = {"--l2 0.01", "--loss squared --std-errors", "--l1 0.01",
                                "--method newton-cg", "--loss gamma"};
    struct fleet fleet = fleet_prepare(&sample, 2, "--state state");
    fleet_start_star(&fleet);
    const struct process *watched[] = {fleet.server, fleet.sites[0]};
    double before[2] = {0};
    for (size_t fit = 0; fit < FITS; fit++) {
        const bool refused =
            fit % COUNT(fits) == COUNT(fits) - 1; /* the labels do not suit gamma */
        fleet_ask(&fleet, refused ? 2 : 0, format("submit -q %s", fits[fit % COUNT(fits)]));
        for (size_t i = 0; fit == WARM_FITS && i < 2; i++)
            before[i] = resident_kilobytes(watched[i]);
    }
    for (size_t i = 0; i < 2; i++) {
        const double after = resident_kilobytes(watched[i]);
        print_message("%s: %.0f kB after %d fits, %.0f kB after %d\n", i == 0 ? "server" : "worker",
                      before[i], WARM_FITS, after, FITS);
        assert_at_most(after, before[i] + 500);
    }
    process_terminate(fleet.server, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(two_hundred_worker_processes_complete_a_fit),
        process_test(memory_is_flat_over_a_thousand_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
