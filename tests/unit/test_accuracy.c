/* Fits of badly scaled data: they change only as the mathematics says, and match exact values. */
#include "common/base/random.h"
#include "common/family/distributions.h"
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <float.h>

#define NEW(count) POOL_NEW(scratch_pool(), double, count)

enum {
    ROWS = 300,
    FEATURES = 3,
    SCHEDULES = 600,
};

static const char *const losses[] = {"logistic", "squared", "poisson", "gamma", "multinomial"};

static double *copy_of(const double *values, size_t count)
{
    return memcpy(NEW(count), values, count * sizeof *values);
}

static struct model fit(const struct sample *sample, const char *options, enum topology topology,
                        bool sparse, const char *story)
{
    struct lockstep *run = lockstep_create((struct lockstep_setup){
        sample, format("std-errors %s", options), 3, .sparse = sparse, .topology = topology});
    require(lockstep_finish(run) == OUTCOME_CONVERGED, "%s: %s%s", story,
            coordinator_error(run->coordinator)->message, run->refusal.message);
    const struct model model = coordinator_model(run->coordinator);
    require(model.inference.std_errors != NULL, "%s: no standard errors", story);
    return model;
}

/* A change of units. Each is exact: the values lie on a grid, shifts are whole numbers, and factors
 * are powers of two. So the input's own rounding excuses nothing. */
struct change {
    double column_shift[FEATURES], column_factor[FEATURES];
    double label_shift, label_factor, weight_factor, offset_shift;
};

static double on_grid(double value)
{
    return round(value * 1024) / 1024;
}

static struct sample plain_sample(const char *loss, uint64_t seed)
{
    struct sample sample = sample_make(
        (struct sample_recipe){loss, ROWS, FEATURES, 3, .weights = true,
                               .offsets = strcmp(loss, "multinomial") != 0, .seed = seed});
    for (size_t i = 0; i < ROWS; i++) {
        for (size_t j = 0; j < FEATURES; j++)
            sample.x[i * FEATURES + j] = on_grid(sample.x[i * FEATURES + j]);
        if (strcmp(loss, "squared") == 0)
            sample.y[i] = on_grid(sample.y[i]);
        if (sample.offset != NULL)
            sample.offset[i] = on_grid(sample.offset[i]);
    }
    return sample;
}

/* Each is left alone half the time, and otherwise goes up to 2^40, which is 1.1e12. */
static double draw_factor(struct random *random)
{
    return random_below(random, 2) ? exp2((double)random_below(random, 81) - 40) : 1;
}

static double draw_shift(struct random *random)
{
    const double size = round(pow(10, 12 * random_uniform(random)));
    return random_below(random, 2) ? 0 : random_below(random, 2) ? size : -size;
}

static struct change draw_change(const struct loss *loss, struct random *random)
{
    struct change change = {
        .label_shift = loss->labels == LABELS_REAL ? draw_shift(random) : 0,
        .label_factor = loss_has_classes(loss) ? 1 : draw_factor(random),
        .weight_factor = draw_factor(random),
        .offset_shift = loss->labels != LABELS_MANY ? draw_shift(random) : 0,
    };
    for (size_t j = 0; j < FEATURES; j++) {
        change.column_shift[j] = draw_shift(random);
        change.column_factor[j] = draw_factor(random);
    }
    return change;
}

static struct sample apply_change(const struct sample *plain, const struct change *change)
{
    struct sample sample = *plain;
    const bool real = strcmp(plain->loss, "squared") == 0;
    sample.x = copy_of(plain->x, (size_t)ROWS * FEATURES);
    sample.y = copy_of(plain->y, ROWS);
    sample.weight = copy_of(plain->weight, ROWS);
    sample.offset = plain->offset != NULL ? copy_of(plain->offset, ROWS) : NULL;
    for (size_t i = 0; i < ROWS; i++) {
        for (size_t j = 0; j < FEATURES; j++)
            sample.x[i * FEATURES + j] =
                (sample.x[i * FEATURES + j] + change->column_shift[j]) * change->column_factor[j];
        sample.y[i] = (sample.y[i] + change->label_shift) * change->label_factor;
        sample.weight[i] *= change->weight_factor;
        if (sample.offset != NULL)
            sample.offset[i] =
                (sample.offset[i] + change->offset_shift) * (real ? change->label_factor : 1);
    }
    return sample;
}

