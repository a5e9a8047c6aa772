/* Designs that are mostly one factor's levels, through the program. The reference for a fit is
 * `newton`, and for standard errors the same columns given as numbers, which hides the factor. */
#include "common/base/random.h"
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    ROWS_PER_LEVEL = 4,
    FEW_LEVELS = 520,   /* enough for `auto` */
    MANY_LEVELS = 2010, /* too many for the model to hold their covariance */
};

/* Each level has both values of `flag`, except in `rare`, which is always 0 at the level g7. `ward`
 * is nested in `group`, and `year` lies far from 0. numbers.svm has x, group, year and `amount`. */
static void write_table(size_t levels)
{
    struct random random = random_seeded(levels, 0);
    FILE *table = fopen(scratch_path("t.csv"), "w"), *svm = fopen(scratch_path("numbers.svm"), "w");
    require(table != NULL && svm != NULL, "cannot write the table");
    fputs("x,group,year,kind,ward,w,flag,rare,count,amount\n", table);
    for (size_t i = 0; i < ROWS_PER_LEVEL * levels; i++) {
        const size_t level = i % levels, turn = i / levels;
        const double x = random_normal(&random), year = 2000 + random_normal(&random);
        const double amount = exp(0.3 * x + sin((double)level)) * (0.5 + random_uniform(&random));
        const size_t flag = turn < 2 ? turn : random_uniform(&random) < 0.5 + 0.1 * x;
        fprintf(table, "%.4f,g%05zu,%.4f,k%zu,w%zu,%.2f,%zu,%zu,%.0f,%.4f\n", x, level, year,
                (size_t)random_below(&random, 3), level % 5, 0.5 + random_uniform(&random), flag,
                level == 7 ? 0 : flag, 1 + floor(4 * amount * random_exponential(&random)), amount);
        fprintf(svm, "%.4f 1:%.4f %zu:1 %zu:%.4f\n", amount, x, level + 2, levels + 2, year);
    }
    assert_int_equal(fclose(table), 0);
    assert_int_equal(fclose(svm), 0);
}

static void assert_same_fit(const struct model *model, const struct model *expected)
{
    assert_true(model->run.converged);
    assert_int_equal(model->schema->features, expected->schema->features);
    assert_near(model->run.objective, expected->run.objective, 1e-11);
    for (size_t j = 0; j < model->schema->features; j++)
        assert_near(model->theta[j], expected->theta[j], 1e-5);
    assert_int_equal(model->cv.count, expected->cv.count);
    for (size_t i = 0; i < model->cv.count; i++)
        assert_near(model->cv.points[i].loss, expected->cv.points[i].loss, 1e-6);
}

TEST(auto_eliminates_the_levels_and_agrees_with_newton)
{
    static const char *const fits[] = {
        "--label flag --ignore rare,count,amount --weight w",
        "--formula 'flag ~ x + group + kind'",
        "--formula 'flag ~ x + group' --link probit --l2 0.001",
        "--formula 'amount ~ 0 + group' --loss squared",
        "--formula 'amount ~ kind + x:group' --loss squared --weight w",
        "--formula 'amount ~ x + group:kind' --loss gamma --l2 0.001",
        "--formula 'count ~ group + x + offset(log(w))' --loss poisson --cv 2 --l2 0.01,0.001",
        "--formula 'count ~ x + group' --loss negative-binomial --l2 0.001",
    };
    write_table(FEW_LEVELS);
    for (size_t i = 0; i < COUNT(fits); i++) {
        process_run(0, "curvet train t.csv %s -o auto.json", fits[i]);
        process_run(0, "curvet train t.csv %s --method newton -o newton.json", fits[i]);
        const struct model model = load_model("auto.json"), expected = load_model("newton.json");
        assert_string_equal(model.run.method, "newton-schur");
        assert_same_fit(&model, &expected);
    }
}

