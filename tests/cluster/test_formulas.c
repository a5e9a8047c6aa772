/* Formulas and filters, from the command line to the model, in every topology. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "tests/support/trial.h"

#include <signal.h>

#define FILES "site0.csv site1.csv site2.csv"
#define QUESTION "--formula '" TRIAL_FORMULA "' --where '" TRIAL_WHERE "' --tol 1e-9"
#define ROLES "--label sick --ignore id,seen,note,time --drop-missing"
#define TOLERANCE 1.001e-9

static void assert_same_model(const char *name, const char *expected_name)
{
    const struct model model = load_model(name);
    const struct model expected = load_model(expected_name);
    assert_int_equal(model.run.rows, expected.run.rows);
    require(model.schema->features == expected.schema->features, "%s differs from %s:\n%s", name,
            expected_name, scratch_read(name));
    assert_near(model.l2, expected.l2, 1e-15);
    for (size_t j = 0; j < model.schema->features; j++)
        assert_string_equal(model.schema->feature_names[j], expected.schema->feature_names[j]);
    assert_int_equal(model.inference.std_errors != NULL, expected.inference.std_errors != NULL);
    for (size_t i = 0; i < (model.schema->features + model.intercept) * model.outputs; i++) {
        assert_near(model.theta[i], expected.theta[i], 1e-6);
        if (model.inference.std_errors != NULL && expected.inference.std_errors != NULL)
            assert_near(model.inference.std_errors[i], expected.inference.std_errors[i], 1e-6);
    }
}

static void start_worker(struct fleet *fleet, size_t site, const char *more)
{
    fleet->sites[site] = process_start(
        "curvet worker --server tcp://127.0.0.1:%d --threads 1 --name site%zu site%zu.csv %s",
        fleet->port, site, site, more);
}

/* An idle server, with a worker on each of the trial's files. */
static struct fleet start_star(const char *worker_options)
{
    struct fleet fleet = {TRIAL_SITES, .port = free_port()};
    fleet.server = process_start("curvet server --listen tcp://127.0.0.1:%d --workers %d --idle",
                                 fleet.port, TRIAL_SITES);
    process_await_log(fleet.server, "listening", 1);
    for (size_t site = 0; site < TRIAL_SITES; site++)
        start_worker(&fleet, site, worker_options);
    process_await_log(fleet.server, " joined from ", TRIAL_SITES);
    return fleet;
}

static void stop_star(const struct fleet *fleet)
{
    for (size_t site = 0; site < fleet->count; site++)
        process_terminate(fleet->sites[site], 0);
    process_terminate(fleet->server, 0);
}

static const char *refusal(const struct fleet *fleet, const char *options)
{
    return process_log(fleet_ask(fleet, 2, format("submit %s", options)));
}

TEST(train_and_simulate_give_the_pooled_fit_in_every_topology)
{
    static const char *const commands[] = {"train", "simulate"};
    static const char *const shapes[] = {"star", "star --method newton-cg", "walk", "gossip"};
    const struct sample sample = trial_write();
    for (size_t i = 0; i < COUNT(commands) * COUNT(shapes); i++) {
        process_run(0, "curvet %s " FILES " " QUESTION " --topology %s -o model.json",
                    commands[i % COUNT(commands)], shapes[i / COUNT(commands)]);
        const struct model model = assert_optimal(&sample, "model.json", TOLERANCE);
        assert_int_equal(model.run.rows, sample.rows);
        assert_string_equal(model.schema->feature_names[2], "armc");
        assert_string_equal(model.schema->feature_names[5], ".sitesite2");
    }
}

TEST(peers_give_the_pooled_fit_and_append_to_their_traces)
{
    static const char *const shapes[] = {"walk", "gossip"};
    const struct sample sample = trial_write();
    const char *trace = "";
    for (size_t i = 0; i < COUNT(shapes); i++) {
        struct fleet fleet = {TRIAL_SITES, .peer_ports = {free_port(), free_port(), free_port()}};
        fleet_write_cluster(&fleet, "cluster.txt", fleet.peer_ports);
        for (size_t site = 0; site < TRIAL_SITES; site++)
            fleet.sites[site] = process_start(
                "curvet peer --cluster cluster.txt --threads 1 --name site%zu site%zu.csv " QUESTION
                " --topology %s -o model%zu.json --trace trace%zu.csv",
                site, site, shapes[i], site, site);
        fleet_finish_peers(&fleet, &sample, TOLERANCE);
        const char *longer = scratch_read("trace0.csv");
        assert_true(strlen(longer) > strlen(trace));
        assert_memory_equal(longer, trace, strlen(trace));
        trace = longer;
    }
}

