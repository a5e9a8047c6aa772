/* The model file's fields for formulas, links and inference, and when it needs version 2. */
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "tests/support/three_sites.h"

static void expect_round_trip(const struct model *model)
{
    char *text;
    struct error error;
    assert_ok(model_to_text(model, scratch_pool(), &text, &error), error);
    assert_string_equal(text, scratch_read("model.json"));
}

TEST(each_field_is_read_back_as_written)
{
    static const char *const cases[][3] = {
        {"sick ~ x*g", "--link probit", "\"link\": \"probit\""},
        {"cbind(yes, no) ~ x", "--link cloglog --vcov quasi", "\"vcov\": \"quasi\""},
        {"visits ~ x", "--loss tweedie --power 1.25", "\"power\": 1.25"},
        {"visits ~ x", "--loss negative-binomial", "\"theta_std_error\": 0.28"},
        {"visits ~ x", "--loss negative-binomial --l2 0.1", "\"inference\": {\"theta\": 1.4"},
        {"Surv(time, event) ~ x*.site", "", "[null, null, null, null, null]"},
        {"Surv(time, event) ~ g + strata(sick)", "--cv 2", "\"folds\": 2"},
        {"Surv(time, event) ~ g", "", "\"events\": 9"},
        {"grade ~ x + g", "--loss multinomial", "\"reference_class\": \"low\""},
        {"sick ~ g", "--vcov cluster:family --weight w", "\"cluster_column\": \"family\""},
        {"sick ~ g", "--vcov cluster:.site", "\"clusters\": 3"},
        {"sick ~ x", "", "\"dropped_rows\": 3"},
        {"sick ~ x", "--where 'cost > 5'", "\"where\": \"cost > 5\""},
        {"sick ~ 1", "--rows-of model.json", "\"rows_filter\""},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const struct model model = three_sites_fit("model.json", cases[i][0], cases[i][1]);
        assert_contains(scratch_read("model.json"), cases[i][2]);
        assert_contains(scratch_read("model.json"), "\"version\": 2");
        expect_round_trip(&model);
    }
}

TEST(without_a_formula_version_2_marks_what_version_1_would_misread)
{
    static const struct {
        const char *options;
        int version;
    } cases[] = {
        {"--label sick", 1},
        {"--label sick --link logit --vcov HC1", 1},
        {"--label grade --loss multinomial --l2 0 --std-errors", 1},
        {"--label cost --loss gamma --vcov quasi", 1},
        {"--label visits --loss poisson --offset exposure --std-errors", 1},
        {"--label sick --link probit", 2},
        {"--label sick --link cloglog", 2},
        {"--label visits --loss poisson --vcov quasi", 2},
        {"--label visits --loss negative-binomial", 2},
        {"--label visits --loss tweedie --power 1.5", 2},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        struct model model;
        struct error error;
        process_run(0, "curvet train '%s'*.csv --drop-missing %s -o model.json",
                    three_sites_path(""), cases[i].options);
        assert_contains(scratch_read("model.json"), format("\"version\": %d", cases[i].version));
        assert_ok(model_load(scratch_path("model.json"), scratch_pool(), &model, &error), error);
        expect_round_trip(&model);
    }
}

TEST(a_field_that_makes_no_sense_is_refused)
{
    /* A formula and options; a change to the file; and the message. */
    static const char *const cases[][4] = {
        {"sick ~ x", "", "s/\"version\": 2/\"version\": 3/", "upgrade curvet"},
        {"sick ~ 0 + x", "", "/has_intercept/d; s/\"intercept\": 0/\"intercept\": 1/",
         "where the formula has none"},
        {"sick ~ x", "--link probit", "s/probit/cauchit/", "no link \"cauchit\""},
        {"sick ~ x", "--link probit", "s/logistic/poisson/", "no link \"probit\""},
        {"sick ~ x", "", "s/sick ~ x/sick ~ (x/", "formula"},
        {"sick ~ x", "", "s/sick ~ x/sick ~ x + g/", "formula"},
        {"sick ~ x", "", "s/\"covariance\": \\[/&[1, 2],/", "covariance"},
        {"sick ~ x", "", "s/\"rows_digest\": \"/&0/", "rows_digest"},
        {"visits ~ x", "--loss tweedie --power 1.5", "s/\"power\": 1.5/\"power\": 2/", "power"},
        {"visits ~ x", "--loss negative-binomial", "s/\"theta\": /&-/", "theta"},
        {"grade ~ x", "--loss multinomial", "s/_class\": \"low/_class\": \"top/",
         "reference_class"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        three_sites_fit("model.json", cases[i][0], cases[i][1]);
        process_run(0, "sed '%s' model.json >changed.json", cases[i][2]);
        assert_contains(process_log(process_run(2, "curvet summary changed.json")), cases[i][3]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(each_field_is_read_back_as_written),
        process_test(without_a_formula_version_2_marks_what_version_1_would_misread),
        process_test(a_field_that_makes_no_sense_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
