/* The Newton methods, and what the coordinator does round any method. */
#include "common/fit/separation.h"
#include "common/linalg/vector.h"
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

static const char *const losses[] = {"logistic", "squared", "poisson", "gamma", "multinomial"};
static const char *const methods[] = {"newton", "newton-cg"};

static struct sample sample_for(const char *loss, size_t rows, size_t features)
{
    const bool many = strcmp(loss, "multinomial") == 0;
    return sample_make(
        (struct sample_recipe){loss, rows, features, many ? 3 : 0, 0.3, true, !many, true, 5});
}

static size_t count_zeros(const struct model *model)
{
    size_t zeros = 0;
    for (size_t i = 0; i < model->schema->features * model->outputs; i++)
        zeros += model->theta[i] == 0;
    return zeros;
}

static const char *failure_of(const struct sample *sample, const char *options)
{
    struct lockstep *run = lockstep_create((struct lockstep_setup){sample, options, .shards = 3});
    require(lockstep_finish(run) == OUTCOME_FAILED, "%s %s did not fail: %s", sample->loss, options,
            coordinator_error(run->coordinator)->message);
    assert_int_equal(coordinator_error(run->coordinator)->kind, ERROR_INPUT);
    return coordinator_error(run->coordinator)->message;
}

TEST(every_loss_reaches_the_optimum_in_star_and_walk)
{
    for (size_t i = 0; i < COUNT(losses); i++) {
        const struct sample sample = sample_for(losses[i], 1200, 8);
        for (size_t variant = 0; variant < 8; variant++) {
            const char *options = format("tol=1e-10 method=%s %s", methods[variant % 2],
                                         variant & 4 ? "no-intercept" : "");
            lockstep_fit(
                (struct lockstep_setup){&sample, options, 3, true, variant % 3 == 0,
                                        .topology = variant & 2 ? TOPOLOGY_WALK : TOPOLOGY_STAR},
                1e-10);
        }
    }
}

TEST(l1_meets_its_conditions_with_exact_zeros)
{
    for (size_t i = 0; i < COUNT(losses); i++) {
        const struct sample sample = sample_for(losses[i], 900, 14);
        size_t zeros = 0;
        for (size_t variant = 0; variant < 4; variant++) {
            const char *options = format("tol=1e-10 l1=0.03 l2=%s method=%s",
                                         variant & 2 ? "0" : "0.01", methods[variant % 2]);
            const struct model model = lockstep_fit(
                (struct lockstep_setup){&sample, options, 3,
                                        .topology = variant & 2 ? TOPOLOGY_WALK : TOPOLOGY_STAR},
                1e-10);
            assert_in_range(count_zeros(&model), 1, 14 * model.outputs - 1);
            if (variant % 2 == 1)
                assert_int_equal(count_zeros(&model), zeros);
            zeros = count_zeros(&model);
        }
    }
}

TEST(lasso_with_more_columns_than_rows)
{
    const struct sample sample = sample_make((struct sample_recipe){"squared", 30, 80, .seed = 2});
    for (size_t i = 0; i < COUNT(methods); i++) {
        const struct model model = lockstep_fit(
            (struct lockstep_setup){
                &sample, .options = format("l2=0 l1=0.01 tol=1e-9 method=%s", methods[i])},
            1e-9);
        assert_in_range(count_zeros(&model), 50, 79);
    }
}

TEST(the_default_rule_keeps_its_promise_in_any_units)
{
    for (size_t i = 0; i < COUNT(losses); i++) {
        for (size_t variant = 0; variant < 4; variant++) {
            /* Wide and dense enough for single precision. */
            struct sample sample =
                sample_make((struct sample_recipe){losses[i], 1500, 36, i == 4 ? 3 : 0, .seed = 9});
            for (size_t row = 0; row < sample.rows; row++) {
                sample.x[row * 36] *= variant % 2 == 0 ? 1e6 : 1e-6;
                sample.x[row * 36 + 1] += 3000;
            }
            const struct model model = lockstep_fit(
                (struct lockstep_setup){&sample, format("method=%s", methods[variant / 2]),
                                        .shards = 2},
                INFINITY);
            struct lockstep *exact =
                lockstep_create((struct lockstep_setup){&sample, "tol=0", .init = &model});
            assert_int_equal(lockstep_finish(exact), OUTCOME_STOPPED);
            assert_contains(coordinator_error(exact->coordinator)->message, "rounding");
            const struct model least = coordinator_model(exact->coordinator);
            assert_near(sample_judge(&sample, &model).objective,
                        sample_judge(&sample, &least).objective, 1e-11);
            assert_at_most(variant < 2 ? model.run.passes : 0, 15);
        }
    }
}