TEST(workers_started_once_answer_every_formula_without_their_files)
{
    const struct sample sample = trial_write();
    process_run(0, "curvet train " FILES " --formula 'time ~ ward' --loss poisson --weight w "
                   "-o counts.json");
    struct fleet fleet = start_star("");
    process_run(0, "rm " FILES);
    fleet_ask(&fleet, 0, "submit " QUESTION " -o full.json");
    assert_optimal(&sample, "full.json", TOLERANCE);

    assert_contains(refusal(&fleet, "--formula 'sick ~ agee'"), "did you mean \"age\"?");
    assert_contains(refusal(&fleet, "--formula 'sick ~ age +* arm'"), ">>*<<");
    assert_contains(refusal(&fleet, "--formula 'sick ~ log(ward)'"), "log(ward) is not finite");
    assert_contains(refusal(&fleet, "--formula 'sick ~ age' --where '.site == \"x\"'"),
                    "no such site");
    assert_contains(refusal(&fleet, "--formula 'sick ~ seen'"), "column \"seen\"");
    assert_contains(refusal(&fleet, ""), "without a formula");
    const char *stray = refusal(&fleet, "--formula 'sick ~ note'");
    assert_contains(stray, ".csv:72: column \"note\"");
    assert_null(strstr(stray, "secret"));
    assert_null(strstr(process_log(fleet.server), "secret"));

    fleet_ask(&fleet, 0, "submit --formula 'sick ~ age' --rows-of full.json -o small.json");
    assert_int_equal(load_model("small.json").run.rows, sample.rows);
    fleet_ask(&fleet, 0, "submit --formula 'time ~ ward' --loss poisson --weight w -o model.json");
    assert_same_model("model.json", "counts.json");
    assert_contains(process_log(fleet.sites[0]), "asked to fit time ~ ward");
    stop_star(&fleet);
}

TEST(a_worker_without_a_label_still_takes_the_default_one)
{
    trial_write();
    process_run(0, "sed -i 1s/sick/y/ " FILES " && curvet train " FILES
                   " --ignore id,seen,note --drop-missing -o expected.json");
    struct fleet fleet = start_star("--ignore id,seen,note --drop-missing");
    for (int i = 0; i < 2; i++) {
        fleet_ask(&fleet, 0, "submit -o model.json");
        assert_same_model("model.json", "expected.json");
        fleet_ask(&fleet, 0, "submit --formula 'y ~ age' -o all.json");
        assert_int_equal(load_model("all.json").run.rows, 450);
    }
    stop_star(&fleet);
}

