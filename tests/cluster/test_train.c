/* The command line, through `train` and `simulate`. */
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <jansson.h>
#include <signal.h>

#define ENDLESS "--method sgd --tol 0 --max-passes 1e9"

static struct sample write_rows(void)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", 600, 5, .sorted = true});
    sample_write(&sample, 0, 600, "rows.svm");
    return sample;
}

static void expect_usage_error(const char *arguments, const char *words)
{
    assert_contains(process_log(process_run(2, "curvet %s", arguments)), words);
}

TEST(each_command_has_help_with_an_example)
{
    const char *const commands[] = {"train",    "server",   "worker",  "peer",    "submit",
                                    "status",   "pull",     "predict", "summary", "export",
                                    "simulate", "generate", "keygen"};
    const char *overview = process_output(process_run(0, "curvet --help"));
    for (size_t i = 0; i < COUNT(commands); i++) {
        const char *help = process_output(process_run(0, "curvet %s --help", commands[i]));
        assert_contains(overview, commands[i]);
        assert_contains(help, "(default: ");
        assert_contains(help, "Example:\n  curvet ");
    }
}

TEST(bad_usage_names_the_cause_and_the_way_out)
{
    write_rows();
    expect_usage_error("frobnicate", "unknown command");
    expect_usage_error("trian", "did you mean train?");
    expect_usage_error("train rows.svm --lable y", "did you mean --label?");
    expect_usage_error("train", "missing argument");
    expect_usage_error("train absent.svm", "absent.svm");
    expect_usage_error("train rows.svm --l3 1", "unknown option --l3");
    expect_usage_error("train rows.svm --l2 -1", "--l2: -1 is too small");
    expect_usage_error("train rows.svm --l2 nan", "not a finite number");
    expect_usage_error("train rows.svm --l2 1,2", "--cv");
    expect_usage_error("train rows.svm --loss hinge", "logistic, squared, poisson");
    expect_usage_error("train rows.svm --step 0.1", "--method sucag");
    expect_usage_error("train rows.svm --method gt-saga", "--topology gossip");
    expect_usage_error("train rows.svm --method adsaga --topology walk", "--topology star");
    expect_usage_error("train rows.svm --method ciag --l1 0.1", "--method newton");
    expect_usage_error(
        "train rows.svm --workers 4 --topology gossip --graph directed-ring --method st-sopro",
        "gt-saga");
    expect_usage_error("train rows.svm --graph ring", "--topology walk");
    expect_usage_error("train rows.svm --loss gamma", "rows.svm:");
    expect_usage_error("train rows.svm -o absent/model.json", "cannot write absent/model.json");
    expect_usage_error("train rows.svm -o .", "directory");
    expect_usage_error("train rows.svm -o ./rows.svm", "would replace the data");
    expect_usage_error("train rows.svm --init rows.svm", "--init");
    expect_usage_error("server -o m.json", "--workers is required");
    expect_usage_error("server --workers 1 --listen tcp://127.0.0.1:0 -o absent/m.json",
                       "cannot write");
    expect_usage_error("worker rows.svm --server nowhere", "tcp://HOST:PORT");
    expect_usage_error("worker rows.svm --shard 4/4", "I from 0");
    expect_usage_error("worker rows.svm --name ../x", "not a valid name");
    expect_usage_error("peer rows.svm", "--topology walk or gossip");
}

TEST(a_hessian_too_large_is_refused_and_auto_does_without)
{
    scratch_write("wide.svm", "1 1:1 300000:2\n-1 2:1 7:1\n1 3:1\n");
    expect_usage_error("train wide.svm --method newton", "--method auto");
    expect_usage_error("train wide.svm --std-errors", "drop --std-errors");
    assert_contains(process_log(process_run(0, "curvet train wide.svm -o wide.json")),
                    "the method is newton-cg");
    assert_int_equal(load_model("wide.json").schema->features, 300000);
}

