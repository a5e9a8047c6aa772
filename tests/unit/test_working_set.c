/* Lassos on wide data, and their paths. WORKING_SET_TRIALS=N runs up to 3,500 random problems. */
#include "common/fit/path_end.h"
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static const char *const losses[] = {"squared", "logistic", "poisson", "gamma", "multinomial"};

static struct sample wide(const char *loss, size_t rows, size_t features, double sparsity,
                          uint64_t seed)
{
    const bool classes = strcmp(loss, "multinomial") == 0;
    return sample_make((struct sample_recipe){loss, rows, features, classes ? 3 + seed % 2 : 0,
                                              sparsity, .weights = seed % 3 == 1,
                                              .offsets = seed % 4 == 1 && !classes, .seed = seed});
}

static size_t count_nonzeros(const struct model *model)
{
    size_t count = 0;
    for (size_t i = 0; i < model->schema->features * model->outputs; i++)
        count += model->theta[i] != 0;
    return count;
}

TEST(auto_fits_a_wide_lasso_of_every_loss_in_few_rounds)
{
    for (size_t i = 0; i < 4 * COUNT(losses); i++) {
        const bool sparse = i % 2 == 1, elastic = i / 2 % 2 == 1;
        const struct sample sample = wide(losses[i / 4], 120, 1200, sparse ? 0.7 : 0, i);
        const struct model model = lockstep_fit(
            (struct lockstep_setup){&sample, elastic ? "l1=0.02 l2=0.05" : "l1=0.02 l2=0", 3,
                                    .unequal = true, .sparse = sparse},
            1e-9);
        assert_string_equal(model.run.method, "working-set");
        assert_in_range(count_nonzeros(&model), 10, 500);
        assert_at_most(model.run.passes + model.run.check_passes, 16);
    }
}

/* Repeated, empty, constant and far-off columns, and some in other units. */
static void spoil_columns(struct sample *sample, struct random *random)
{
    for (size_t j = 1; j < sample->features; j++) {
        const size_t kind = random_below(random, 24);
        for (size_t i = 0; i < sample->rows; i++) {
            double *x = sample->x + i * sample->features + j;
            const double kinds[] = {x[-1], -x[-1], 0, 1, *x + 5, *x * 100, *x / 100, *x > 1};
            *x = kind < COUNT(kinds) ? kinds[kind] : *x;
        }
    }
}

TEST(awkward_problems_end_at_the_optimum)
{
    const char *more = getenv("WORKING_SET_TRIALS");
    const size_t trials = more != NULL ? strtoul(more, NULL, 10) : 100;
    /* These once met violators that were only rounding, and runs of dependent columns. */
    static const size_t hard_seeds[] = {263, 319, 776, 1630, 3102};
    for (size_t trial = 0; trial < trials; trial++) {
        const size_t seed = trial < COUNT(hard_seeds) ? hard_seeds[trial] : trial;
        struct random random = random_seeded(seed, 1);
        const bool sparse = random_below(&random, 2) == 0;
        struct sample sample = wide(losses[seed % COUNT(losses)], 40 + random_below(&random, 60),
                                    1 + random_below(&random, 300), sparse ? 0.9 : 0, seed);
        if (random_below(&random, 3) > 0)
            spoil_columns(&sample, &random);
        const double l1 = pow(10, -4 * random_uniform(&random));
        const char *ridge = random_below(&random, 3) > 0 ? "l2=0" : "";
        const char *intercept = random_below(&random, 5) > 0 ? "" : "no-intercept";
        const bool has_tol = random_below(&random, 4) == 0;
        const char *options = format("method=working-set l1=%g %s %s %s", l1, ridge, intercept,
                                     has_tol ? "tol=1e-9" : "");
        struct lockstep *run =
            lockstep_create((struct lockstep_setup){&sample, options, 2, .sparse = sparse});
        require(lockstep_finish(run) == OUTCOME_CONVERGED, "seed %zu, %s %s: %s", seed, sample.loss,
                options, coordinator_error(run->coordinator)->message);
        const struct model model = coordinator_model(run->coordinator);
        const double norm = sample_judge(&sample, &model).grad_norm;
        require(norm <= (has_tol ? 1.001e-9 : 1e-6) && model.run.passes <= 100 &&
                    strcmp(model.run.method, "working-set") == 0,
                "seed %zu, %s %s: gradient %g after %g passes", seed, sample.loss, options, norm,
                model.run.passes);
    }
}

TEST(a_tolerance_below_rounding_ends_with_a_message)
{
    const struct sample sample = wide("logistic", 60, 300, 0, 2);
    struct lockstep *run =
        lockstep_create((struct lockstep_setup){&sample, "l1=0.02 l2=0 tol=1e-30", .shards = 2});
    assert_int_equal(lockstep_finish(run), OUTCOME_STOPPED);
    assert_contains(coordinator_error(run->coordinator)->message, "raise or drop --tol");
}