TEST(a_filter_or_a_weight_without_a_formula_gives_the_model_of_filtered_files)
{
    const struct sample sample = trial_write();
    process_run(0, "mkdir -p kept && for f in " FILES "; do "
                   "awk -F, 'NR == 1 || ($3 >= -1 && $5 != \"NA\")' $f > kept/$f; done");
    process_run(0, "curvet train kept/*.csv " ROLES " -o plain.json");
    process_run(0, "curvet train kept/*.csv " ROLES " --weight w -o weighted.json");
    process_run(0, "curvet train " FILES " --label sick --ignore id,seen,note,time "
                   "--where '" TRIAL_WHERE " & !is.na(dose)' -o model.json");
    assert_same_model("model.json", "plain.json");
    assert_contains(process_output(process_run(0, "curvet summary model.json")), TRIAL_WHERE);
    process_run(0, "curvet train " FILES " " ROLES " --where '" TRIAL_WHERE "' --weight w "
                   "--topology walk -o model.json");
    assert_same_model("model.json", "weighted.json");

    struct fleet fleet = start_star(ROLES);
    fleet_ask(&fleet, 0, "submit --where '" TRIAL_WHERE "' --weight w -o model.json");
    assert_same_model("model.json", "weighted.json");
    fleet_ask(&fleet, 0, "submit " QUESTION " -o full.json");
    assert_optimal(&sample, "full.json", TOLERANCE);
    fleet_ask(&fleet, 0, "submit --rows-of full.json -o model.json");
    assert_same_model("model.json", "plain.json");
    assert_null(strstr(refusal(&fleet, "--formula 'sick ~ notes'"), "\"note\""));
    assert_contains(refusal(&fleet, "--where 'age > 9'"), "the filter keeps none");
    assert_contains(refusal(&fleet, "--weight age"), "a weight is negative");
    fleet_ask(&fleet, 0, "submit --where '.site != \"site1\"' -o model.json");
    process_run(0, "curvet train site0.csv site2.csv " ROLES " -o two.json");
    assert_same_model("model.json", "two.json");

    fleet_ask(&fleet, 0, "submit --l2 0 --vcov cluster:ward -o labelled.json");
    process_run(0, "curvet train " FILES " " ROLES " --l2 0 --vcov cluster:ward -o model.json");
    assert_same_model("model.json", "labelled.json");
    fleet_ask(&fleet, 0, "submit --formula 'sick ~ .' --vcov cluster:ward -o dot.json");
    const struct model dot = load_model("dot.json");
    const struct model labelled = load_model("labelled.json");
    assert_int_equal(dot.schema->features, labelled.schema->features);
    for (size_t j = 0; j <= dot.schema->features; j++)
        assert_near(labelled.inference.std_errors[j], dot.inference.std_errors[j], 1e-6);
    stop_star(&fleet);
}

TEST(a_formula_keeps_the_sites_weight_and_their_least_number_of_rows)
{
    trial_write();
    process_run(0, "curvet train " FILES " --formula 'sick ~ age' --weight w -o expected.json");
    struct fleet fleet = start_star("--weight w --offset ward --min-rows 20");
    assert_contains(
        process_log(fleet_ask(&fleet, 0, "submit --formula 'sick ~ age' -o model.json")),
        "add offset(ward)");
    assert_same_model("model.json", "expected.json");
    assert_contains(refusal(&fleet, "--formula 'sick ~ factor(time)'"), "--min-rows 20");
    assert_contains(refusal(&fleet, "--formula 'sick ~ age' --where 'ward == 1'"), "--min-rows 20");
    stop_star(&fleet);
}

TEST(identifiers_too_long_for_a_double_are_not_merged)
{
    process_run(0, "(echo y,x,id; for i in $(seq 10 69); do echo $((i %% 7)),$((i %% "
                   "5)),900719925474099$((i / 2 + 10)); done) > long.csv");
    static const char *const uses[] = {"--formula 'y ~ x' --vcov cluster:id",
                                       "--formula 'y ~ factor(id)'", "--label y --vcov cluster:id"};
    for (size_t i = 0; i < COUNT(uses); i++)
        assert_contains(
            process_log(process_run(2, "curvet train long.csv --loss squared %s", uses[i])),
            "too long to tell apart");
    process_run(0, "curvet train long.csv --loss squared --categorical id %s -o model.json",
                uses[0]);
    assert_true(load_model("model.json").inference.clusters == 30);
}

TEST(a_filter_or_label_does_not_merge_long_identifiers_without_a_word)
{
    scratch_write("ids.csv", "y,id\n1,123456789012345678\n3,123456789012345678\n"
                             "11,123456789012345679\n13,123456789012345679\n5,7\n6,7\n");
    const char *train = "curvet train ids.csv --loss squared --formula 'y ~ 1' -o model.json";
    static const char *const filters[] = {"id == 123456789012345678", "-123456789012345678 != -id",
                                          "id %in% c(7, 123456789012345678)"};
    for (size_t i = 0; i < COUNT(filters); i++)
        assert_contains(process_log(process_run(2, "%s --where '%s'", train, filters[i])),
                        "too long to tell apart");
    process_run(0, "%s --where 'id > 1e17'", train);
    assert_true(fabs(load_model("model.json").theta[0] - 7) < 1e-9);
    const char *log = process_log(
        process_run(0, "%s --categorical id --where 'id == \"123456789012345678\"'", train));
    assert_null(strstr(log, "warning"));
    assert_true(fabs(load_model("model.json").theta[0] - 2) < 1e-9);
    assert_contains(process_log(process_run(0, "curvet train ids.csv --label id -o model.json")),
                    "several classes may have become one");
}

