/* Model files, and the commands that use them: predict, summary and export; and generate. */
#include "common/base/file.h"
#include "common/base/random.h"
#include "common/model/model.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define HEAD(loss)                                                                                 \
    "{\"format\": \"curvet-model\", \"version\": 1, \"fit\": {\"converged\": true}, \"loss\": "    \
    "\"" loss "\", "
#define BINARY                                                                                     \
    HEAD("logistic") "\"classes\": [\"-1\", \"1\"], \"coef\": [1, -2], \"intercept\": 0.5}"
#define MULTINOMIAL                                                                                \
    HEAD("multinomial")                                                                            \
    "\"classes\": [\"1\", \"2\", \"7\"], \"coef\": [[1, 0], [0, 1], [-1, -1]], \"intercept\": "    \
    "[0, 0, 0.5]}"

/* A released file, which every later release must open. */
static const char *version_1(void)
{
    char *text;
    size_t size;
    struct error error;
    assert_ok(file_read("tests/data/model-v1.json", 1 << 20, scratch_pool(), &text, &size, &error),
              error);
    scratch_write("v1.json", text);
    return text;
}

static struct model parse(const char *text)
{
    struct model model;
    struct error error;
    assert_ok(model_from_text(text, strlen(text), scratch_pool(), &model, &error), error);
    return model;
}

static char *print(const struct model *model)
{
    char *text;
    struct error error;
    assert_ok(model_to_text(model, scratch_pool(), &text, &error), error);
    return text;
}

static double number_after(const char *text, const char *word)
{
    assert_contains(text, word);
    return strtod(strstr(text, word) + strlen(word), NULL);
}

TEST(version_1_opens_and_is_written_back_the_same)
{
    const struct model model = parse(version_1());
    assert_true(model.intercept && model.balanced && !model.run.converged);
    assert_true(model.theta[1] == -1 && model.theta[3] == -2 && model.cv.points[1].loss == 0.61);
    assert_true(isnan(model.inference.std_errors[2]) && model.inference.std_errors[3] == 0.5);
    assert_string_equal(print(&model), version_1());
}

TEST(coefficients_come_back_exactly)
{
    enum {
        FEATURES = 20000
    };
    static double theta[(FEATURES + 1) * 3];
    struct random random = random_seeded(1, 0);
    for (size_t i = 0; i < COUNT(theta); i++)
        theta[i] = ldexp(random_normal(&random), (int)random_below(&random, 1400) - 1100);
    struct model model = parse(MULTINOMIAL);
    struct schema schema = *model.schema;
    schema.features = FEATURES;
    model.schema = &schema;
    model.theta = theta;
    assert_memory_equal(parse(print(&model)).theta, theta, sizeof theta);

    struct error error;
    char *text;
    theta[COUNT(theta) - 1] = NAN;
    assert_false(model_to_text(&model, scratch_pool(), &text, &error));
}