TEST(any_start_converges)
{
    const struct sample sample = wide("poisson", 60, 2500, 0, 2);
    struct lockstep_setup setup = {&sample, "l1=0.1 l2=0", .shards = 2};
    const struct model best = lockstep_fit(setup, 1e-9);
    struct model init = best;
    double *theta = POOL_NEW(scratch_pool(), double, 2501);
    setup.init = &init;
    assert_at_most(lockstep_fit(setup, 1e-9).run.passes, 3);
    init.theta = theta;
    for (size_t stride = 1; stride <= 1000; stride *= 10) {
        for (size_t i = 0; i < 2501; i++)
            theta[i] = i % stride == 0 ? 50 : 0;
        const struct model model = lockstep_fit(setup, 1e-9);
        assert_string_equal(model.run.method, "working-set");
        assert_near(model.run.objective, best.run.objective, 1e-12);
    }
}

TEST(it_gives_way_when_few_coefficients_stay_at_zero)
{
    const struct sample sample = wide("logistic", 30, 4000, 0, 2);
    const struct model dense =
        lockstep_fit((struct lockstep_setup){&sample, "l1=1e-5 l2=1", .shards = 2}, 1e-6);
    assert_string_equal(dense.run.method, "newton-cg");
    assert_in_range(count_nonzeros(&dense), 3000, 4000);
    const struct sample narrow = wide("multinomial", 300, 5, 0, 2);
    const struct model ridge =
        lockstep_fit((struct lockstep_setup){&narrow, "method=working-set", .shards = 2}, 1e-7);
    assert_string_equal(ridge.run.method, "newton");
}

TEST(auto_keeps_to_the_other_methods_where_they_suit)
{
    const struct sample sample = wide("squared", 40, 300, 0, 2),
                        tall = wide("squared", 900, 300, 0, 2);
    const struct lockstep_setup setups[] = {
        {&sample, "l1=0.1", 2, .topology = TOPOLOGY_WALK},
        {&sample, "l2=0.1", .shards = 2},
        {&sample, "l1=0.1,0 cv=2", .shards = 2},
        {&tall, "l1=0.1", .shards = 2},
    };
    for (size_t i = 0; i < COUNT(setups); i++)
        assert_string_equal(lockstep_fit(setups[i], 1e-6).run.method, "newton");
}

TEST(a_crash_at_any_turn_changes_no_model_or_path)
{
    const struct sample sample = wide("logistic", 45, 210, 0, 3);
    for (size_t path = 0; path < 2; path++) {
        const struct lockstep_setup setup = {&sample, path ? "l1=auto l2=0 cv=3" : "l1=0.02 l2=0",
                                             .shards = 2};
        const struct model expected = lockstep_fit(setup, 1e-9);
        assert_true(!path || expected.cv.count < 20);
        for (size_t crash = 0;; crash += path ? 7 : 1) {
            struct lockstep *run = lockstep_create(setup);
            for (size_t turn = 0; turn < crash; turn++)
                lockstep_turn(run, turn % 2);
            if (coordinator_outcome(run->coordinator) != OUTCOME_RUNNING)
                break;
            lockstep_crash(run, crash % 2);
            assert_int_equal(lockstep_finish(run), OUTCOME_CONVERGED);
            const struct model model = coordinator_model(run->coordinator);
            assert_at_most(sample_judge(&sample, &model).grad_norm, 1e-9);
            assert_near(model.l1, expected.l1, 0);
            assert_int_equal(model.cv.count, expected.cv.count);
            for (size_t i = 0; i < model.cv.count; i++)
                assert_near(model.cv.points[i].loss, expected.cv.points[i].loss, 1e-6);
        }
    }
}

TEST(a_guarded_site_sums_over_all_the_rows_in_use)
{
    const struct sample sample = wide("squared", 90, 300, 0, 2);
    struct lockstep *run =
        lockstep_create((struct lockstep_setup){&sample, "l1=0.05", 3, .min_rows = 30});
    for (size_t turn = 0; coordinator_outcome(run->coordinator) == OUTCOME_RUNNING; turn++) {
        lockstep_turn(run, turn % 3);
        assert_int_equal(run->refusal.kind, ERROR_NONE);
        assert_true(run->replies[turn % 3] == NULL || run->replies[turn % 3]->answer.rows == 30);
    }
    assert_string_equal(coordinator_model(run->coordinator).run.method, "working-set");
    run = lockstep_create((struct lockstep_setup){&sample, "l1=auto cv=3", 3, .min_rows = 11});
    assert_int_equal(lockstep_finish(run), OUTCOME_RUNNING);
    assert_contains(run->refusal.message, "--min-rows");
}