TEST(a_worker_that_is_restarted_before_it_answers_is_asked_again)
{
    const struct sample sample = trial_write();
    struct fleet fleet = start_star("");
    process_signal(fleet.sites[1], SIGSTOP);
    struct process *client = process_start(
        "curvet submit --server tcp://127.0.0.1:%d " QUESTION " -o model.json", fleet.port);
    process_await_log(client, "submitted as job", 1);
    process_kill(fleet.sites[1]);
    start_worker(&fleet, 1, "");
    process_expect_exit(client, 0);
    assert_optimal(&sample, "model.json", TOLERANCE);
    stop_star(&fleet);
}

TEST(workers_describe_what_their_files_would_even_during_a_fit)
{
    static const char *const requests[] = {"", "--columns age,arm --by sick --where 'dose > 1'",
                                           "--by .site", "--where 'age > 1.8'"};
    trial_write();
    struct fleet fleet = start_star("");
    struct process *endless = NULL;
    for (size_t i = 0; i < 2 * COUNT(requests); i++) {
        if (i == COUNT(requests)) {
            endless = process_start("curvet submit --server tcp://127.0.0.1:%d " QUESTION
                                    " --method sgd --max-passes 1e12 -o model.json",
                                    fleet.port);
            process_await_log(fleet.server, "fitting logistic", 1);
        }
        const char *command = format("describe --json %s", requests[i % COUNT(requests)]);
        assert_string_equal(
            process_output(fleet_ask(&fleet, 0, command)),
            process_output(process_run(0, "curvet %s --min-rows 3 " FILES, command)));
    }
    assert_contains(process_log(fleet_ask(&fleet, 2, "describe --by arn")), "\"arm\"");
    assert_contains(process_log(fleet_ask(&fleet, 2, "describe --where '.site != \"x\"'")),
                    "no such site");
    assert_contains(process_output(fleet_ask(&fleet, 0, "jobs")), "running");
    assert_int_equal(process_count_in_log(fleet.server, "rebuilding"), 0);
    process_terminate(endless, 3);

    process_kill(fleet.sites[2]);
    process_await_log(fleet.server, "site2 is lost", 1);
    struct process *client =
        process_start("curvet describe --json --server tcp://127.0.0.1:%d", fleet.port);
    process_await_log(client, "waiting for site2", 1);
    start_worker(&fleet, 2, "");
    process_expect_exit(client, 0);
    assert_contains(process_output(client), "site2");
    stop_star(&fleet);
}

TEST(the_parts_of_a_file_are_one_site_whose_strata_and_clusters_stay_whole)
{
    static const char *const grouped[] = {"--formula 'Surv(time, sick) ~ age'",
                                          "--formula 'sick ~ age' --vcov cluster:ward",
                                          ROLES " --vcov cluster:ward"};
    trial_write();
    process_run(0, "curvet train site2.csv --workers 1 --formula 'sick ~ age + arm' -o whole.json");
    process_run(0,
                "curvet train site2.csv --workers 200 --formula 'sick ~ age + arm' -o model.json");
    assert_same_model("model.json", "whole.json");
    struct fleet fleet = {2, .port = free_port()};
    fleet.server =
        process_start("curvet server --listen tcp://127.0.0.1:%d --workers 2 --idle", fleet.port);
    for (size_t part = 0; part < fleet.count; part++)
        fleet.sites[part] =
            process_start("curvet worker --server tcp://127.0.0.1:%d site2.csv --shard %zu/2 "
                          "%s",
                          fleet.port, part, "--label sick --ignore id,seen,note --drop-missing");
    for (size_t i = 0; i < COUNT(grouped); i++) {
        assert_contains(process_log(process_run(0, "curvet train site2.csv %s", grouped[i])),
                        "on 1 shard");
        assert_contains(
            process_log(process_run(2, "curvet simulate site2.csv --workers 2 %s", grouped[i])),
            "would split the");
        assert_contains(refusal(&fleet, i < 2 ? grouped[i] : "--vcov cluster:ward"),
                        "site site2 are in several parts");
    }
    stop_star(&fleet);
}