TEST(a_wrong_model_is_refused_with_the_cause)
{
    static const char *const faults[][2] = {
        {"[1]", "not a model file"},
        {"{\"format\": \"curvet-model\", \"version\": 3}", "upgrade curvet"},
        {"{\"format\": \"curvet-model\",\n\"coef\": [1,\n2],\n\"loss", "line 4"},
        {HEAD("hinge") "\"coef\": []}", "unknown loss \"hinge\""},
        {HEAD("squared") "\"intercept\": 0}", "\"coef\" must be"},
        {HEAD("squared") "\"coef\": [1]}", "\"intercept\" must be"},
        {HEAD("squared") "\"coef\": [1, null], \"intercept\": 0}", "\"coef\" must be"},
        {HEAD("squared") "\"coef\": [0, \"1\"], \"intercept\": 0}", "\"coef\" must be"},
        {HEAD("squared") "\"x\": [5], \"coef\": [0, 1, true], \"intercept\": 0}",
         "\"coef\" must be"},
        {HEAD("squared") "\"coef\": [1e999], \"intercept\": 0}", "overflow"},
        {HEAD("squared") "\"coef\": [1], \"coef\": [2], \"intercept\": 0}", "duplicate"},
        {HEAD("squared") "\"coef\": [1], \"intercept\": 0, \"index_base\": 2}", "index_base"},
        {HEAD("squared") "\"coef\": [1], \"intercept\": 0, \"features\": [\"a\", \"b\"]}",
         "do not agree"},
        {HEAD("squared") "\"coef\": [1], \"intercept\": 0, \"std_errors\": [1, 2]}", "std_errors"},
        {HEAD("squared") "\"coef\": [1], \"intercept\": 1, \"has_intercept\": false}",
         "has_intercept"},
        {HEAD("logistic") "\"coef\": [1], \"intercept\": 0}", "cannot have 0 classes"},
        {HEAD("logistic") "\"classes\": [\"a\", \"a\"], \"coef\": [1], \"intercept\": 0}",
         "repeated"},
        {HEAD("multinomial") "\"classes\": [\"a\", \"b\"], \"coef\": [[1], [1, 2]], \"intercept\": "
                             "[0, 0]}",
         "for each feature"},
    };
    for (size_t i = 0; i < COUNT(faults); i++) {
        struct model model;
        struct error error;
        assert_false(
            model_from_text(faults[i][0], strlen(faults[i][0]), scratch_pool(), &model, &error));
        assert_int_equal(error.kind, ERROR_INPUT);
        assert_contains(error.message, faults[i][1]);
    }
    const struct model odd = parse(HEAD("squared") "\"features\": [\"\\\"[1, 2]\"], \"later\": "
                                                   "[[3]], \"coef\": [4], \"intercept\": 0}");
    assert_string_equal(odd.schema->feature_names[0], "\"[1, 2]");
    assert_true(odd.theta[0] == 4 && !odd.intercept);
}

static void check_projection(const char *from, const char *to, const double *expected, size_t size)
{
    const struct model source = parse(from);
    const struct model target = parse(to);
    double theta[8];
    struct error error;
    assert_int_equal(model_project(&source, target.schema, target.loss, true, theta, &error),
                     size > 0);
    if (size > 0)
        assert_memory_equal(theta, expected, size);
}
#define VALUES(...) (const double[]){__VA_ARGS__}, sizeof((const double[]){__VA_ARGS__})

TEST(a_model_is_projected_by_index_and_name)
{
    check_projection(BINARY,
                     HEAD("squared") "\"index_base\": 0, \"coef\": [0, 0, 0, 0], \"intercept\": 0}",
                     VALUES(0, 1, -2, 0, 0.5));
    check_projection(version_1(),
                     HEAD("squared") "\"features\": [\"city=Oslo\", \"new\", \"=age\"], \"coef\": "
                                     "[0, 0, 0], \"intercept\": 0}",
                     VALUES(-1, 0, 0.5, -2));
    check_projection(MULTINOMIAL,
                     HEAD("multinomial") "\"classes\": [\"0\", \"7\"], \"coef\": [[0], [0]], "
                                         "\"intercept\": [0, 0]}",
                     VALUES(0, -1, 0, 0.5));
    check_projection(MULTINOMIAL, BINARY, NULL, 0);
    check_projection(version_1(), BINARY, NULL, 0);
}

TEST(predict_keeps_predictions_and_metrics_apart)
{
    scratch_write("m.json", BINARY);
    /* Scores 0, 0, 1.5 and -1.5: one tied pair of the four, and one in the wrong order. */
    scratch_write("d.svm", "1 1:-0.5\n-1 1:-0.5 9:3\n1 1:1\n-1 2:1\n");
    struct process *run = process_run(0, "curvet predict m.json d.svm -o p.csv");
    assert_contains(process_output(run), "accuracy  0.75 (3 of 4)\n");
    assert_near(number_after(process_output(run), "AUC"), 3.5 / 4, 1e-6);
    assert_near(number_after(process_output(run), "log-loss"), (log(2) + log1p(exp(-1.5))) / 2,
                1e-6);
    assert_contains(process_log(run), "has not seen count as 0: 1 of them");
    assert_near(number_after(scratch_read("p.csv"), "label,p(1)\n-1,0.5\n-1,0.5\n1,"),
                1 / (1 + exp(-1.5)), 1e-15);

    run = process_run(0, "gzip < d.svm | curvet predict m.json -");
    assert_string_equal(process_output(run), scratch_read("p.csv"));
    assert_contains(process_log(run), "accuracy 0.75");

    assert_contains(
        process_log(process_run(0, "printf '0 1:1\\n1 1:1\\n' | curvet predict m.json -")),
        "leave out 1 of 2 rows");
    assert_contains(process_log(process_run(2, "curvet predict m.json d.svm -o d.svm")),
                    "would overwrite");
    assert_contains(process_log(process_run(2, "curvet predict d.svm m.json")), "not a model file");
    assert_contains(process_log(process_run(2, "echo '1 2:1e308' | curvet predict m.json -")),
                    ":1: the prediction overflows");
    process_run(1, "curvet predict m.json d.svm -o /dev/full");
}