static void compare(const struct model *plain, const struct model *changed,
                    const struct change *change, double tolerance, const char *story)
{
    const struct loss *loss = plain->loss;
    const size_t outputs = plain->outputs;
    const double unit = loss->labels == LABELS_REAL ? change->label_factor : 1;
    const double information = loss->estimates_dispersion ? 1
                               : loss_has_classes(loss)
                                   ? change->weight_factor
                                   : change->weight_factor * change->label_factor;
    for (size_t k = 0; k < outputs; k++) {
        double intercept = plain->theta[FEATURES * outputs + k] + change->label_shift -
                           change->offset_shift +
                           (loss->labels == LABELS_REAL ? 0 : log(change->label_factor));
        double magnitude = fabs(change->label_shift) + fabs(change->offset_shift);
        for (size_t j = 0; j < FEATURES; j++) {
            const size_t i = j * outputs + k;
            const double scale = change->column_factor[j] / unit, slope = changed->theta[i] * scale;
            const double error = plain->inference.std_errors[i];
            const double changed_error =
                changed->inference.std_errors[i] * scale * sqrt(information);
            require(fabs(slope - plain->theta[i]) <= tolerance * error &&
                        fabs(changed_error / error - 1) <= tolerance,
                    "%s: coefficient %zu is %.15g (%.15g), not %.15g (%.15g)", story, i, slope,
                    changed_error, plain->theta[i], error);
            intercept -= slope * change->column_shift[j];
            magnitude += fabs(slope * change->column_shift[j]);
        }
        /* The intercept is a difference of large numbers, and is rounded as they are. */
        const size_t i = FEATURES * outputs + k;
        require(fabs(changed->theta[i] / unit - intercept) <=
                    tolerance * plain->inference.std_errors[i] + 8 * DBL_EPSILON * magnitude,
                "%s: the intercept is %.17g, not %.17g", story, changed->theta[i] / unit,
                intercept);
    }
}

TEST(rescaling_and_shifting_change_a_fit_only_as_the_mathematics_says)
{
    for (uint64_t seed = 1; seed <= SCHEDULES; seed++) {
        struct random random = random_seeded(seed, 7);
        const char *loss = losses[seed % COUNT(losses)];
        const bool free_of_hessian = seed % 4 == 0;
        const char *method = free_of_hessian ? "method=newton-cg" : "";
        const char *story = format("seed %zu, %s %s", (size_t)seed, loss, method);
        const struct sample plain = plain_sample(loss, seed);
        const struct change change = draw_change(loss_find(loss), &random);
        const struct sample sample = apply_change(&plain, &change);
        const struct model expected = fit(&plain, "l2=0", TOPOLOGY_STAR, false, story);
        const struct model got =
            fit(&sample, format("l2=0 %s", method), seed % 3 == 0 ? TOPOLOGY_WALK : TOPOLOGY_STAR,
                seed % 7 < 3, story);
        compare(&expected, &got, &change, 3e-6, story);
    }
}