TEST(a_small_site_may_have_years_for_classes)
{
    scratch_write("small.csv", "x,year\n0.5,2019\n-1,2020\n2,2021\n");
    process_run(0, "awk 'BEGIN { print \"x,year\"; for (i = 0; i < 90; i++) "
                   "print (i * 7 %% 13) / 4 \",\" 2019 + i %% 3 }' > large.csv");
    for (int i = 0; i < 2; i++) {
        process_run(0, "curvet train small.csv large.csv --loss multinomial %s -o model.json",
                    i == 0 ? "--label year" : "--formula 'year ~ x'");
        const struct model model = load_model("model.json");
        assert_int_equal(model.run.rows, 93);
        assert_int_equal(model.schema->n_classes, 3);
        assert_string_equal(model.schema->classes[2], "2021");
    }
}

TEST(predictions_follow_the_formula_and_keep_their_rows)
{
    trial_write();
    process_run(0, "curvet train " FILES " " QUESTION " -o model.json");
    const double *theta = load_model("model.json").theta;
    scratch_write("new.csv", "dose,arm,age\n2,c,-1.5\nNA,a,1\n1,a,0\n");
    char *text = process_output(process_run(0, "curvet predict model.json new.csv --site site1"));
    const double scores[] = {-1.5 * theta[0] + theta[2] + log(2) * theta[3] + theta[4] + theta[6],
                             NAN, theta[4] + theta[6]};
    assert_string_equal(strsep(&text, "\n"), "label,p(1)");
    for (size_t i = 0; i < COUNT(scores); i++) {
        const char *line = strsep(&text, "\n");
        if (isnan(scores[i]))
            assert_string_equal(line, ",");
        else
            assert_near(strtod(line + 2, NULL), 1 / (1 + exp(-scores[i])), 1e-12);
    }
    assert_string_equal(text, "");
    assert_contains(process_log(process_run(0, "curvet predict model.json site1.csv")), "AUC");
    assert_contains(process_output(process_run(0, "curvet export model.json")), "\nlog(dose),");

    process_run(0, "curvet train " FILES " --formula 'Surv(time, sick) ~ dose' -o cox.json");
    const struct process *cox = process_run(0, "curvet predict cox.json new.csv");
    assert_near(strtod(process_output(cox) + strlen("value\n"), NULL),
                exp(2 * load_model("cox.json").theta[0]), 1e-12);
    assert_contains(process_output(cox), "\n\"\"\n");
    assert_null(strstr(process_log(process_run(0, "curvet predict cox.json site0.csv")), "metric"));

    process_run(0, "curvet train " FILES " --formula 'sick ~ age + offset(w)' -o offset.json");
    assert_contains(process_log(process_run(2, "curvet export offset.json --format liblinear")),
                    "no offsets");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(train_and_simulate_give_the_pooled_fit_in_every_topology),
        process_test(peers_give_the_pooled_fit_and_append_to_their_traces),
        process_test(workers_started_once_answer_every_formula_without_their_files),
        process_test(a_worker_without_a_label_still_takes_the_default_one),
        process_test(a_filter_or_a_weight_without_a_formula_gives_the_model_of_filtered_files),
        process_test(a_formula_keeps_the_sites_weight_and_their_least_number_of_rows),
        process_test(identifiers_too_long_for_a_double_are_not_merged),
        process_test(a_filter_or_label_does_not_merge_long_identifiers_without_a_word),
        process_test(a_worker_that_is_restarted_before_it_answers_is_asked_again),
        process_test(workers_describe_what_their_files_would_even_during_a_fit),
        process_test(the_parts_of_a_file_are_one_site_whose_strata_and_clusters_stay_whole),
        process_test(a_small_site_may_have_years_for_classes),
        process_test(predictions_follow_the_formula_and_keep_their_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