TEST(standard_errors_need_no_triangle)
{
    static const char *const options = "--loss gamma --l2 1e-5 --std-errors";
    write_table(MANY_LEVELS);
    process_run(
        0, "curvet train t.csv --label amount --ignore kind,ward,w,flag,rare,count %s -o auto.json",
        options);
    process_run(0, "curvet train numbers.svm %s --method newton --blocks 1 -o whole.json", options);
    const struct model model = load_model("auto.json"), expected = load_model("whole.json");
    assert_same_fit(&model, &expected);
    for (size_t j = 0; j <= model.schema->features; j++)
        assert_near(model.inference.std_errors[j] / expected.inference.std_errors[j], 1, 1e-6);
    assert_near(model.inference.parameters, expected.inference.parameters, 1e-4);
    assert_near(model.inference.aic, expected.inference.aic, 1e-3);
    assert_at_most((double)model.run.bytes, MANY_LEVELS * MANY_LEVELS * 4.0);
}

TEST(robust_errors_agree_with_those_from_the_whole_matrix)
{
    static const char *const kinds[] = {"HC1", "cluster:group"};
    write_table(MANY_LEVELS);
    for (size_t i = 0; i < COUNT(kinds); i++) {
        /* A walk cannot exploit the factor. */
        const char *command =
            format("curvet train t.csv --formula 'count ~ x + group + year + kind' --loss poisson "
                   "--l2 1e-5 --method newton-cg --tol 1e-11 --vcov %s",
                   kinds[i]);
        process_run(0, "%s -o auto.json", command);
        process_run(0, "%s --topology walk -o whole.json", command);
        const struct model model = load_model("auto.json"), expected = load_model("whole.json");
        for (size_t j = 0; j <= model.schema->features; j++)
            assert_near(model.inference.std_errors[j] / expected.inference.std_errors[j], 1, 1e-6);
    }
}

/* With a mean for each level, each error is the root of the dispersion over the level's rows. */
TEST(standard_errors_go_past_the_limit_of_a_triangle)
{
    const size_t levels = 17000;
    write_table(levels);
    process_run(0, "curvet train t.csv --formula 'amount ~ 0 + group' --loss squared -o m.json");
    const struct model model = load_model("m.json");
    assert_near(model.inference.df_residual, (double)((ROWS_PER_LEVEL - 1) * levels), 1e-6);
    for (size_t j = 0; j < levels; j++)
        assert_near(model.inference.std_errors[j],
                    sqrt(model.inference.dispersion / ROWS_PER_LEVEL), 1e-12);
}

TEST(collinearity_and_separation_are_still_found)
{
    write_table(FEW_LEVELS);
    assert_contains(
        process_log(process_run(2, "curvet train t.csv --formula 'flag ~ group + ward' -o m.json")),
        "is a linear combination of");
    write_table(3100);
    assert_contains(
        process_log(process_run(2, "curvet train t.csv --formula 'rare ~ x + group' -o m.json")),
        "perfect separation by groupg00007:");
    const char *log = process_log(process_run(
        0, "curvet train t.csv --formula 'amount ~ group + ward' --loss squared -o m.json"));
    assert_contains(log, "some columns are collinear");
    assert_contains(log, "the model has no standard errors");
}

TEST(without_a_factor_another_method_goes_on)
{
    write_table(FEW_LEVELS);
    assert_contains(
        process_log(process_run(
            0, "curvet train t.csv --formula 'flag ~ x' --method newton-schur -o m.json")),
        "so newton goes on");
    assert_true(load_model("m.json").run.converged);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(auto_eliminates_the_levels_and_agrees_with_newton),
        process_test(standard_errors_need_no_triangle),
        process_test(robust_errors_agree_with_those_from_the_whole_matrix),
        process_test(standard_errors_go_past_the_limit_of_a_triangle),
        process_test(collinearity_and_separation_are_still_found),
        process_test(without_a_factor_another_method_goes_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
