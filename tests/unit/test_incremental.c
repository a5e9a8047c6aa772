/* The star and walk methods with settings of their own choosing, and when things go wrong. */
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static const struct variant {
    const char *method;
    enum topology topology;
} exact[] = {
    {"sucag", TOPOLOGY_STAR},
    {"sucag", TOPOLOGY_WALK},
    {"ciag", TOPOLOGY_STAR},
    {"ciag", TOPOLOGY_WALK},
    {"aciag", TOPOLOGY_STAR},
    {"aciag", TOPOLOGY_WALK},
    {"iag", TOPOLOGY_STAR},
    {"iag", TOPOLOGY_WALK},
    {"adsaga", TOPOLOGY_STAR},
    {"adsaga vanilla", TOPOLOGY_STAR},
    {"minibatch-saga", TOPOLOGY_STAR},
};
static const struct variant *const exact_end = exact + COUNT(exact);

static const char *const losses[] = {"logistic", "squared", "poisson", "gamma"};

static struct sample awkward(const char *loss, size_t rows)
{
    return sample_make((struct sample_recipe){loss, rows, 6, .sparsity = 0.3, .weights = true,
                                              .offsets = true, .sorted = true, .seed = 3});
}

static struct lockstep_setup setup_of(const struct variant *variant, const struct sample *sample,
                                      const char *options)
{
    return (struct lockstep_setup){sample, format("method=%s %s", variant->method, options), 4,
                                   .unequal = true, .topology = variant->topology};
}

static double optimum(const struct sample *sample, const char *options)
{
    return lockstep_fit(
               (struct lockstep_setup){sample, format("tol=1e-9 %s", options), .shards = 1}, 1e-9)
        .run.objective;
}

static double excess(const struct lockstep *run, double least)
{
    const struct model model = coordinator_iterate(run->coordinator);
    return sample_judge(run->setup.sample, &model).objective - least;
}

static void assert_converges(struct lockstep *run, double least)
{
    require(lockstep_finish(run) == OUTCOME_CONVERGED, "%s %s: %s%s", run->setup.sample->loss,
            run->setup.options, coordinator_error(run->coordinator)->message, run->refusal.message);
    assert_near(excess(run, least), 0, 1e-10 * fmax(fabs(least), 1));
}

TEST(every_loss_is_fitted_with_weights_offsets_and_sorted_unequal_shards)
{
    for (size_t i = 0; i < COUNT(losses); i++) {
        const struct sample sample = awkward(losses[i], 300);
        for (const struct variant *variant = exact; variant < exact_end; variant++)
            lockstep_fit(setup_of(variant, &sample, "tol=1e-9"), 1e-9);
    }
}

TEST(no_penalty_and_no_intercept_are_honoured)
{
    const struct sample sample = awkward("logistic", 300);
    const char *const models[] = {"l2=0", "no-intercept"};
    for (size_t i = 0; i < COUNT(models); i++) {
        const double least = optimum(&sample, models[i]);
        for (const struct variant *variant = exact; variant < exact_end; variant++)
            assert_converges(lockstep_create(setup_of(variant, &sample, models[i])), least);
    }
}

static const struct variant sgd = {"sgd", TOPOLOGY_STAR};

TEST(balanced_classes_are_row_weights)
{
    const struct sample sample = awkward("logistic", 300);
    struct sample weighted = awkward("logistic", 300);
    double totals[2] = {0};
    for (size_t row = 0; row < sample.rows; row++)
        totals[sample.y[row] > 0] += sample.weight[row];
    for (size_t row = 0; row < sample.rows; row++)
        weighted.weight[row] *= (totals[0] + totals[1]) / (2 * totals[sample.y[row] > 0]);
    const double least = optimum(&weighted, "");
    for (size_t i = 0; i <= COUNT(exact); i++) {
        const struct variant *variant = i < COUNT(exact) ? &exact[i] : &sgd;
        struct lockstep *run = lockstep_create(setup_of(variant, &sample, "class-weight=balanced"));
        lockstep_finish(run);
        const struct model model = coordinator_model(run->coordinator);
        assert_near(sample_judge(&weighted, &model).objective, least,
                    variant == &sgd ? 2e-3 : 1e-10);
    }
}

TEST(sgd_comes_near_and_stops_at_its_limit)
{
    for (size_t i = 0; i < COUNT(losses); i++) {
        const struct sample sample = awkward(losses[i], 300);
        struct lockstep *run = lockstep_create(setup_of(&sgd, &sample, ""));
        assert_int_equal(lockstep_finish(run), OUTCOME_STOPPED);
        assert_contains(coordinator_error(run->coordinator)->message, "--max-passes");
        assert_at_most(excess(run, optimum(&sample, "")), 2e-3);
    }
}