/* The intercept has no penalty, so shifts leave a penalised fit alone too. */
TEST(shifts_leave_a_penalised_fit_alone)
{
    static const char *const options[] = {"l2=0.01", "l2=0.01 method=newton-cg", "l2=0.01 cv=3",
                                          "l2=0.01 l1=0.001"};
    for (uint64_t seed = 1; seed <= 100; seed++) {
        struct random random = random_seeded(seed, 8);
        const char *loss = losses[seed % COUNT(losses)], *words = options[seed % COUNT(options)];
        const char *story = format("seed %zu, %s %s", (size_t)seed, loss, words);
        if (strcmp(loss, "multinomial") == 0 && strstr(words, "l1") != NULL)
            continue; /* some coefficients are 0, and have no standard error to judge by */
        const struct sample plain = plain_sample(loss, seed);
        struct change change = draw_change(loss_find(loss), &random);
        change.label_factor = change.weight_factor = 1;
        for (size_t j = 0; j < FEATURES; j++)
            change.column_factor[j] = 1;
        const struct sample sample = apply_change(&plain, &change);
        const struct model expected = fit(&plain, words, TOPOLOGY_STAR, false, story);
        const struct model got = fit(&sample, words, TOPOLOGY_STAR, seed % 7 < 3, story);
        compare(&expected, &got, &change, 2e-5, story);
    }
}

static struct sample powers(size_t rows, size_t degree, double first)
{
    struct sample sample = {"squared", rows, degree, .x = NEW(rows * degree), .y = NEW(rows)};
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < degree; j++)
            sample.x[i * degree + j] = pow(first + (double)i, (double)j + 1);
    return sample;
}

/* NIST's Wampler1: y = 1 + x + ... + x^5 for x from 0 to 20. R's lm gets 9.3 digits. */
TEST(wampler1_has_all_its_digits)
{
    struct sample sample = powers(21, 5, 0);
    for (size_t i = 0; i < sample.rows; i++)
        for (size_t j = 0; j <= sample.features; j++)
            sample.y[i] += pow((double)i, (double)j);
    const struct model model = fit(&sample, "l2=0", TOPOLOGY_STAR, false, "Wampler1");
    for (size_t j = 0; j <= sample.features; j++)
        assert_near(model.theta[j], 1, 5e-10);
}

/* The highest power's coefficient and standard error do not depend on where the years begin. */
TEST(a_cubic_in_the_year_is_fitted_in_every_layout_and_topology)
{
    struct sample small = powers(31, 3, -15), years = powers(31, 3, 1990);
    for (size_t i = 0; i < small.rows; i++)
        small.y[i] = years.y[i] = sin((double)i);
    const struct model expected = fit(&small, "l2=0", TOPOLOGY_STAR, false, "small");
    for (int variant = 0; variant < 4; variant++) {
        const struct model got =
            fit(&years, "l2=0", variant & 1 ? TOPOLOGY_WALK : TOPOLOGY_STAR, variant & 2, "years");
        assert_near(got.theta[2] / expected.theta[2], 1, 1e-9);
        assert_near(got.inference.std_errors[2] / expected.inference.std_errors[2], 1, 1e-9);
        assert_near(got.inference.deviance / expected.inference.deviance, 1, 1e-9);
    }
}

TEST(collinearity_is_still_found_far_from_zero)
{
    for (int constant = 0; constant < 2; constant++) {
        struct sample sample = plain_sample("squared", 1);
        for (double *x = sample.x; x < sample.x + (size_t)ROWS * FEATURES; x += FEATURES) {
            x[0] += 1.7e9;
            x[2] = constant ? 2019.1 : x[0] / 3 - x[1];
        }
        struct lockstep *run =
            lockstep_create((struct lockstep_setup){&sample, "l2=0", .shards = 3});
        assert_int_equal(lockstep_finish(run), OUTCOME_FAILED);
        assert_contains(coordinator_error(run->coordinator)->message,
                        constant ? "feature 3 is a linear combination of the intercept;"
                                 : "feature 3 is a linear combination of feature 1, feature 2");
    }
}

