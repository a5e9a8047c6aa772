/* --roster with real processes and keys. The unit tests named "masked" have the protocol. */
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "tests/support/trial.h"

#define KEYS(name) "--key " name ".key --server-key hub.pub"

static struct sample trial;

static int make_study(void **state)
{
    (void)state;
    trial = trial_write();
    process_run(0,
                "for name in hub boss site0 site1 site2; do curvet keygen $name || exit; done && "
                "mkdir roster pair admins && cp site?.pub roster && cp site[01].pub pair && "
                "cp boss.pub admins");
    return 0;
}

static struct process *start_worker(int port, size_t site)
{
    return process_start("curvet worker --server tcp://127.0.0.1:%d --key site%zu.key --server-key "
                         "hub.pub --roster roster --site-terms site%zu.csv",
                         port, site, site);
}

TEST(a_study_describes_and_fits_across_a_restart)
{
    const int port = free_port();
    const char *ask = format("--server tcp://127.0.0.1:%d " KEYS("boss"), port);
    struct process *server = process_start("curvet server --listen tcp://127.0.0.1:%d --workers 3 "
                                           "--idle --key hub.key --allow roster --admin admins",
                                           port);
    struct process *first = start_worker(port, 0);
    start_worker(port, 1);
    start_worker(port, 2);
    const char *table = process_output(process_run(0, "curvet describe %s --by sick", ask));
    assert_contains(table, "mean (SD)");
    assert_null(strstr(table, "median"));
    const char *json = process_output(process_run(0, "curvet describe %s --json", ask));
    assert_contains(json, "{\"rows\": 450,");
    assert_contains(json, "\"sites\": [], \"secure\": true");
    assert_null(strstr(json, "secret"));

    process_terminate(first, 0);
    start_worker(port, 0);
    process_run(0,
                "curvet submit %s --loss logistic --formula '" TRIAL_FORMULA
                "' --where '" TRIAL_WHERE "' --tol 1e-9 -o model.json",
                ask);
    assert_true(assert_optimal(&trial, "model.json", 1e-9).run.secure);
    assert_contains(process_log(process_run(2, "curvet describe %s --by .site", ask)), "--roster");
    assert_contains(
        process_log(process_run(2, "curvet submit %s --formula 'sick ~ age' --allow-missing", ask)),
        "--allow-missing cannot go with --roster");
    assert_null(strstr(process_log(server), "150 rows"));
    process_terminate(server, 0);
}

/* The last site writes each column after `y` and `alike` in its own way. */
static void write_unlike_sites(void)
{
    static const char *const cells[2][2] = {
        {"u,high,M,a,0.1", "v,low,F,b,0"},
        {"u,High,male,a,0.10000000149011612", "v,low,female,(null),0"},
    };
    for (size_t site = 0; site < 3; site++) {
        const char *text = "y,alike,risk,sex,mark,dose\n";
        for (size_t i = 0; i < 24; i++)
            text = format("%s%zu,%s\n", text, i * i % 7 + site, cells[site == 2][i % 2]);
        scratch_write(format("unlike%zu.csv", site), text);
    }
}

TEST(the_analyst_is_warned_of_levels_that_differ_but_not_told_where)
{
    const int port = free_port();
    write_unlike_sites();
    struct process *server = process_start("curvet server --listen tcp://127.0.0.1:%d --workers 3 "
                                           "--idle --key hub.key --allow roster --admin admins",
                                           port);
    for (size_t site = 0; site < 3; site++)
        process_start("curvet worker --server tcp://127.0.0.1:%d --key site%zu.key --server-key "
                      "hub.pub --roster roster unlike%zu.csv",
                      port, site, site);
    const char *submit = format(
        "curvet submit --server tcp://127.0.0.1:%d " KEYS("boss") " --loss squared -o m.json",
        port);
    static const char *const cases[][2] = {
        {"--formula 'y ~ risk'", "\"High\" and \"high\" differ only in letter case"},
        {"--formula 'y ~ sex'", "a site shares no level with any other"},
        {"--formula 'y ~ mark'", "\"(null)\" looks like a missing value"},
        {"--formula 'y ~ factor(dose)'", "\"0.1\" and \"0.100000001490116\" differ only in form"},
        {"", "column \"sex\": a site shares no level with any other"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const char *log = process_log(process_run(0, "%s %s", submit, cases[i][0]));
        assert_contains(log, cases[i][1]);
        for (const char *at = log; (at = strstr(at, "warning")) != NULL; at++)
            assert_null(strstr(format("%.*s", (int)strcspn(at, "\n"), at), "site2"));
    }
    assert_null(strstr(process_log(process_run(0, "%s --formula 'y ~ alike'", submit)), "warning"));
    process_terminate(server, 0);
}

TEST(a_roster_that_cannot_protect_the_site_is_refused_before_it_joins)
{
    static const char *const cases[][2] = {
        {"--roster roster", "needs this site's own --key"},
        {"--roster pair " KEYS("site0"), "it has 2 distinct keys"},
        {"--roster roster " KEYS("boss"), "lacks this site's own public key"},
        {"--roster nowhere " KEYS("site0"), "nowhere"},
        {"--site-terms", "goes with --roster"},
    };
    for (size_t i = 0; i < COUNT(cases); i++)
        assert_contains(
            process_log(process_run(2, "curvet worker --server tcp://127.0.0.1:%d %s site0.csv",
                                    free_port(), cases[i][0])),
            cases[i][1]);
}

TEST(a_peer_refuses_a_roster)
{
    scratch_write("peers.txt", format("a tcp://127.0.0.1:%d\n", free_port()));
    assert_contains(process_log(process_run(2, "curvet peer --cluster peers.txt --name a "
                                               "--topology walk --roster roster site0.csv")),
                    "--roster is for the workers of a server");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_study_describes_and_fits_across_a_restart),
        process_test(the_analyst_is_warned_of_levels_that_differ_but_not_told_where),
        process_test(a_roster_that_cannot_protect_the_site_is_refused_before_it_joins),
        process_test(a_peer_refuses_a_roster),
    };
    return cmocka_run_group_tests(tests, make_study, NULL);
}