TEST(tiny_labels_do_not_loosen_the_default_rule)
{
    struct sample sample = sample_make((struct sample_recipe){"squared", 300, 4, .seed = 3});
    const struct model plain = lockstep_fit((struct lockstep_setup){&sample, .options = ""}, 1e-8);
    vector_scale(sample.rows, 1e-9, sample.y);
    const struct model tiny = lockstep_fit((struct lockstep_setup){&sample, .options = ""}, 1e-17);
    assert_near(tiny.theta[0] * 1e9, plain.theta[0], 1e-9);
}

TEST(extreme_scales_fall_back_to_double_precision)
{
    struct sample sample = sample_make((struct sample_recipe){"logistic", 1500, 36, .seed = 4});
    const double least =
        lockstep_fit((struct lockstep_setup){&sample, .options = "l2=1e-300"}, 1e-6).run.objective;
    for (size_t row = 0; row < sample.rows; row++) {
        sample.x[row * 36] *= 1e25;
        sample.x[row * 36 + 1] *= 1e-25;
    }
    assert_near(lockstep_fit((struct lockstep_setup){&sample, .options = "l2=1e-300"}, INFINITY)
                    .run.objective,
                least, 1e-11);
}

TEST(any_start_converges)
{
    for (size_t i = 0; i < COUNT(losses); i++) {
        const struct sample sample = sample_for(losses[i], 600, 5);
        const struct model best =
            lockstep_fit((struct lockstep_setup){&sample, .options = "tol=1e-10"}, 1e-10);
        for (size_t variant = 0; variant < 8; variant++) {
            const double distance = (double[]){0, 0.05, 40, 1e200}[variant / 2];
            double theta[18];
            struct model init = best;
            for (size_t k = 0; k < 6 * best.outputs; k++)
                theta[k] = best.theta[k] + (k % 2 == 0 ? distance : -distance);
            init.theta = theta;
            const struct model model = lockstep_fit(
                (struct lockstep_setup){&sample, format("tol=1e-9 method=%s", methods[variant % 2]),
                                        2, .init = &init},
                1e-9);
            assert_at_most(distance == 0 ? model.run.passes : 0, 0);
        }
    }
}

TEST(heavy_tailed_counts_do_not_overflow)
{
    struct sample sample =
        sample_make((struct sample_recipe){"poisson", 3000, 6, .sparsity = 0.7, .seed = 8});
    for (size_t row = 0; row < sample.rows; row++) {
        sample.x[row * 6 + 5] = row % 500 == 0;
        sample.y[row] *= row % 500 == 0 ? 2e5 : 20;
    }
    assert_at_most(
        lockstep_fit((struct lockstep_setup){&sample, "tol=1e-8", .shards = 3}, 1e-8).run.passes,
        30);
}

TEST(a_crash_at_any_turn_costs_only_passes)
{
    const struct sample sample = sample_for("logistic", 900, 6);
    const struct model clean =
        lockstep_fit((struct lockstep_setup){&sample, "l2=0 std-errors", .shards = 3}, 1e-6);
    for (size_t turns = 1; turns < 90; turns++) {
        struct lockstep *run =
            lockstep_create((struct lockstep_setup){&sample, "l2=0 std-errors", .shards = 3});
        for (size_t turn = 0; turn < turns; turn++)
            lockstep_turn(run, turn % 3);
        lockstep_crash(run, turns % 3);
        assert_int_equal(lockstep_finish(run), OUTCOME_CONVERGED);
        const struct model model = coordinator_model(run->coordinator);
        assert_near(sample_judge(&sample, &model).objective, clean.run.objective, 1e-12);
        assert_near(model.inference.std_errors[0], clean.inference.std_errors[0], 1e-6);
    }
}

TEST(a_limit_on_passes_gives_a_checked_but_unconverged_model)
{
    const struct sample sample = sample_for("logistic", 900, 6);
    struct lockstep *run =
        lockstep_create((struct lockstep_setup){&sample, "max-passes=1", .shards = 3});
    assert_int_equal(lockstep_finish(run), OUTCOME_STOPPED);
    const struct model model = coordinator_model(run->coordinator);
    assert_false(model.run.converged);
    assert_contains(model.run.stopped, "--max-passes");
    assert_at_most(model.run.passes, 1.2);
    assert_near(model.run.objective, sample_judge(&sample, &model).objective, 1e-13);
}