/* Each row's log density, with its weight as a precision or, with no dispersion, as a count. */
static double log_likelihood_of(const struct sample *sample, const struct model *model)
{
    double sum = 0, squares = 0;
    const double rows = (double)sample->rows;
    for (size_t i = 0; i < sample->rows; i++) {
        const double y = sample->y[i], w = sample->weight[i];
        double z = model->theta[FEATURES] + sample->offset[i];
        for (size_t j = 0; j < FEATURES; j++)
            z += model->theta[j] * sample->x[i * FEATURES + j];
        const double shape = w / model->inference.dispersion, rate = shape / exp(z);
        squares += w * (y - z) * (y - z);
        sum += model->loss == &loss_logistic  ? -w * log1p(exp(-y * z))
               : model->loss == &loss_poisson ? w * (y * z - exp(z) - lgamma(y + 1))
               : model->loss == &loss_gamma
                   ? shape * log(rate) + (shape - 1) * log(y) - rate * y - lgamma(shape)
                   : log(w) / 2;
    }
    return sum -
           (model->loss == &loss_squared ? rows * (log(2 * M_PI * squares / rows) + 1) / 2 : 0);
}

TEST(weighted_likelihoods_match_their_densities)
{
    for (size_t l = 0; l < 4; l++) {
        struct sample sample = plain_sample(losses[l], 11);
        for (size_t i = 0; i < ROWS; i++)
            sample.weight[i] = 0.5 + (double)(i % 5);
        const struct model model = fit(&sample, "l2=0", TOPOLOGY_WALK, false, losses[l]);
        assert_near(model.inference.log_likelihood, log_likelihood_of(&sample, &model), 1e-8);
    }
}

TEST(a_cross_validation_starts_from_init_and_never_gives_a_folds_model)
{
    const struct sample sample = plain_sample("poisson", 3);
    const struct model optimum = fit(&sample, "l2=0.01", TOPOLOGY_STAR, false, "plain");
    struct lockstep *cold =
        lockstep_create((struct lockstep_setup){&sample, "l2=0.01 cv=3", .shards = 2});
    struct lockstep *warm =
        lockstep_create((struct lockstep_setup){&sample, "l2=0.01 cv=3", 2, .init = &optimum});
    assert_int_equal(lockstep_finish(cold), OUTCOME_CONVERGED);
    assert_int_equal(lockstep_finish(warm), OUTCOME_CONVERGED);
    assert_at_most(coordinator_model(warm->coordinator).run.passes,
                   coordinator_model(cold->coordinator).run.passes - 2);

    struct lockstep *cut = lockstep_create((struct lockstep_setup){&sample, "cv=3", .shards = 2});
    for (size_t turn = 0; !strstr(coordinator_progress(cut->coordinator, 0)->stage, "fold 2");
         turn++)
        lockstep_turn(cut, turn % 2);
    coordinator_wind_down(cut->coordinator, "interrupted", 0);
    const struct model model = coordinator_model(cut->coordinator);
    assert_int_equal(coordinator_outcome(cut->coordinator), OUTCOME_STOPPED);
    assert_contains(model.run.stopped, "no penalty was chosen");
    assert_false(coordinator_has_gained(cut->coordinator));
    for (size_t j = 0; j < FEATURES; j++)
        assert_near(model.theta[j], 0, 0);
}

/* The values are R's. */
TEST(tail_probabilities_match_r)
{
    assert_near(student_two_sided(0.3, 1) / 0.814452841844515, 1, 1e-9);
    assert_near(student_two_sided(2.5, 3) / 0.0877066470080655, 1, 1e-9);
    assert_near(student_two_sided(12, 40.5) / 6.47226584567288e-15, 1, 1e-9);
    assert_near(student_two_sided(1.96, 1e+07) / 0.0499958180253142, 1, 1e-9);
    assert_near(student_two_sided(30, 100000) / 7.37853687222182e-197, 1, 1e-9);
    assert_near(student_critical_value(0.95, 1) / 12.7062047361747, 1, 1e-9);
    assert_near(student_critical_value(0.95, 3) / 3.18244630528371, 1, 1e-9);
    assert_near(student_critical_value(0.95, 1e+06) / 1.95996635681411, 1, 1e-9);
    assert_near(student_critical_value(0.99, INFINITY) / 2.5758293035489, 1, 1e-9);
    assert_near(chi_squared_upper(0.2, 1) / 0.654720846018577, 1, 1e-9);
    assert_near(chi_squared_upper(11.9, 1) / 0.000561339441359351, 1, 1e-9);
    assert_near(chi_squared_upper(90, 100) / 0.75319796559983, 1, 1e-9);
    assert_near(chi_squared_upper(500, 7) / 8.0167910013493e-104, 1, 1e-9);
    assert_near(fisher_upper(0.5, 4, 9) / 0.736989872192551, 1, 1e-9);
    assert_near(fisher_upper(25, 3, 200000) / 3.64820842933908e-16, 1, 1e-9);
}