TEST(predict_encodes_csv_as_the_fit_did)
{
    version_1();
    scratch_write("new.csv", "o;id;city;=age\n0;x;Oslo;6,0\n1;y;Paris;2\n-1;z;Bergen;6\n");
    struct process *run = process_run(0, "curvet predict v1.json new.csv");
    assert_string_equal(process_output(run), "label,p(yes)\nno,0.5\nno,0.5\nno,0.5\n");
    assert_contains(process_log(run), "1 row has an unseen level, such as \"Paris\"");
    assert_contains(process_log(run), "not converged: reached --max-passes");
    assert_contains(process_log(run), "left out: site-c");

    scratch_write(
        "new.csv",
        "sick,w,o,city,=age\nYES,3,0,Oslo,9\nYes,1,0,Oslo,1\n,1,0,Oslo,1\nno,1,0,Oslo,\n");
    assert_contains(process_log(process_run(2, "curvet predict v1.json new.csv")),
                    "new.csv:5: column \"=age\"");
    run = process_run(0, "curvet predict v1.json new.csv --drop-missing -o p.csv");
    assert_contains(process_output(run), "accuracy  0.75 (weighted; by rows, 1 of 2)");
    assert_contains(scratch_read("p.csv"), "line,label,p(yes)\n2,yes,");

    scratch_write("new.csv", "city,=age\nOslo,1\n");
    assert_contains(process_log(process_run(2, "curvet predict v1.json new.csv")),
                    "no column \"o\"");
    assert_contains(process_log(process_run(2, "echo 1 1:1 | curvet predict v1.json -")),
                    "fitted to CSV");
}

TEST(predict_measures_the_other_losses)
{
    scratch_write("m.json", HEAD("poisson") "\"coef\": [1], \"intercept\": 0}");
    scratch_write("d.svm", "0\n4\n");
    const char *metrics = process_output(process_run(0, "curvet predict m.json d.svm -o p.csv"));
    assert_string_equal(scratch_read("p.csv"), "value\n1\n1\n");
    assert_near(number_after(metrics, "RMSE"), sqrt(5), 1e-5);
    assert_near(number_after(metrics, "R2"), 1 - 10.0 / 8, 1e-6);
    assert_near(number_after(metrics, "deviance"), 1 + 4 * log(4) - 3, 1e-5);

    scratch_write("m.json", MULTINOMIAL);
    metrics = process_output(process_run(0, "echo 2 | curvet predict m.json - -o p.csv"));
    assert_near(number_after(metrics, "log-loss"), log(2 + exp(0.5)), 1e-5);
    assert_near(number_after(scratch_read("p.csv"), "label,p(1),p(2),p(7)\n7,"), 1 / (2 + exp(0.5)),
                1e-15);
}

TEST(summary_prints_the_table_and_its_caveats)
{
    version_1();
    const char *text = process_output(process_run(0, "curvet summary v1.json | tr -s ' '"));
    static const char *const parts[] = {"=age 0.5 0.25 2 0.0455 0.010009 0.989991\n",
                                        "city=Tromsø 0 - - - - -\n",
                                        "log odds of yes against no",
                                        "Reference: city=Bergen",
                                        "120.5 on 96 degrees of freedom",
                                        "AIC: 128.5",
                                        "0.01 0 0.61 0.03 <- chosen",
                                        "not converged (reached --max-passes)",
                                        "left out: site-c",
                                        "not\nvalid tests"};
    for (size_t i = 0; i < COUNT(parts); i++)
        assert_contains(text, parts[i]);
    assert_contains(process_output(process_run(0, "curvet summary v1.json --level 0.9")),
                    "0.911213");
}