TEST(flags_override_variables_which_override_the_config_file)
{
    write_rows();
    scratch_write(
        "fit.conf",
        "\xef\xbb\xbf# penalties\r\nl2 = 0.5\r\nl1=0.01 # lasso\r\n\r\nno-intercept\r\noutput = "
        "\"m.json\"\r\nloss = poisson\r\n");
    process_run(0, "CURVET_L2=0.25 CURVET_LOSS=gamma CURVET_CONFIG=fit.conf curvet train rows.svm "
                   "--loss=squared");
    const struct model model = load_model("m.json");
    assert_true(model.l2 == 0.25 && model.l1 == 0.01 && !model.intercept &&
                model.loss == &loss_squared);
    assert_contains(process_log(process_run(0, "CURVET_LOS=squared curvet train rows.svm")),
                    "did you mean CURVET_LOSS?");
    scratch_write("bad.conf", "l2 = 1\nl3 = 2\n");
    expect_usage_error("train rows.svm --config bad.conf", "bad.conf:2: ");
    assert_contains(process_log(process_run(2, "CURVET_TOL=soon curvet train rows.svm")),
                    "CURVET_TOL: ");
}

TEST(repeated_lists_add_up_and_doubtful_results_are_flagged)
{
    scratch_write("t.csv",
                  "y,a,b,c,g\n1,1,2,3,u\n0,2,1,5,v\n1,3,3,1,v\n0,4,4,4,u\n1,1,5,2,u\n0,2,2,2,v\n");
    const char *log = process_log(process_run(
        0, "CURVET_IGNORE=c curvet train t.csv --ignore a --ignore b --std-errors -o m.json"));
    assert_int_equal(load_model("m.json").schema->features, 3); /* c, and two levels of g */
    assert_contains(log, "text columns keep every level");
    expect_usage_error("train t.csv --cv 2 --l2 1,0", "cannot include 0");
}

TEST(awkward_shards_give_the_pooled_model)
{
    /* One class each, one without the first column and one without the last, and one empty. */
    struct sample sample = sample_make((struct sample_recipe){"logistic", 400, 5, .sorted = true});
    for (size_t row = 0; row < 30; row++)
        sample.x[row * 5] = sample.x[(399 - row) * 5 + 4] = 0;
    sample_write(&sample, 0, 30, "a.svm");
    sample_write(&sample, 30, 370, "b.svm");
    sample_write(&sample, 370, 400, "c.svm");
    scratch_write("d.svm", "");
    const char *const shapes[] = {"star", "walk", "gossip", "gossip --graph exponential"};
    for (size_t i = 0; i < COUNT(shapes); i++) {
        process_run(
            0,
            "curvet train a.svm b.svm c.svm d.svm --topology %s --tol 1e-9 --std-errors > m.json",
            shapes[i]);
        assert_non_null(assert_optimal(&sample, "m.json", 1e-9).inference.std_errors);
    }
    process_run(
        0, "head -n 2 a.svm | cat - c.svm | head -n 4 | curvet train - --workers 9 -o few.json");
    assert_int_equal(load_model("few.json").run.rows, 4);
}

TEST(shards_with_different_labels_stop_the_fit)
{
    scratch_write("north.svm", "0 1:1\n1 1:2\n");
    scratch_write("south.svm", "-1 1:1\n+1 1:2\n");
    for (size_t walk = 0; walk < 2; walk++) {
        const char *log = process_log(process_run(
            2, "curvet train north.svm south.svm -o never.json %s", walk ? "--topology walk" : ""));
        assert_contains(strstr(log, "error"), "north.svm");
        assert_contains(strstr(log, "error"), "south.svm");
    }
    assert_false(scratch_exists("never.json"));
}

TEST(a_diverging_run_writes_nothing)
{
    write_rows();
    scratch_write("kept.json", "earlier");
    assert_contains(
        process_log(process_run(
            1, "curvet train rows.svm --loss squared --method ciag --step 50 -o kept.json")),
        "diverged");
    assert_string_equal(scratch_read("kept.json"), "earlier");
}

TEST(stopping_short_exits_with_3_and_says_so)
{
    const struct sample sample = write_rows();
    process_run(3, "curvet train rows.svm " ENDLESS " --max-seconds 0.1 -o m.json");
    assert_contains(load_model("m.json").run.stopped, "--max-seconds");
    const char *const shapes[] = {
        ENDLESS, "--topology walk --method iag --tol 0 --max-passes 1e9 --step 1e-5"};
    for (size_t i = 0; i < COUNT(shapes); i++) {
        struct process *train = process_start("curvet train rows.svm %s -o m.json", shapes[i]);
        process_await_log(train, "updates/s", 1);
        process_signal(train, i == 0 ? SIGINT : SIGTERM);
        process_expect_exit(train, 3);
        const struct model model = load_model("m.json");
        assert_false(model.run.converged);
        assert_near(model.run.objective, sample_judge(&sample, &model).objective, 1e-12);
        assert_at_most(model.run.objective, log(2));
    }
}