TEST(balanced_classes_weigh_the_same)
{
    for (size_t i = 0; i < COUNT(losses); i += 4) {
        struct sample sample = sample_for(losses[i], 500, 4);
        const struct model model = lockstep_fit(
            (struct lockstep_setup){&sample, "class-weight=balanced tol=1e-10", .shards = 3},
            INFINITY);
        double totals[3] = {0};
        for (size_t row = 0; row < sample.rows; row++)
            totals[loss_class(sample.y[row])] += sample.weight[row];
        for (size_t row = 0; row < sample.rows; row++)
            sample.weight[row] /= totals[loss_class(sample.y[row])];
        assert_at_most(sample_judge(&sample, &model).grad_norm, 1.01e-10);
    }
}

/* The textbook's formulas for a straight line, and for a two-by-two table. */
TEST(standard_errors_match_closed_forms)
{
    double x[] = {0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1};
    double heights[] = {1, 2, 3, 4, 5, 4, 6, 8, 10, 12, 14, 16};
    double cases[] = {1, -1, -1, -1, 1, 1, 1, 1, -1, 1, -1, 1};
    const char *const options = "l2=0 tol=1e-13 std-errors";
    struct model model = lockstep_fit(
        (struct lockstep_setup){&(struct sample){"squared", 12, 1, .x = x, .y = heights}, options,
                                .shards = 3},
        1e-13);
    assert_near(model.inference.dispersion, 12.2, 1e-12);
    assert_near(model.inference.std_errors[0], sqrt(12.2 * (1 / 5.0 + 1 / 7.0)), 1e-12);
    assert_near(model.inference.aic, 12 * (log(2 * M_PI * 122 / 12) + 1) + 4, 1e-10);

    model = lockstep_fit(
        (struct lockstep_setup){&(struct sample){"logistic", 12, 1, 2, .x = x, .y = cases}, options,
                                3, .topology = TOPOLOGY_WALK},
        1e-13);
    const double odds_error = sqrt(1 / 2.0 + 1 / 3.0 + 1 / 5.0 + 1 / 2.0);
    assert_near(model.theta[0], log(5 / 2.0 / (2 / 3.0)), 1e-11);
    assert_near(model.inference.std_errors[0], odds_error, 1e-11);

    /* With two classes, each gets half of the logistic coefficient. */
    for (size_t i = 0; i < 12; i++)
        cases[i] = cases[i] > 0;
    model = lockstep_fit(
        (struct lockstep_setup){&(struct sample){"multinomial", 12, 1, 2, .x = x, .y = cases},
                                options, .shards = 3},
        1e-13);
    assert_near(model.inference.std_errors[1], odds_error / 2, 1e-11);
    assert_near(model.inference.parameters, 2, 1e-12);

    model = lockstep_fit(
        (struct lockstep_setup){&(struct sample){"poisson", 12, 1, .x = x, .y = heights}, options,
                                .shards = 3},
        1e-13);
    assert_near(model.inference.std_errors[0], sqrt(1 / 15.0 + 1 / 70.0), 1e-12);

    model =
        lockstep_fit((struct lockstep_setup){&(struct sample){"gamma", 12, 1, .x = x, .y = heights},
                                             options, .shards = 3},
                     1e-13);
    const double dispersion = (10 / 9.0 + 112 / 100.0) / 10;
    assert_near(model.inference.std_errors[0], sqrt(dispersion * (1 / 5.0 + 1 / 7.0)), 1e-12);
}

TEST(collinear_columns_are_named)
{
    for (size_t i = 0; i < COUNT(losses); i++) {
        struct sample sample = sample_for(losses[i], 400, 5);
        for (size_t row = 0; row < sample.rows; row++)
            sample.x[row * 5 + 3] = 2 * sample.x[row * 5] - sample.x[row * 5 + 2] + 7;
        assert_contains(failure_of(&sample, "l2=0"),
                        "feature 4 is a linear combination of feature 1, feature 3, the intercept");
        lockstep_fit((struct lockstep_setup){&sample, .options = "tol=1e-9"}, 1e-9);
    }
}