static struct model fit_to_the_end(const struct sample *sample, const char *options)
{
    struct lockstep *run = lockstep_create((struct lockstep_setup){sample, options, .shards = 2});
    require(lockstep_finish(run) == OUTCOME_CONVERGED, "%s: %s", options,
            coordinator_error(run->coordinator)->message);
    return coordinator_model(run->coordinator);
}

/* A penalty this weak changes F by less than 1e-10, so the unpenalised fit has the right value. */
TEST(a_lasso_on_nearly_collinear_columns_reaches_the_optimum)
{
    for (uint64_t seed = 1; seed <= 12; seed++) {
        struct sample sample = sample_make(
            (struct sample_recipe){seed % 2 ? "squared" : "logistic", 200, 3, .seed = seed});
        for (double *x = sample.x; x < sample.x + sample.rows * 3; x += 3) {
            const double year = 2010 + round(4 * x[0]);
            x[1] = seed % 4 < 2 ? year * year : 3000 * x[0] + 0.01 * x[1];
            x[2] = seed % 4 < 2 ? year * year * year : x[2];
            x[0] = seed % 4 < 2 ? year : x[0];
        }
        const double least = fit_to_the_end(&sample, "l2=0").run.objective;
        assert_near(fit_to_the_end(&sample, "l2=0 l1=1e-17").run.objective, least,
                    1e-10 * fmax(least, 1));
        assert_near(fit_to_the_end(&sample, "l2=0 l1=1e-17 method=newton-cg").run.objective, least,
                    1e-10 * fmax(least, 1));
    }
}

TEST(an_offset_as_large_as_the_labels_costs_no_digits)
{
    struct sample sample =
        sample_make((struct sample_recipe){"squared", 300, 2, .offsets = true, .seed = 3});
    for (size_t i = 0; i < sample.rows; i++) {
        sample.y[i] = round(1024 * sample.y[i]) / 1024;
        sample.offset[i] = 0;
    }
    const struct model plain = fit_to_the_end(&sample, "l2=0");
    for (size_t i = 0; i < sample.rows; i++)
        sample.y[i] += sample.offset[i] = 1.7e12 + 1e8 * (double)i;
    assert_near(fit_to_the_end(&sample, "l2=0").theta[0], plain.theta[0], 1e-13);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rescaling_and_shifting_change_a_fit_only_as_the_mathematics_says),
        cmocka_unit_test(shifts_leave_a_penalised_fit_alone),
        cmocka_unit_test(wampler1_has_all_its_digits),
        cmocka_unit_test(a_cubic_in_the_year_is_fitted_in_every_layout_and_topology),
        cmocka_unit_test(collinearity_is_still_found_far_from_zero),
        cmocka_unit_test(weighted_likelihoods_match_their_densities),
        cmocka_unit_test(a_cross_validation_starts_from_init_and_never_gives_a_folds_model),
        cmocka_unit_test(tail_probabilities_match_r),
        cmocka_unit_test(a_lasso_on_nearly_collinear_columns_reaches_the_optimum),
        cmocka_unit_test(an_offset_as_large_as_the_labels_costs_no_digits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
