/* Fits against R's values, and the cases that are hard for each loss. */
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "tests/support/three_sites.h"

#include <jansson.h>

#define TOLERANCE 1e-6 /* relative */
#define COX "Surv(time, event) ~ "
#define COUNTS "--loss negative-binomial "

static void expect_number(const char *what, double value, const json_t *expected,
                          double least_scale)
{
    const double theirs = json_is_null(expected) ? NAN : json_number_value(expected);
    require(expected != NULL && (isnan(theirs) ? isnan(value)
                                               : fabs(value - theirs) <=
                                                     TOLERANCE * fmax(fabs(theirs), least_scale)),
            "%s is %.12g, and in R %.12g", what, value, theirs);
}

static void expect_p(const char *what, double value, const json_t *expected)
{
    const double theirs = json_number_value(expected);
    expect_number(what, value, expected, -theirs * log(theirs));
}

static const char *text_of(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

/* R's name for a coefficient of a multinomial is "class:feature", and export's is "class,feature".
 */
static void expect_table(const json_t *expected, const struct model *model, const char *title)
{
    const char *table = process_output(process_run(0, "curvet export full.json"));
    const json_t *names = json_object_get(expected, "names");
    assert_near(model->inference.parameters, json_array_size(names), TOLERANCE);
    for (size_t i = 0; i < json_array_size(names); i++) {
        char *start = format("\n%s,", json_string_value(json_array_get(names, i)));
        if (model->outputs > 1)
            *strchr(start, ':') = ',';
        assert_contains(table, start);
        char *cell = strstr(table, start) + strlen(start);
        double cells[4]; /* coef, std_error, z and p */
        for (size_t k = 0; k < COUNT(cells); k++, cell++)
            cells[k] = strtod(cell, &cell);
        const char *what = format("%s: %s", title, start + 1);
        expect_number(what, cells[0], json_array_get(json_object_get(expected, "coef"), i),
                      cells[1]);
        expect_number(what, cells[1], json_array_get(json_object_get(expected, "std_error"), i), 0);
        expect_p(what, cells[3], json_array_get(json_object_get(expected, "p"), i));
    }
}

static void expect_inference(const json_t *expected, const char *title)
{
    json_t *file = json_loads(scratch_read("full.json"), 0, NULL), *theirs;
    const char *key;
    json_object_foreach(json_object_get(expected, "inference"), key, theirs)
    {
        const json_t *ours = json_object_get(json_object_get(file, "inference"), key);
        expect_number(format("%s: %s", title, key),
                      json_is_number(ours) ? json_number_value(ours) : NAN, theirs, 0);
    }
    json_decref(file);
}

static void expect_test(const json_t *expected, const char *title)
{
    const json_t *theirs = json_object_get(expected, "test");
    three_sites_fit("small.json", text_of(expected, "small"),
                    format("%s --rows-of full.json", text_of(expected, "options")));
    json_t *ours = json_loads(
        process_output(process_run(0, "curvet compare full.json small.json --json")), 0, NULL);
    expect_number(title, json_number_value(json_object_get(ours, "statistic")),
                  json_object_get(theirs, "statistic"), 0);
    expect_number(title, json_number_value(json_object_get(ours, "df")),
                  json_object_get(theirs, "df"), 0);
    expect_p(title, json_number_value(json_object_get(ours, "p")), json_object_get(theirs, "p"));
    json_decref(ours);
}

TEST(every_loss_link_and_kind_of_error_agrees_with_r)
{
    json_t *all = json_load_file(three_sites_path("expected.json"), 0, NULL);
    assert_true(json_array_size(all) >= 40);
    for (size_t i = 0; i < json_array_size(all); i++) {
        const json_t *expected = json_array_get(all, i);
        const char *formula = text_of(expected, "formula"), *options = text_of(expected, "options");
        const char *title = format("%s %s", formula, options);
        const struct model model = three_sites_fit("full.json", formula, options);
        expect_number(title, (double)model.run.rows, json_object_get(expected, "rows"), 0);
        expect_table(expected, &model, title);
        expect_inference(expected, title);
        if (text_of(expected, "small") != NULL)
            expect_test(expected, title);
    }
    json_decref(all);
}

static struct model fit(const char *formula, const char *options)
{
    return three_sites_fit("model.json", formula, options);
}

static void expect_same_first_term(struct model model, struct model expected)
{
    const double std_error = expected.inference.std_errors[0];
    assert_near(model.theta[0], expected.theta[0],
                TOLERANCE * fmax(std_error, fabs(expected.theta[0])));
    assert_near(model.inference.std_errors[0], std_error, TOLERANCE * std_error);
    assert_near(model.inference.deviance, expected.inference.deviance,
                TOLERANCE * expected.inference.deviance);
}

TEST(cox_ignores_a_shift_of_any_stratum)
{
    static const char *const shifts[] = {"1e8", "1e8*(.site == 'east')", "1e5*sick", "1e8*sick",
                                         "-1e8*(1 - sick)"};
    static const char *const rests[] = {"strata(sick)",
                                        "factor(family) + strata(sick)"}; /* dense and sparse */
    for (size_t r = 0; r < COUNT(rests); r++) {
        const struct model plain = fit(format(COX "x + %s", rests[r]), "--vcov HC0");
        for (size_t i = 0; i < COUNT(shifts); i++)
            expect_same_first_term(
                fit(format(COX "I(x + %s) + %s", shifts[i], rests[r]), "--vcov HC0"), plain);
    }
}

TEST(a_coefficient_of_which_the_rows_say_nothing_is_zero)
{
    const struct model plain = fit(COX "x + x:.site", "");
    three_sites_fit("start.json", "sick ~ x*.site", "");
    static const char *const options[] = {"", "--method newton-cg", "--init start.json"};
    for (size_t i = 0; i < COUNT(options); i++) {
        const struct model model = fit(COX "x*.site", options[i]);
        expect_same_first_term(model, plain);
        for (size_t j = 1; j <= 2; j++) {
            assert_near(model.theta[j], 0, 0);
            assert_true(isnan(model.inference.std_errors[j]));
        }
        assert_near(model.inference.parameters, 3, TOLERANCE);
    }
    assert_contains(process_log(three_sites_train(0, COX "x*.site", "")),
                    "constant within each site and stratum");
    assert_near(fit(COX "g + grade + strata(g)", "--method newton-cg").theta[0], 0, 0);

    assert_true(three_sites_fit("start.json", "sick ~ I(yes + no == 0) + x", "").theta[0] != 0);
    assert_near(fit("cbind(yes, no) ~ I(yes + no == 0) + x", "--init start.json").theta[0], 0, 0);
}

static void expect_refusal(const char *formula, const char *options, const char *message)
{
    assert_contains(process_log(three_sites_train(2, formula, options)), message);
}

TEST(an_infinite_coefficient_is_named)
{
    static const char *const links[] = {"--link logit", "--link probit", "--link cloglog"};
    for (size_t i = 0; i < COUNT(links); i++) {
        expect_refusal("sick ~ x + I(sick == 1 & x > 1)", links[i], "separation by I(sick == 1");
        expect_refusal("cbind(yes, no) ~ x + I(no == 0)", links[i], "separation by I(no == 0)");
        expect_refusal("cbind(yes, no) ~ x + I(yes == 0)", links[i], "separation by I(yes == 0)");
        expect_refusal("cbind(yes, 0*no) ~ x", links[i], "every trial has the same outcome");
    }
    expect_refusal("cbind(0*yes, 0*no) ~ x", "", "no rows with any weight");
    expect_refusal("visits ~ x + I(visits == 0)", COUNTS, "separation by I(visits == 0)");
    expect_refusal("visits ~ x + I(visits == 0)", "--loss tweedie --power 1.9",
                   "separation by I(visits == 0)");
    expect_refusal(COX "I(-time)", "", "separation by I(-time)");
    expect_refusal(COX "x + I(time < 2)", "", "separation by I(time < 2)");
    expect_refusal(COX "x + event", "--method newton-cg", "separation by event");
    expect_refusal("Surv(time, 0*event) ~ x", "", "no events");
}

TEST(a_large_offset_only_moves_the_intercept)
{
    static const char *const links[] = {"--link logit", "--link probit", "--link cloglog"};
    for (size_t i = 0; i < COUNT(links); i++) {
        const struct model plain = fit("sick ~ x", links[i]);
        for (int offset = -30; offset <= 30; offset += 60) {
            const struct model model = fit(format("sick ~ x + offset(0*x + %d)", offset), links[i]);
            expect_same_first_term(model, plain);
            assert_near(model.theta[1] + offset, plain.theta[1], TOLERANCE);
            assert_near(model.inference.null_deviance / plain.inference.null_deviance, 1,
                        TOLERANCE);
        }
    }
}

/* The values are roots of the score, by R's uniroot. */
TEST(theta_may_be_tiny_or_huge)
{
    assert_near(fit("I(1e5*(visits > 9)) ~ 1", COUNTS).parameter / 0.005014476378, 1, TOLERANCE);
    assert_near(fit("I(1e4 + 50*visits) ~ 1", COUNTS).parameter / 4403.503217, 1, TOLERANCE);
}

TEST(theta_does_not_depend_on_the_start)
{
    const struct model cold = fit("visits ~ x", COUNTS);
    three_sites_fit("poisson.json", "sick ~ x", COUNTS);
    three_sites_fit("wild.json", "I(1e3*(visits > 9)) ~ x", COUNTS);
    three_sites_train(3, "visits ~ x", COUNTS "--max-passes 2 -o cut.json");
    static const char *const starts[] = {"poisson.json", "wild.json", "cut.json"};
    for (size_t i = 0; i < COUNT(starts); i++) {
        const struct model warm = fit("visits ~ x", format(COUNTS "--init %s", starts[i]));
        expect_same_first_term(warm, cold);
        assert_near(warm.parameter, cold.parameter, TOLERANCE * cold.parameter);
    }
}

TEST(first_order_methods_reach_newtons_fit)
{
    static const char *const fits[][2] = {{"sick ~ x", "--link probit"},
                                          {"cbind(yes, no) ~ x", "--link cloglog"},
                                          {"visits ~ x", COUNTS},
                                          {"visits ~ x", "--loss tweedie --power 1.5"}};
    static const char *const methods[] = {"adsaga", "iag", "minibatch-saga",
                                          "gt-saga --topology gossip", "gt-svrg --topology gossip"};
    for (size_t i = 0; i < COUNT(fits); i++) {
        const struct model newton = fit(fits[i][0], fits[i][1]);
        for (size_t m = 0; m < COUNT(methods); m++) {
            struct model model;
            struct error error;
            process_run(0, "curvet simulate '%s'*.csv --formula '%s' %s --method %s -o model.json",
                        three_sites_path(""), fits[i][0], fits[i][1], methods[m]);
            assert_ok(model_load(scratch_path("model.json"), scratch_pool(), &model, &error),
                      error);
            expect_same_first_term(model, newton);
        }
    }
    expect_refusal(COX "x", "--method adsaga", "no sum over rows");
}

/* A lasso's fit is stationary in its nonzero coefficients: moving one off it by an offset changes
 * the deviance at the rate that the penalty sets. */
TEST(a_cox_lasso_balances_its_penalty)
{
    const double l1 = 0.1, step = 1e-4;
    const struct model lasso = fit(COX "x", format("--l2 0 --l1 %g", l1));
    double deviances[2];
    for (int side = 0; side < 2; side++)
        deviances[side] =
            fit(format(COX "g + offset(%.17g*x)", lasso.theta[0] + (side ? step : -step)), "")
                .inference.null_deviance;
    assert_near((deviances[0] - deviances[1]) / (4 * step * (double)lasso.run.rows), l1, TOLERANCE);
}

/* With a fold for each site, the held-out loss can be had from fits that leave one site out. */
TEST(a_site_that_is_a_cluster_is_one_fold)
{
    static const char *const sites[] = {"east", "north", "south"};
    const struct model model = fit(COX "x", "--cv 3 --l2 0.2,0.1 --vcov cluster:.site");
    double deviance = 0;
    for (size_t i = 0; i < COUNT(sites); i++) {
        const struct model rest =
            fit(COX "x", format("--l2 0.2 --tol 1e-10 --where \".site != '%s'\"", sites[i]));
        deviance += fit(format(COX "g + offset(%.17g*x)", rest.theta[0]),
                        format("--where \".site == '%s'\"", sites[i]))
                        .inference.null_deviance;
    }
    assert_near(model.cv.points[0].loss, deviance / (2 * (double)model.run.rows), TOLERANCE);
}

/* Each cluster has its own label and coefficient, so only a fold that split one could predict it.
 */
TEST(cross_validation_never_splits_a_cluster)
{
    const char *formula = "I(family %% 2) ~ factor(family)";
    const char *options = "--loss squared --where \".site == 'south'\" --cv 3 --l2 1e-5,1e-6";
    assert_at_most(fit(formula, options).cv.points[0].loss, 0.03);
    assert_at_most(0.125,
                   fit(formula, format("%s --vcov cluster:family", options)).cv.points[0].loss);
}

/* Level k has the labels -(k + 1) and k + 1, so the robust variance of its mean is (k + 1)^2 / 2.
 * A coefficient is a difference of two means. The levels fill two tiles and part of a third. */
TEST(a_wide_sandwich_has_the_variances_of_the_levels_means)
{
    const size_t levels = 600;
    const char *text = "y,g\n";
    for (size_t k = 0; k < levels; k++)
        text = format("%s-%zu,%zu\n%zu,%zu\n", text, k + 1, k, k + 1, k);
    scratch_write("levels.csv", text);
    process_run(0, "curvet train levels.csv --formula 'y ~ factor(g)' --loss squared --vcov HC0 "
                   "-o levels.json");
    char *table = format("%s", process_output(process_run(0, "curvet export levels.json")));
    for (size_t k = 1; k < levels; k++) {
        const char *start = format("\nfactor(g)%zu,", k);
        assert_contains(table, start);
        const double std_error =
            strtod(strchr(strstr(table, start) + strlen(start), ',') + 1, NULL);
        assert_near(std_error, sqrt((double)(1 + (k + 1) * (k + 1)) / 2), TOLERANCE);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(every_loss_link_and_kind_of_error_agrees_with_r),
        process_test(cox_ignores_a_shift_of_any_stratum),
        process_test(a_coefficient_of_which_the_rows_say_nothing_is_zero),
        process_test(an_infinite_coefficient_is_named),
        process_test(a_large_offset_only_moves_the_intercept),
        process_test(theta_may_be_tiny_or_huge),
        process_test(theta_does_not_depend_on_the_start),
        process_test(first_order_methods_reach_newtons_fit),
        process_test(a_cox_lasso_balances_its_penalty),
        process_test(a_site_that_is_a_cluster_is_one_fold),
        process_test(cross_validation_never_splits_a_cluster),
        process_test(a_wide_sandwich_has_the_variances_of_the_levels_means),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