TEST(a_full_set_of_levels_is_collinear_however_many_rows)
{
    struct sample sample =
        sample_make((struct sample_recipe){"logistic", 300000, 5, .sparsity = 0.999});
    for (size_t k = 0; k < sample.rows * 5; k++)
        sample.x[k] = k / 5 * 7 % 11 % 5 == k % 5;
    struct lockstep *run =
        lockstep_create((struct lockstep_setup){&sample, "l2=0", .sparse = true});
    assert_int_equal(lockstep_finish(run), OUTCOME_FAILED);
    assert_contains(coordinator_error(run->coordinator)->message,
                    "feature 5 is a linear combination");
}

TEST(a_rare_level_among_huge_counts_gets_its_own_mean)
{
    struct sample sample = sample_make((struct sample_recipe){"poisson", 2000, 1, .seed = 1});
    for (size_t row = 0; row < sample.rows; row++) {
        sample.x[row] = row < 2;
        sample.y[row] = row < 2 ? (double)row + 1 : 1e8 + 1e4 * sample.y[row];
    }
    for (size_t i = 0; i < COUNT(methods); i++) {
        const struct model model = lockstep_fit(
            (struct lockstep_setup){&sample, format("l2=0 method=%s", methods[i]), .shards = 2},
            INFINITY);
        assert_near(exp(model.theta[0] + model.theta[1]), 1.5, 1e-4);
    }
}

/* On the side of its label such a row costs nothing, so the optimum is that of the others. */
TEST(one_huge_value_is_neither_separation_nor_convergence)
{
    struct sample sample =
        sample_make((struct sample_recipe){"logistic", 1000, 2, .weights = true, .seed = 3});
    for (size_t penalised = 0; penalised < 2; penalised++) {
        const char *options = penalised ? "l2=1e-300" : "l2=0";
        sample.weight[0] = sample.x[0] = 0;
        const struct model rest =
            lockstep_fit((struct lockstep_setup){&sample, .options = options}, 1e-6);
        sample.weight[0] = sample.y[0] = 1;
        for (int power = 6; power < 40; power += 4) {
            sample.x[0] = copysign(pow(10, power), rest.theta[0]);
            assert_near(
                lockstep_fit((struct lockstep_setup){&sample, options, .shards = 2}, INFINITY)
                    .theta[0],
                rest.theta[0], 1e-5);
            /* On the other side it pins the coefficient to 0. */
            sample.x[0] *= -1;
            assert_near(
                lockstep_fit((struct lockstep_setup){&sample, options, .shards = 2}, INFINITY)
                    .theta[0],
                0, 1e-4);
        }
    }
}

TEST(work_is_kept_before_the_first_check)
{
    const struct sample sample = sample_for("logistic", 2000, 6);
    struct lockstep *run =
        lockstep_create((struct lockstep_setup){&sample, "blocks=8", .shards = 3});
    for (size_t turn = 0; coordinator_progress(run->coordinator, 0)->passes < 1.5; turn++)
        lockstep_turn(run, turn % 3);
    assert_true(coordinator_has_gained(run->coordinator));
    coordinator_abort(run->coordinator, "cut", 0);
    const struct model model = coordinator_model(run->coordinator);
    assert_true(isnan(model.run.objective));
    assert_near(sample_judge(&sample, &model).objective,
                lockstep_fit((struct lockstep_setup){&sample, .options = ""}, 1e-6).run.objective,
                0.01);
}

TEST(separation_is_named)
{
    for (size_t i = 0; i < COUNT(losses); i += 2) {
        /* A rare level, all of whose rows have the least label. */
        struct sample sample = sample_for(losses[i], 400, 4);
        for (size_t row = 0; row < sample.rows; row++)
            sample.x[row * 4 + 2] = row < 6;
        assert_contains(failure_of(&sample, "l2=0"), "separation by feature 3:");
        assert_contains(failure_of(&sample, "l2=0 tol=1e-6"), "separation by feature 3:");
        assert_contains(failure_of(&sample, "l2=0 method=newton-cg"), "separation by feature 3:");
        /* As the reference level, it is told only by the intercept against the other level. */
        for (size_t row = 0; row < sample.rows; row++)
            sample.x[row * 4 + 2] = row >= 6;
        assert_contains(failure_of(&sample, "l2=0"), "separation by feature 3:");
        assert_contains(failure_of(&sample, "l2=0 tol=1e-8"), "separation by feature 3:");
    }
    struct sample sample = sample_make((struct sample_recipe){"logistic", 300, 3, .seed = 1});
    for (size_t row = 0; row < sample.rows; row++)
        sample.y[row] = sample.x[row * 3 + 1] > 0.3 ? 1 : -1;
    assert_contains(failure_of(&sample, "l2=0"), "separation by feature 2");
    assert_contains(failure_of(&sample, "l2=0 tol=1e-10"), "separation by feature 2");
    assert_contains(failure_of(&sample, "l2=0 method=aciag"), "separation by feature 2");
    /* One row on the wrong side is enough for an optimum to exist. */
    sample.y[7] = -sample.y[7];
    lockstep_fit((struct lockstep_setup){&sample, .options = "l2=0 tol=1e-11"}, 1e-11);
}