/* The label depends on the first two columns alone. The second is then put in other units. */
static struct sample two_signals(double second_unit)
{
    struct sample sample = wide("squared", 120, 400, 0, 0);
    struct random random = random_seeded(1, 0);
    for (size_t i = 0; i < sample.rows; i++) {
        double *x = sample.x + i * sample.features;
        for (size_t j = 0; j < sample.features; j++)
            x[j] = random_normal(&random);
        sample.y[i] = 2 * x[0] + 2 * x[1] + 0.5 * random_normal(&random);
        x[1] *= second_unit;
    }
    return sample;
}

/* The same path as a list, with every one of its 20 points. */
static struct model fit_whole_path(const struct sample *sample, const struct model *automatic,
                                   const char *options)
{
    const struct model_cv_point *points = automatic->cv.points;
    const char *list = format("%.17g", points[0].l1);
    for (size_t i = 1; i < 20; i++)
        list = format("%s,%.17g", list, points[0].l1 * pow(points[1].l1 / points[0].l1, (double)i));
    return lockstep_fit(
        (struct lockstep_setup){sample, format("%s l1=%s", options, list), .shards = 2}, 1e-8);
}

TEST(a_path_that_ends_early_chooses_what_the_whole_path_does)
{
    static const char *const options[] = {"cv=4 l2=0", "cv=4 l2=0.5,0.001"};
    const struct sample sample = two_signals(1);
    for (size_t i = 0; i < COUNT(options); i++) {
        const struct model model = lockstep_fit(
            (struct lockstep_setup){&sample, format("%s l1=auto", options[i]), .shards = 2}, 1e-8);
        const struct model whole = fit_whole_path(&sample, &model, options[i]);
        assert_int_equal(whole.cv.count, 20 * (i + 1));
        assert_at_most(model.cv.count, 12 * (i + 1));
        assert_near(model.l1, whole.l1, 1e-12);
        assert_near(model.l2, whole.l2, 0);
        const struct model_cv_point *expected = whole.cv.points;
        for (const struct model_cv_point *point = model.cv.points;
             point < model.cv.points + model.cv.count; point++, expected++) {
            while (expected->l2 != point->l2)
                expected++;
            assert_near(point->loss, expected->loss, 1e-7);
            assert_near(point->std_error, expected->std_error, 1e-7);
        }
    }
}

TEST(a_path_goes_on_to_a_column_that_its_units_hide)
{
    struct sample sample = two_signals(1e-3);
    for (size_t i = 0; i < sample.rows; i++)
        for (size_t j = 50; j < sample.features; j++)
            sample.x[i * sample.features + j] *= 1e-3;
    const struct model model =
        lockstep_fit((struct lockstep_setup){&sample, "cv=4 l2=0 l1=auto", .shards = 2}, 1e-8);
    const struct model_cv_point *points = model.cv.points;
    size_t rises = 0;
    for (size_t i = 1; points[i].l1 > model.l1; i++)
        rises += points[i].loss > points[i - 1].loss;
    assert_true(rises >= 3);
    assert_near(model.theta[1], 2000, 400);
}

TEST(a_path_turns_only_by_a_lasting_and_clear_rise)
{
    static const struct {
        double losses[10];
        bool turned;
    } cases[] = {
        {{5, 6, 1, 2, 2, 3, 3, 4, 4, 5}, true},
        {{5, 6, 4, 5, 1, 2, 3, 4, 4, 5}, false}, /* two rises */
        {{1, 2, 2, 3, 3, 4, 5, 6, 4, 5}, false}, /* falling again */
        {{5, 6, 1, 2, 2, 2, 3, 2, 5, 1}, false}, /* the folds disagree */
        {{5, 6, 1, 2, 2, 3, 3, 4, NAN, 5}, false},
    };
    for (size_t i = 0; i < COUNT(cases); i++)
        assert_int_equal(
            path_has_turned((struct held_out_losses){5, 2, cases[i].losses, (double[]){0.5, 0.5}}),
            cases[i].turned);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(auto_fits_a_wide_lasso_of_every_loss_in_few_rounds),
        cmocka_unit_test(awkward_problems_end_at_the_optimum),
        cmocka_unit_test(a_tolerance_below_rounding_ends_with_a_message),
        cmocka_unit_test(any_start_converges),
        cmocka_unit_test(it_gives_way_when_few_coefficients_stay_at_zero),
        cmocka_unit_test(auto_keeps_to_the_other_methods_where_they_suit),
        cmocka_unit_test(a_crash_at_any_turn_changes_no_model_or_path),
        cmocka_unit_test(a_guarded_site_sums_over_all_the_rows_in_use),
        cmocka_unit_test(a_path_that_ends_early_chooses_what_the_whole_path_does),
        cmocka_unit_test(a_path_goes_on_to_a_column_that_its_units_hide),
        cmocka_unit_test(a_path_turns_only_by_a_lasting_and_clear_rise),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
