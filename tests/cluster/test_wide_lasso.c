/* Wide lassos through the program: the losses that need a formula or a step of their own, and real
 * workers. `newton`, which holds the whole Hessian, is the reference. */
#include "common/base/random.h"
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    ROWS = 60, /* at each of two sites */
    FEATURES = 250,
};

/* Survival times with ties, or overdispersed counts, that depend on the first two columns. */
static void write_site(const char *name, bool survival, uint64_t seed)
{
    struct random random = random_seeded(seed, 0);
    FILE *file = fopen(scratch_path(name), "w");
    require(file != NULL, "cannot write %s", name);
    for (size_t j = 0; j < FEATURES; j++)
        fprintf(file, "x%zu,", j);
    fputs(survival ? "time,event\n" : "count\n", file);
    for (size_t i = 0; i < ROWS; i++) {
        double score = 0;
        for (size_t j = 0; j < FEATURES; j++) {
            const double x = random_normal(&random);
            score += j < 2 ? 0.8 * x : 0;
            fprintf(file, "%.4f,", x);
        }
        const double drawn = floor(10 * exp(score) * random_exponential(&random));
        if (survival)
            fprintf(file, "%.0f,%d\n", drawn + 1, random_uniform(&random) < 0.8);
        else
            fprintf(file, "%.0f\n", drawn);
    }
    assert_int_equal(fclose(file), 0);
}

static void compare_with_newton(const char *options)
{
    process_run(0, "curvet train a.csv b.csv %s -o auto.json", options);
    process_run(0, "curvet train a.csv b.csv %s --method newton -o newton.json", options);
    const struct model model = load_model("auto.json"), expected = load_model("newton.json");
    size_t nonzeros = 0;
    assert_string_equal(model.run.method, "working-set");
    assert_near(model.l1, expected.l1, 1e-12);
    assert_near(model.parameter, expected.parameter, 1e-5 * expected.parameter);
    for (size_t j = 0; j < FEATURES; j++) {
        assert_near(model.theta[j], expected.theta[j], 1e-6);
        assert_int_equal(model.theta[j] == 0, expected.theta[j] == 0);
        nonzeros += model.theta[j] != 0;
    }
    assert_in_range(nonzeros, 2, 2 * ROWS);
    assert_int_equal(model.cv.count, expected.cv.count);
    for (size_t i = 0; i < model.cv.count; i++)
        assert_near(model.cv.points[i].loss, expected.cv.points[i].loss, 1e-6);
}

TEST(cox)
{
    write_site("a.csv", true, 1);
    write_site("b.csv", true, 2);
    compare_with_newton("--formula 'Surv(time, event) ~ .' --l1 0.08 --l2 0");
    compare_with_newton("--formula 'Surv(time, event) ~ .' --l1 auto --l2 0.01 --cv 3");
}

TEST(negative_binomial)
{
    write_site("a.csv", false, 1);
    write_site("b.csv", false, 2);
    compare_with_newton("--label count --loss negative-binomial --l1 0.2 --l2 0");
    compare_with_newton("--label count --loss negative-binomial --l1 auto --cv 3");
}

TEST(a_server_says_that_it_ended_the_path)
{
    const struct sample sample = sample_make((struct sample_recipe){"squared", 90, 300, .seed = 1});
    struct fleet fleet = fleet_prepare(&sample, 3, "--once --l2 0 --l1 auto --cv 3");
    fleet_start_star(&fleet);
    const struct model model = fleet_finish_star(&fleet, &sample, 1e-9);
    assert_string_equal(model.run.method, "working-set");
    assert_in_range(model.cv.count, 4, 19);
    assert_contains(process_log(fleet.server),
                    format("leaves out %zu weaker penalties", 20 - model.cv.count));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(cox),
        process_test(negative_binomial),
        process_test(a_server_says_that_it_ended_the_path),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