TEST(only_a_step_that_moves_no_row_rules_out_separation)
{
    const struct problem problem = {.width = 2, .outputs = 1};
    const struct separation_check check = {.problem = &problem, .scales = (double[]){1e6, 1}};
    const struct newton_step slight = {(double[]){1e-12, -1e-6}, 1e-12};
    assert_true(separation_is_ruled_out(&check, slight, 100));
    /* Among so many rows, one may hold a huge value. */
    assert_false(separation_is_ruled_out(&check, slight, 100000000));
    const struct newton_step doubtful[] = {
        {NULL, 0},
        {slight.step, 1e-9},
        {slight.step, NAN},
        {(double[]){-1e-6, 0}, 1e-12},
        {(double[]){0, 1}, 1e-12},
        {(double[]){NAN, 0}, 1e-12},
    };
    for (size_t i = 0; i < COUNT(doubtful); i++)
        assert_false(separation_is_ruled_out(&check, doubtful[i], 100));
}

TEST(separation_is_named_in_any_units)
{
    static const double units[] = {1e-9, 1, 1e9};
    for (size_t i = 0; i < COUNT(losses); i += 2) {
        for (size_t k = 0; k < COUNT(units); k++) {
            struct sample sample = sample_for(losses[i], 20000, 4);
            for (size_t row = 0; row < sample.rows; row++) {
                sample.x[row * 4 + 2] = row < 3 ? units[k] : 0;
                if (row < 3)
                    sample.y[row] = i == 0 ? -1 : 0;
            }
            assert_contains(failure_of(&sample, "l2=0"), "separation by feature 3:");
            assert_contains(failure_of(&sample, "l2=0 blocks=1"), "separation by feature 3:");
        }
    }
}

/* The more rows, the tighter the stopping rule, and the further a separated fit would run. */
TEST(separation_of_a_few_rows_among_many_is_named)
{
    for (size_t i = 0; i < COUNT(losses); i += 2) {
        struct sample sample = sample_for(losses[i], 200000, 4);
        for (size_t row = 0; row < sample.rows; row++) {
            sample.x[row * 4 + 2] = row >= 3;
            if (row < 3)
                sample.y[row] = i == 0 ? -1 : 0;
        }
        assert_contains(failure_of(&sample, "l2=0"), "separation by feature 3:");
        assert_contains(failure_of(&sample, "l2=0 method=newton-cg"), "separation by feature 3:");
    }
}

/* With as many folds as rows the assignment does not matter, so the curve can be had directly. */
TEST(cross_validation_is_the_mean_held_out_loss)
{
    struct sample sample = sample_make((struct sample_recipe){"squared", 20, 8, .seed = 6});
    const struct model model =
        lockstep_fit((struct lockstep_setup){&sample, .options = "cv=20 l2=0.001,100,0.3"}, 1e-8);
    assert_int_equal(model.cv.count, 3);
    double weights[20];
    size_t best = 0;
    sample.weight = weights;
    for (size_t point = 0; point < 3; point++) {
        double mean = 0;
        for (size_t out = 0; out < 20; out++) {
            for (size_t row = 0; row < 20; row++)
                weights[row] = row != out;
            const struct model fold = lockstep_fit(
                (struct lockstep_setup){&sample,
                                        .options = format("l2=%.17g", model.cv.points[point].l2)},
                1e-8);
            mean +=
                pow(vector_dot(8, fold.theta, sample.x + out * 8) + fold.theta[8] - sample.y[out],
                    2) /
                2 / 20;
        }
        assert_near(model.cv.points[point].loss, mean, 1e-9);
        best = mean < model.cv.points[best].loss - 1e-8 ? point : best;
    }
    assert_near(model.l2, model.cv.points[best].l2, 0);
}

