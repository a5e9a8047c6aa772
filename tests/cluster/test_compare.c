/* curvet summary --exp, and what curvet compare refuses. test_statistics has the tests' values. */
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "tests/support/three_sites.h"

#define COX "Surv(time, event) ~ "
#define NORMAL_95 1.6448536269514722 /* the quantile for 90% limits */
#define STUDENT_95 1.6582118300311   /* with 115 degrees of freedom */

TEST(ratios_and_their_limits_are_exponentials)
{
    static const struct {
        const char *formula, *options, *heading;
        double quantile;
    } cases[] = {
        {"sick ~ x", "", "odds ratio", NORMAL_95},
        {"cbind(yes, no) ~ x", "", "odds ratio", NORMAL_95},
        {"sick ~ x", "--link cloglog", "hazard ratio", NORMAL_95},
        {"visits ~ x", "--loss poisson --vcov HC0", "rate ratio", NORMAL_95},
        {"visits ~ x", "--loss poisson --vcov quasi", "rate ratio", STUDENT_95},
        {"visits ~ x", "--loss negative-binomial", "rate ratio", NORMAL_95},
        {"cost ~ x", "--loss gamma", "mean ratio", STUDENT_95},
        {COX "x", "", "hazard ratio", NORMAL_95},
        {"grade ~ x", "--loss multinomial", "odds ratio", NORMAL_95},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const struct model model = three_sites_fit("a.json", cases[i].formula, cases[i].options);
        const char *text =
            process_output(process_run(0, "curvet summary a.json --exp --level 0.9"));
        assert_contains(text, cases[i].heading);
        assert_contains(text, cases[i].quantile == NORMAL_95 ? "  z  " : "  t  ");
        assert_contains(text, "\nx ");
        char *cell = strstr(text, "\nx ") + 2;
        double cells[5]; /* ratio, statistic, p and limits */
        for (size_t k = 0; k < COUNT(cells); k++)
            cells[k] = strtod(cell, &cell);
        const double coef = model.theta[model.reference_class];
        const double std_error = model.inference.std_errors[model.reference_class];
        assert_near(log(cells[0]), coef, 1e-5);
        assert_near(cells[1] * std_error / coef, 1, 1e-3);
        assert_near(log(cells[3]), coef - cases[i].quantile * std_error, 1e-5);
        assert_near(log(cells[4]), coef + cases[i].quantile * std_error, 1e-5);
    }
}