TEST(the_units_and_origins_of_columns_do_not_matter)
{
    struct sample sample = awkward("poisson", 300);
    for (size_t row = 0; row < sample.rows; row++) {
        sample.x[row * sample.features] *= 1e4;
        sample.x[row * sample.features + 1] *= 1e-6;
        sample.x[row * sample.features + 2] += 3000;
        sample.x[row * sample.features + 3] = 0;
        sample.x[row * sample.features + 4] = 2;
    }
    const double least =
        lockstep_fit((struct lockstep_setup){&sample, .shards = 1}, 1).run.objective;
    for (const struct variant *variant = exact; variant < exact_end; variant++)
        assert_converges(lockstep_create(setup_of(variant, &sample, "max-passes=2000")), least);
}

TEST(shards_may_be_tiny_or_empty)
{
    const struct sample sample = awkward("squared", 20);
    const double least = optimum(&sample, "l2=0.1");
    for (const struct variant *variant = exact; variant < exact_end; variant++) {
        struct lockstep_setup setup = setup_of(variant, &sample, "l2=0.1");
        setup.shards = 9;
        assert_converges(lockstep_create(setup), least);
    }
}

/* A rare column whose few rows have huge counts: the curvature at the start says nothing of it. */
TEST(an_automatic_step_backs_off)
{
    struct sample sample = awkward("poisson", 300);
    for (size_t row = 0; row < sample.rows; row++) {
        sample.x[row * sample.features] = row % 100 == 50;
        sample.y[row] += row % 100 == 50 ? 5000 : 0;
    }
    const double least = optimum(&sample, "");
    for (const struct variant *variant = exact; variant < exact_end; variant++) {
        const struct log log = {fopen(scratch_path("log"), "w"), .threshold = LOG_INFO};
        require(log.stream != NULL, "cannot write the log");
        struct lockstep_setup setup = setup_of(variant, &sample, "");
        setup.log = &log;
        assert_converges(lockstep_create(setup), least);
        assert_int_equal(fclose(log.stream), 0);
        assert_contains(scratch_read("log"), "rows an update");
        assert_contains(scratch_read("log"), "going back to the best point");
    }
}

TEST(a_start_that_overflows_is_abandoned)
{
    const struct sample sample = awkward("gamma", 300);
    struct model far = lockstep_fit((struct lockstep_setup){&sample, .shards = 1}, 1e-5);
    far.theta = (double[]){900, -900, 900, -900, 900, -900, 900};
    for (const struct variant *variant = exact; variant < exact_end; variant++) {
        struct lockstep_setup setup = setup_of(variant, &sample, "");
        setup.init = &far;
        assert_converges(lockstep_create(setup), far.run.objective);
    }
}

static void assert_diverges(const struct variant *variant, const struct sample *sample)
{
    struct lockstep *run = lockstep_create(setup_of(variant, sample, "step=300 l2=1e-4"));
    require(lockstep_finish(run) == OUTCOME_FAILED, "%s %s", sample->loss, variant->method);
    const struct error *error = coordinator_error(run->coordinator);
    assert_int_equal(error->kind, ERROR_DIVERGENCE);
    assert_contains(error->message, "diverged");
    assert_contains(error->message, "--step");
    assert_at_most(coordinator_model(run->coordinator).run.passes, 200);
}

TEST(a_given_step_that_is_too_long_fails)
{
    for (size_t i = 0; i < COUNT(losses); i++) {
        const struct sample sample = awkward(losses[i], 100);
        assert_diverges(&sgd, &sample);
        for (const struct variant *variant = exact; variant < exact_end; variant++)
            assert_diverges(variant, &sample);
    }
}

TEST(a_tolerance_below_rounding_stops_the_fit)
{
    const struct sample sample = awkward("logistic", 100);
    for (const struct variant *variant = exact; variant < exact_end; variant++) {
        struct lockstep *run = lockstep_create(setup_of(variant, &sample, "l2=0.1 tol=1e-30"));
        assert_int_equal(lockstep_finish(run), OUTCOME_STOPPED);
        assert_contains(coordinator_error(run->coordinator)->message, "rounding");
        assert_at_most(coordinator_model(run->coordinator).run.grad_norm, 1e-13);
    }
}