TEST(automatic_paths_bracket_their_choice)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"logistic", 150, 25, .seed = 6});
    for (size_t lasso = 0; lasso < 2; lasso++) {
        const struct model model = lockstep_fit(
            (struct lockstep_setup){&sample, lasso ? "cv=4 l1=auto" : "cv=4", .shards = 2}, 1e-6);
        const struct model_cv_point *first = &model.cv.points[0];
        const struct model_cv_point *last = &model.cv.points[model.cv.count - 1];
        assert_true(lasso ? model.l1 < first->l1 && model.l1 > last->l1
                          : model.l2 < first->l2 && model.l2 > last->l2);
    }
}

TEST(a_guarded_site_sends_nothing_from_few_rows)
{
    const struct sample sample = sample_make((struct sample_recipe){"logistic", 900, 4, .seed = 2});
    struct lockstep *run =
        lockstep_create((struct lockstep_setup){&sample, "blocks=16", 3, .min_rows = 100});
    for (size_t turn = 0; coordinator_outcome(run->coordinator) == OUTCOME_RUNNING; turn++) {
        lockstep_turn(run, turn % 3);
        assert_int_equal(run->refusal.kind, ERROR_NONE);
        assert_true(run->replies[turn % 3] == NULL || run->replies[turn % 3]->answer.rows >= 100);
    }
    assert_int_equal(coordinator_outcome(run->coordinator), OUTCOME_CONVERGED);
    for (size_t folds = 0; folds < 2; folds++) {
        run = lockstep_create((struct lockstep_setup){&sample, folds ? "cv=5" : "", 3,
                                                      .min_rows = folds ? 100 : 301});
        assert_int_equal(lockstep_finish(run), OUTCOME_RUNNING);
        assert_contains(run->refusal.message, "--min-rows");
    }
}

TEST(hopeless_problems_are_refused)
{
    struct sample sample = sample_for("poisson", 60, 2);
    sample.offset[5] = 5000;
    assert_contains(failure_of(&sample, "no-intercept"), "overflow");
    sample.offset[5] = 0;
    vector_zero(sample.rows, sample.y);
    assert_contains(failure_of(&sample, ""), "every label is 0");
    vector_zero(sample.rows, sample.weight);
    assert_contains(failure_of(&sample, ""), "no rows with any weight");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_loss_reaches_the_optimum_in_star_and_walk),
        cmocka_unit_test(l1_meets_its_conditions_with_exact_zeros),
        cmocka_unit_test(lasso_with_more_columns_than_rows),
        cmocka_unit_test(the_default_rule_keeps_its_promise_in_any_units),
        cmocka_unit_test(tiny_labels_do_not_loosen_the_default_rule),
        cmocka_unit_test(extreme_scales_fall_back_to_double_precision),
        cmocka_unit_test(any_start_converges),
        cmocka_unit_test(heavy_tailed_counts_do_not_overflow),
        cmocka_unit_test(a_crash_at_any_turn_costs_only_passes),
        cmocka_unit_test(a_limit_on_passes_gives_a_checked_but_unconverged_model),
        cmocka_unit_test(balanced_classes_weigh_the_same),
        cmocka_unit_test(standard_errors_match_closed_forms),
        cmocka_unit_test(collinear_columns_are_named),
        cmocka_unit_test(a_full_set_of_levels_is_collinear_however_many_rows),
        cmocka_unit_test(a_rare_level_among_huge_counts_gets_its_own_mean),
        cmocka_unit_test(one_huge_value_is_neither_separation_nor_convergence),
        cmocka_unit_test(work_is_kept_before_the_first_check),
        cmocka_unit_test(separation_is_named),
        cmocka_unit_test(only_a_step_that_moves_no_row_rules_out_separation),
        cmocka_unit_test(separation_is_named_in_any_units),
        cmocka_unit_test(separation_of_a_few_rows_among_many_is_named),
        cmocka_unit_test(cross_validation_is_the_mean_held_out_loss),
        cmocka_unit_test(automatic_paths_bracket_their_choice),
        cmocka_unit_test(a_guarded_site_sends_nothing_from_few_rows),
        cmocka_unit_test(hopeless_problems_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