TEST(exported_text_cannot_be_a_formula)
{
    version_1();
    const char *text = process_output(process_run(0, "curvet export v1.json"));
    assert_contains(text, "feature,coef,std_error,z,p,lower_95,upper_95\n(intercept),-2,0.5,-4,");
    assert_near(number_after(text, "\n\"'=age\",0.5,0.25,2,"), 0.04550026389635842, 1e-15);
    assert_contains(text, "\ncity=Tromsø,0,,,,,\n");
    scratch_write("m.json", HEAD("squared") "\"features\": [\"@a\", \"-1+1\", \"a;=b\\\"\"], "
                                            "\"coef\": [1, 2, 3], \"intercept\": 0}");
    assert_string_equal(process_output(process_run(0, "curvet export m.json")),
                        "feature,coef\n\"'@a\",1\n\"'-1+1\",2\n\"a;'=b\"\"\",3\n");
}

TEST(liblinear_predicts_the_same)
{
    static const char *const models[] = {
        BINARY, MULTINOMIAL, HEAD("squared") "\"coef\": [1, -2], \"intercept\": 0}",
        HEAD("multinomial") "\"classes\": [\"0\", \"5\"], \"coef\": [[1, 3], [2, 0]], "
                            "\"intercept\": [1, 0]}"};
    process_run(0, "curvet generate --rows 200 --features 3 -o d.svm");
    for (size_t i = 0; i < COUNT(models); i++) {
        scratch_write("m.json", models[i]);
        process_run(
            0, "curvet export m.json --format liblinear -o m.txt && "
               "liblinear-predict d.svm m.txt theirs && curvet predict m.json d.svm -o ours && "
               "tail -n +2 ours | paste -d, theirs - | "
               "awk -F, '($1 - $2)^2 < 1e-20 { n++ } END { exit n != 200 }'");
    }
    version_1();
    assert_contains(process_log(process_run(2, "curvet export v1.json --format liblinear -o none")),
                    "no offsets");
    assert_false(scratch_exists("none"));
}

TEST(generate_repeats_itself_and_varies_on_request)
{
    process_run(
        0, "curvet generate --rows 50 -o a && curvet generate --rows 60 | head -n 50 | cmp - a");
    process_run(1, "curvet generate --rows 50 --sample 1 | cmp -s - a");
    process_run(0, "curvet generate --rows 50 --format csv | tail -n +2 > b && sed 's/ "
                   "[0-9]*:/,/g' a | cmp - b");
    /* Text-like rows have unit length, and the entries asked for. */
    process_run(
        0,
        "curvet generate --rows 500 --features 9000 --entries 20 | awk -F '[ :]' "
        "'{ s = 0; for (i = 3; i <= NF; i += 2) { s += $i^2; n++ } if ((s - 1)^2 < 1e-9) unit++ }"
        " END { exit !(unit == 500 && n > 9500 && n < 10500) }'");
    process_run(2, "curvet generate --features 3 --entries 4");
}

TEST(samples_of_one_seed_share_a_true_model)
{
    static const char *const losses[] = {"logistic", "squared", "poisson", "gamma", "multinomial"};
    for (size_t i = 0; i < COUNT(losses); i++) {
        const char *draw = format("curvet generate --loss %s --rows 1500 --features 8", losses[i]);
        const char *metric = loss_has_classes(loss_find(losses[i])) ? "accuracy" : "R2";
        process_run(0, "%s | curvet train - --loss %s --workers 1 -o m.json", draw, losses[i]);
        const struct process *same =
            process_run(0, "%s --sample 1 | curvet predict m.json - -o /dev/null", draw);
        const struct process *other =
            process_run(0, "%s --seed 2 | curvet predict m.json - -o /dev/null", draw);
        assert_at_most(number_after(process_output(other), metric) + 0.1,
                       number_after(process_output(same), metric));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(version_1_opens_and_is_written_back_the_same),
        process_test(coefficients_come_back_exactly),
        process_test(a_wrong_model_is_refused_with_the_cause),
        process_test(a_model_is_projected_by_index_and_name),
        process_test(predict_keeps_predictions_and_metrics_apart),
        process_test(predict_encodes_csv_as_the_fit_did),
        process_test(predict_measures_the_other_losses),
        process_test(summary_prints_the_table_and_its_caveats),
        process_test(exported_text_cannot_be_a_formula),
        process_test(liblinear_predicts_the_same),
        process_test(generate_repeats_itself_and_varies_on_request),
        process_test(samples_of_one_seed_share_a_true_model),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