TEST(a_crash_keeps_the_progress)
{
    const struct sample sample = awkward("logistic", 300);
    const double least = optimum(&sample, "l2=0.05");
    for (size_t given = 0; given < 2; given++) {
        for (const struct variant *variant = exact; variant < exact_end; variant++) {
            struct lockstep *run =
                lockstep_create(setup_of(variant, &sample, given ? "l2=0.05 step=0.1" : "l2=0.05"));
            size_t turn = 0;
            while (!(coordinator_model(run->coordinator).run.objective < least + 1e-5))
                lockstep_turn(run, turn++ % 4);
            lockstep_crash(run, 2);
            for (turn = 0; turn < 100; turn++) {
                lockstep_turn(run, turn % 4);
                assert_at_most(excess(run, least), 2e-5);
            }
            assert_converges(run, least);
        }
    }
}

TEST(a_crash_at_any_moment_is_survived)
{
    const struct sample sample = awkward("logistic", 60);
    const double least = optimum(&sample, "l2=0.3");
    for (const struct variant *variant = exact; variant < exact_end; variant++)
        for (size_t moment = 1; moment < 80; moment += 7) {
            struct lockstep *run = lockstep_create(setup_of(variant, &sample, "l2=0.3"));
            for (size_t turn = 0; turn < moment; turn++)
                lockstep_turn(run, turn % 4);
            lockstep_crash(run, moment % 4);
            assert_converges(run, least);
        }
}

/* The next check cannot complete, and the coordinator gives no updates 20 passes after it opens. */
TEST(the_others_come_to_rest_when_a_shard_falls_silent)
{
    const struct sample sample = awkward("logistic", 100);
    for (const struct variant *variant = exact; variant < exact_end; variant++) {
        struct lockstep *run = lockstep_create(setup_of(variant, &sample, "step=0.01"));
        for (size_t turn = 0; turn < 100; turn++)
            lockstep_turn(run, turn % 4);
        const double before = coordinator_model(run->coordinator).run.passes;
        for (size_t turn = 0; turn < 2000; turn++)
            lockstep_turn(run, turn % 3);
        assert_int_equal(coordinator_outcome(run->coordinator), OUTCOME_RUNNING);
        assert_at_most(coordinator_model(run->coordinator).run.passes - before, 22);
    }
}

TEST(a_path_of_penalties_is_followed)
{
    const struct sample sample = awkward("logistic", 200);
    const char *options = "cv=3 l2=1,0.03,0.001 tol=1e-8";
    struct lockstep_setup setup = setup_of(&(struct variant){"newton", 0}, &sample, options);
    const double chosen = lockstep_fit(setup, 1e-8).l2;
    for (const struct variant *variant = exact; variant < exact_end; variant++)
        if (variant->topology == TOPOLOGY_STAR)
            assert_near(lockstep_fit(setup_of(variant, &sample, options), 1e-8).l2, chosen, 0);
}

/* The executor refuses any reply from too few rows, so a fit that ends has sent none. */
TEST(blocks_respect_min_rows)
{
    const struct sample sample = awkward("logistic", 330);
    const char *const fine[] = {"", "order=cyclic", "batch=26", "batch=26 order=cyclic"};
    for (const struct variant *variant = exact; variant < exact_end; variant++) {
        for (size_t i = 0; i < COUNT(fine); i++) {
            struct lockstep_setup setup =
                setup_of(variant, &sample, format("l2=0.1 tol=1e-7 %s", fine[i]));
            setup.min_rows = 25;
            lockstep_fit(setup, 1e-7);
        }
        struct lockstep_setup setup = setup_of(variant, &sample, "batch=24");
        setup.min_rows = 25;
        struct lockstep *run = lockstep_create(setup);
        assert_int_equal(lockstep_finish(run), OUTCOME_FAILED);
        assert_int_equal(coordinator_error(run->coordinator)->kind, ERROR_INPUT);
        assert_contains(coordinator_error(run->coordinator)->message, "--min-rows 25");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_loss_is_fitted_with_weights_offsets_and_sorted_unequal_shards),
        cmocka_unit_test(no_penalty_and_no_intercept_are_honoured),
        cmocka_unit_test(balanced_classes_are_row_weights),
        cmocka_unit_test(sgd_comes_near_and_stops_at_its_limit),
        cmocka_unit_test(the_units_and_origins_of_columns_do_not_matter),
        cmocka_unit_test(shards_may_be_tiny_or_empty),
        cmocka_unit_test(an_automatic_step_backs_off),
        cmocka_unit_test(a_start_that_overflows_is_abandoned),
        cmocka_unit_test(a_given_step_that_is_too_long_fails),
        cmocka_unit_test(a_tolerance_below_rounding_stops_the_fit),
        cmocka_unit_test(a_crash_keeps_the_progress),
        cmocka_unit_test(a_crash_at_any_moment_is_survived),
        cmocka_unit_test(the_others_come_to_rest_when_a_shard_falls_silent),
        cmocka_unit_test(a_path_of_penalties_is_followed),
        cmocka_unit_test(blocks_respect_min_rows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