TEST(coefficients_that_are_no_logarithms_of_ratios_are_not_shown_as_such)
{
    static const char *const cases[][3] = {
        {"sick ~ x", "--link probit", "a probit model"},
        {"cost ~ x", "--loss squared", "a squared model"},
        {"grade ~ x", "--loss multinomial --l2 0.1", "no reference class"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        three_sites_fit("a.json", cases[i][0], cases[i][1]);
        assert_contains(process_log(process_run(2, "curvet summary a.json --exp")), cases[i][2]);
    }
}

struct pair {
    const char *small, *small_options, *full, *full_options, *message;
};

static const char *compare(int status, const struct pair *pair)
{
    three_sites_fit("a.json", pair->small, pair->small_options);
    three_sites_fit("b.json", pair->full, pair->full_options);
    const struct process *run = process_run(status, "curvet compare a.json b.json");
    assert_int_equal(process_output(run)[0] == '\0', status != 0);
    return process_log(run);
}

TEST(a_test_that_would_be_invalid_is_refused)
{
    static const struct pair pairs[] = {
        {"sick ~ 1", "", "sick ~ g", "--l2 0.1 --std-errors", "b.json has a penalty"},
        {"sick ~ 1", "", "sick ~ g", "--l2 0 --l1 0.01 --std-errors", "b.json has a penalty"},
        {"sick ~ 1", "--l2 0", "sick ~ g", "", "a.json has no deviance"},
        {"event ~ 1", "", "sick ~ g", "", "different outcomes"},
        {"sick ~ 1", "--link probit", "sick ~ g", "", "different losses or links"},
        {"visits ~ 1", "--loss poisson", "visits ~ g", "--loss negative-binomial",
         "different losses"},
        {"cost ~ 1", "--loss tweedie --power 1.2", "cost ~ g", "--loss tweedie --power 1.3",
         "different powers"},
        {"sick ~ 1", "--weight w", "sick ~ g", "", "different weights"},
        {"sick ~ 1", "--class-weight balanced", "sick ~ g", "", "different weights"},
        {"sick ~ 1", "--vcov quasi", "sick ~ g", "", "different dispersions"},
        {"sick ~ g", "", "sick ~ g + x", "", "120 in a.json, and 117 in b.json"},
        {"sick ~ 1", "--where 'cost != 42.6'", "sick ~ g", "--where 'cost != 1'", "another 119"},
        {COX "g + strata(sick)", "", COX "g + cost", "", "different rows or strata"},
        {COX "g + strata(sick) + offset(w)", "", COX "g + cost + offset(w)", "", "or strata"},
        {COX "g + offset(w)", "", COX "g + w + strata(sick)", "", "different strata"},
        {"sick ~ cost", "", "sick ~ g", "", "as many parameters"},
        {"visits ~ 1", "--loss negative-binomial --vcov quasi", "visits ~ g",
         "--loss negative-binomial --vcov quasi", "no likelihood"},
        {"sick ~ I(sick + 3*w)", "", "sick ~ exposure + family", "", "fits worse"},
        {"cost ~ 1", "--loss squared --where 'cost > 130'", "cost ~ x",
         "--loss squared --where 'cost > 130'", "no dispersion"},
    };
    for (size_t i = 0; i < COUNT(pairs); i++)
        assert_contains(compare(2, &pairs[i]), pairs[i].message);
    three_sites_train(3, "sick ~ g + cost", "--max-passes 1 -o cut.json");
    assert_contains(process_log(process_run(2, "curvet compare a.json cut.json")),
                    "cut.json is not converged");
}

TEST(a_doubtful_test_comes_with_a_warning)
{
    static const struct pair pairs[] = {
        {"sick ~ 1", "", "sick ~ g", "--vcov HC0", "robust standard errors"},
        {"sick ~ cost", "", "sick ~ g + log(cost) + sqrt(cost)", "", "no coefficient named cost"},
        {"sick ~ 1", "", "sick ~ 0 + g", "", "no coefficient named (intercept)"},
        {"sick ~ offset(w)", "", "sick ~ g", "", "different offsets"},
    };
    for (size_t i = 0; i < COUNT(pairs); i++)
        assert_contains(compare(0, &pairs[i]), pairs[i].message);
}

TEST(the_same_strata_and_offsets_may_be_written_differently)
{
    static const struct pair pairs[] = {
        {COX "g + strata(sick, grade) + offset(w/2)", "",
         COX "offset(w / 2) + g + cost + strata(grade) + strata(sick)", "", ""},
        {COX "g + strata(sick == 1)", "", COX "g + cost + strata(sick, .site)", "", ""},
    };
    for (size_t i = 0; i < COUNT(pairs); i++)
        assert_string_equal(compare(0, &pairs[i]), pairs[i].message);
}

TEST(models_without_formulas_are_told_apart_by_their_null_deviances)
{
    const char *head = "y,a,b,e\n1,1,0,0\n2,2,1,0\n2,3,1,1\n5,4,0,0\n";
    scratch_write("one.csv", format("%s4,5,1,1\n", head));
    scratch_write("two.csv", format("%s9,5,1,1\n", head));
    const char *train = "curvet train --loss poisson --l2 0 --std-errors";
    process_run(0, "%s one.csv --ignore b,e -o a.json && %s two.csv -o b.json", train, train);
    assert_contains(process_log(process_run(2, "curvet compare a.json b.json")), "null deviances");
    process_run(0, "%s one.csv --ignore b --offset e -o a.json && %s one.csv -o b.json", train,
                train);
    assert_contains(process_log(process_run(0, "curvet compare a.json b.json")),
                    "do not record which");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(ratios_and_their_limits_are_exponentials),
        process_test(coefficients_that_are_no_logarithms_of_ratios_are_not_shown_as_such),
        process_test(a_test_that_would_be_invalid_is_refused),
        process_test(a_doubtful_test_comes_with_a_warning),
        process_test(the_same_strata_and_offsets_may_be_written_differently),
        process_test(models_without_formulas_are_told_apart_by_their_null_deviances),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
