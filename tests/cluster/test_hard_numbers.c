/* The program on small tables that once gave wrong numbers. The right values are from R and
 * statsmodels, and Longley's are NIST's certified ones. */
#include "tests/support/process.h"
#include "tests/support/sample.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static struct model fit_case(const char *name, const char *flags)
{
    process_run(0, "curvet train %s --l2 0 --std-errors %s -o model.json",
                reference_data(format("../cases/%s/a.csv", name)), flags);
    return load_model("model.json");
}

static void assert_digits(double value, double expected, double digits)
{
    assert_near(value / expected, 1, pow(10, -digits));
}

TEST(tiny_rates_and_large_offsets_reach_the_optimum)
{
    struct model model = fit_case("tiny-rates-stop-early", "--loss poisson --weight w");
    assert_digits(model.theta[2], -27.222684021, 9);
    assert_digits(model.theta[0], 0.749713728, 8);
    assert_digits(model.inference.std_errors[0], 0.0483389815, 8);
    model = fit_case("large-offset", "--loss poisson --offset o");
    assert_digits(model.theta[2], -799.716304663, 10);
    assert_digits(model.theta[0], 0.905804448, 8);
}

TEST(ill_conditioned_designs_keep_their_digits)
{
    static const double longley[] = {15.0618722713733,  -0.358191792925910E-01, -2.02022980381683,
                                     -1.03322686717359, -0.511041056535807E-01, 1829.15146461355,
                                     -3482258.63459582};
    struct model model = fit_case("longley", "--loss squared");
    for (size_t j = 0; j < COUNT(longley); j++)
        assert_digits(model.theta[j], longley[j], 12);
    model = fit_case("year-squared-refused", "--loss squared");
    assert_digits(model.theta[1], 0.146187956, 8);
    assert_digits(model.inference.std_errors[1], 0.0286182848, 8);
    model = fit_case("poly9-std-errors", "--loss squared");
    assert_digits(model.theta[8], 2.36051503e-13, 7);
    assert_digits(model.inference.std_errors[8], 3.32451401e-13, 7);
}

TEST(weights_are_precisions_in_the_gamma_likelihood)
{
    assert_digits(
        fit_case("gamma-weighted-aic", "--loss gamma --weight w").inference.log_likelihood,
        -107.34863, 7);
}

TEST(an_estimated_dispersion_gives_students_t)
{
    scratch_write("few.csv", "x,y\n1,2\n2,1\n3,4\n4,3\n");
    process_run(0, "curvet train few.csv --loss squared --l2 0 --std-errors -o few.json");
    /* The slope is 0.6 with t^2 = 9/8 on two degrees of freedom, where p = 1 - t / sqrt(2 + t^2).
     */
    const char *summary = process_output(process_run(0, "curvet summary few.json"));
    assert_contains(summary, " t ");
    assert_contains(summary, "1.061       0.4     -1.83395      3.03395");
}

TEST(a_summary_says_how_a_multinomial_is_normalised)
{
    process_run(0, "curvet generate --loss multinomial --rows 200 --features 2 -o three.svm && "
                   "curvet train three.svm --loss multinomial -o three.json");
    assert_contains(process_output(process_run(0, "curvet summary three.json")),
                    "sum to 0 over the classes");
}

TEST(folds_do_not_depend_on_the_number_of_threads)
{
    process_run(0, "curvet generate --rows 501 --features 4 -o rows.svm");
    struct model first = {0};
    for (size_t workers = 1; workers <= 4; workers++) {
        process_run(0, "curvet train rows.svm --cv 4 --l2 0.1,0.001 --workers %zu -o cv.json",
                    workers);
        const struct model model = load_model("cv.json");
        first = workers == 1 ? model : first;
        for (size_t i = 0; i < 2; i++) {
            assert_near(model.cv.points[i].loss, first.cv.points[i].loss, 1e-8);
            assert_near(model.cv.points[i].std_error, first.cv.points[i].std_error, 1e-8);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(tiny_rates_and_large_offsets_reach_the_optimum),
        process_test(ill_conditioned_designs_keep_their_digits),
        process_test(weights_are_precisions_in_the_gamma_likelihood),
        process_test(an_estimated_dispersion_gives_students_t),
        process_test(a_summary_says_how_a_multinomial_is_normalised),
        process_test(folds_do_not_depend_on_the_number_of_threads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