TEST(a_model_that_cannot_be_written_is_rescued)
{
    const struct sample sample = write_rows();
    assert_contains(process_log(process_run(1, "TMPDIR=$PWD curvet train rows.svm -o /dev/full")),
                    "instead");
    process_run(0, "mv curvet-model-*.json rescued.json");
    assert_optimal(&sample, "rescued.json", 1e-5);
}

TEST(programs_can_follow_a_run)
{
    write_rows();
    char *rest = process_log(
        process_run(0, "curvet train rows.svm --log-format json --trace t.csv -o m.json"));
    const struct model model = load_model("m.json");
    double logged = NAN;
    for (const char *line; (line = strsep(&rest, "\n"))[0] != '\0';) {
        json_t *entry = json_loads(line, 0, NULL);
        require(json_is_string(json_object_get(entry, "message")), "not a log line: %s", line);
        if (strcmp(json_string_value(json_object_get(entry, "event")), "done") == 0)
            logged = json_number_value(json_object_get(entry, "objective"));
        json_decref(entry);
    }
    assert_near(logged, model.run.objective, 0);
    const char *last = process_output(process_run(0, "tail -n 1 t.csv | cut -d, -f7"));
    assert_near(strtod(last, NULL), model.run.objective, 0);
    assert_string_equal(process_log(process_run(0, "curvet train rows.svm --quiet -o m.json")), "");
    assert_contains(process_output(process_run(
                        0, "TERM=xterm script -qec 'curvet train rows.svm -o m.json' /dev/null")),
                    "% fitting");
}

TEST(a_simulation_repeats_from_its_seed)
{
    const struct sample sample = write_rows();
    const char *const shapes[] = {
        "--method adsaga --workers 9", "--topology walk --walk uniform --workers 9",
        "--topology gossip --graph geometric --workers 9", "--workers 1000"};
    for (size_t i = 0; i < COUNT(shapes); i++) {
        const char *reports[3];
        for (size_t run = 0; run < 3; run++)
            reports[run] =
                process_output(process_run(0,
                                           "curvet simulate rows.svm %s --tol 1e-8 --l2 0.01 "
                                           "--work exponential --speed-spread 4 "
                                           "--latency 0.01 --bandwidth 1e6 --seed %zu -o m.json",
                                           shapes[i], run / 2));
        assert_string_equal(reports[0], reports[1]);
        assert_string_not_equal(reports[0], reports[2]);
        assert_optimal(&sample, "m.json", 1e-8);
    }
}

/* Each round is one task and one reply, and the work is known. */
TEST(virtual_time_adds_up)
{
    write_rows();
    process_run(0, "curvet simulate rows.svm --workers 2 --loss squared --latency 1 --row-seconds "
                   "0.01 -o m.json");
    const struct model model = load_model("m.json");
    assert_near(model.run.passes + model.run.check_passes, 2, 0);
    assert_near(model.run.seconds, 3 * 2 + 2 * 300 * 0.01, 0.001);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(each_command_has_help_with_an_example),
        process_test(bad_usage_names_the_cause_and_the_way_out),
        process_test(a_hessian_too_large_is_refused_and_auto_does_without),
        process_test(flags_override_variables_which_override_the_config_file),
        process_test(repeated_lists_add_up_and_doubtful_results_are_flagged),
        process_test(awkward_shards_give_the_pooled_model),
        process_test(shards_with_different_labels_stop_the_fit),
        process_test(a_diverging_run_writes_nothing),
        process_test(stopping_short_exits_with_3_and_says_so),
        process_test(a_model_that_cannot_be_written_is_rescued),
        process_test(programs_can_follow_a_run),
        process_test(a_simulation_repeats_from_its_seed),
        process_test(virtual_time_adds_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
