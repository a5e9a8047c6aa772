/* Each loss against its own definition, and fits of those that the generator does not draw. */
#include "common/family/negative_binomial.h"
#include "common/family/risk_sets.h"
#include "common/linalg/rows.h"
#include "common/linalg/vector.h"
#include "tests/support/lockstep.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define NEW(count) POOL_NEW(scratch_pool(), double, count)

struct row_loss {
    double value, gradient, hessian;
};

static struct row_loss loss_of(const struct loss *loss, double parameter, double y, double z)
{
    struct row_loss row;
    loss->evaluate(
        &(struct loss_batch){1, 1, &y, &z, &row.value, &row.gradient, &row.hessian, parameter});
    return row;
}

TEST(derivatives_are_those_of_the_value_even_in_the_tails)
{
    const struct {
        const struct loss *loss;
        double parameter, labels[3];
    } cases[] = {
        {&loss_probit, 0, {-1, 1, 1}},
        {&loss_cloglog, 0, {-1, 1, 1}},
        {&loss_grouped_logit, 0, {0, 0.3, 1}},
        {&loss_grouped_probit, 0, {0, 0.3, 1}},
        {&loss_grouped_cloglog, 0, {0, 0.3, 1}},
        {&loss_tweedie, 1.3, {0, 0.3, 50}},
        {&loss_negative_binomial, 0.4, {0, 1, 50}},
        {&loss_negative_binomial, 1e8, {0, 1, 50}},
    };
    /* Both sides of each switch between formulas are among these. */
    static const double scores[] = {-60, -25, -9.2103403719761836, -3, -0.4, 0, 0.7, 2, 6, 25, 40};
    const double h = 1e-5;
    for (size_t c = 0; c < COUNT(cases); c++) {
        for (size_t i = 0; i < 3 * COUNT(scores); i++) {
            const double y = cases[c].labels[i % 3], z = scores[i / 3];
            const struct row_loss at = loss_of(cases[c].loss, cases[c].parameter, y, z);
            const struct row_loss up = loss_of(cases[c].loss, cases[c].parameter, y, z + h);
            const struct row_loss down = loss_of(cases[c].loss, cases[c].parameter, y, z - h);
            assert_true(at.hessian >= 0);
            assert_near((up.value - down.value) / (2 * h), at.gradient,
                        1e-7 * (1 + fabs(at.value)));
            assert_near((up.gradient - down.gradient) / (2 * h), at.hessian,
                        1e-7 * (1 + fabs(at.gradient)));
        }
    }
}

TEST(a_link_inverts_its_mean_and_a_saturated_row_is_at_its_least)
{
    for (size_t link = 0; loss_link_name_at(link) != NULL; link++) {
        const struct loss *loss = loss_binomial(loss_link_name_at(link), true);
        for (int i = 1; i < 20; i++) {
            const double p = i / 20.0, z = loss->link(p / (1 - p));
            const struct row_loss row = loss_of(loss, 0, p, z);
            assert_near(loss->mean(z), p, 1e-12);
            assert_near(row.value, loss->saturated(p, 0), 1e-12);
            assert_near(loss->information != NULL ? loss->information(z, 0) : row.hessian,
                        row.hessian, 1e-10);
        }
    }
}

static double count_log_likelihood(double y, double z, double theta)
{
    return -loss_of(&loss_negative_binomial, theta, y, z).value -
           loss_negative_binomial.constant(y, theta);
}

TEST(theta_has_the_derivatives_of_the_likelihood)
{
    static const double thetas[] = {0.01, 0.8, 19.9999, 20, 300}, counts[] = {0, 1, 7, 400};
    for (size_t i = 0; i < COUNT(thetas) * COUNT(counts); i++) {
        const double theta = thetas[i / COUNT(counts)], y = counts[i % COUNT(counts)],
                     h = theta * 1e-4;
        const struct theta_derivatives at = negative_binomial_derivatives(y, 1.2, theta);
        assert_near(
            (count_log_likelihood(y, 1.2, theta + h) - count_log_likelihood(y, 1.2, theta - h)) /
                (2 * h),
            at.score, 1e-6 * fabs(at.score));
        assert_near((negative_binomial_derivatives(y, 1.2, theta - h).score -
                     negative_binomial_derivatives(y, 1.2, theta + h).score) /
                        (2 * h),
                    at.information, 1e-6 * fabs(at.information));
    }
    /* R: dnbinom(7, size = 0.8, mu = exp(1.2), log = TRUE) */
    assert_near(count_log_likelihood(7, 1.2, 0.8), -3.3748921866242467, 1e-13);
    /* Far out, the score is ((y - mean)^2 - y) / (-2 theta^2). */
    assert_near(negative_binomial_derivatives(7, 0, 1e8).score * 1e16, -14.5, 1e-5);
}

enum {
    ROWS = 60,
    COLUMNS = 3,
};

static struct dataset survival_rows(void)
{
    struct random random = random_seeded(4, 0);
    double *x = NEW((size_t)ROWS * COLUMNS), *y = NEW(ROWS), *weight = NEW(ROWS), *time = NEW(ROWS);
    uint32_t *stratum = POOL_NEW(scratch_pool(), uint32_t, ROWS);
    for (size_t i = 0; i < ROWS; i++) {
        for (size_t j = 0; j < COLUMNS; j++)
            x[i * COLUMNS + j] = random_uniform(&random);
        stratum[i] = (uint32_t)random_below(&random, 4);
        y[i] = stratum[i] != 2 && random_uniform(&random) < 0.6;
        weight[i] = i % 13 == 0 ? 0 : 0.5 + random_uniform(&random);
        time[i] = (double)random_below(&random, 7);
    }
    return (struct dataset){
        {ROWS, COLUMNS, .value = x}, y, weight, .time = time, .stratum = stratum};
}

/* Efron's formula, one event at a time. */
static double plain_cox_loss(const struct dataset *data, const double *z)
{
    double loss = 0;
    for (size_t i = 0; i < ROWS; i++) {
        double risk = 0, tied_risk = 0, tied_weight = 0, ties = 0, before = 0;
        if (data->y[i] == 0 || data->weight[i] == 0)
            continue;
        for (size_t j = 0; j < ROWS; j++) {
            if (data->stratum[j] != data->stratum[i] || data->time[j] < data->time[i] ||
                data->weight[j] == 0)
                continue;
            const bool tied = data->time[j] == data->time[i] && data->y[j] > 0;
            risk += data->weight[j] * exp(z[j]);
            tied_risk += tied * data->weight[j] * exp(z[j]);
            tied_weight += tied * data->weight[j];
            ties += tied;
            before += tied && j < i;
        }
        loss += tied_weight / ties * log(risk - before / ties * tied_risk) - data->weight[i] * z[i];
    }
    return loss;
}

static double evaluate_cox(struct risk_sets *sets, const double *beta, double *gradient)
{
    const struct rows rows = {&sets->data->x, sets->sorted, ROWS, 1, false};
    for (size_t i = 0; i < ROWS; i++)
        sets->z[i] = vector_dot(COLUMNS, sets->data->x.value + i * COLUMNS, beta);
    const double loss = risk_sets_evaluate(sets);
    double listed[ROWS];
    for (size_t i = 0; i < ROWS; i++)
        listed[i] = sets->gradient[sets->sorted[i]];
    vector_zero(COLUMNS, gradient);
    rows_accumulate(&rows, listed, gradient);
    return loss;
}

TEST(risk_sets_give_the_partial_likelihood_and_its_derivatives)
{
    const struct dataset data = survival_rows();
    const double *x = data.x.value, h = 1e-5;
    struct risk_sets *sets = risk_sets_create(&data, scratch_pool());
    risk_sets_select(sets, NULL, 0, true);
    for (size_t j = 0; j < COLUMNS; j++) {
        double beta[] = {0.5, -1, 2}, up[COLUMNS], down[COLUMNS], gradient[COLUMNS];
        beta[j] += h;
        const double above = evaluate_cox(sets, beta, up);
        beta[j] -= 2 * h;
        const double below = evaluate_cox(sets, beta, down);
        beta[j] += h;
        const double loss = evaluate_cox(sets, beta, gradient);
        assert_near(loss, plain_cox_loss(&data, sets->z), 1e-12);
        assert_near((above - below) / (2 * h), gradient[j], 1e-7);

        double product[ROWS], triangle[COLUMNS * COLUMNS] = {0}, residual_sum[COLUMNS] = {0};
        struct score_residuals residuals;
        assert_true(score_residuals_create(&residuals, sets, scratch_pool()));
        for (uint32_t i = 0; i < ROWS; i++) {
            product[i] = x[(size_t)i * COLUMNS + j];
            score_residuals_add(&residuals, i, residual_sum);
        }
        assert_near(residual_sum[j], gradient[j], 1e-12);
        risk_sets_multiply(sets, product);
        risk_sets_subtract_means(sets, outer_sum_create(COLUMNS, scratch_pool()), triangle);
        for (size_t k = 0; k <= j; k++) {
            double entry = triangle[triangle_index(j, k)], by_product = 0;
            for (size_t i = 0; i < ROWS; i++) {
                entry += sets->expected[i] * x[i * COLUMNS + j] * x[i * COLUMNS + k];
                by_product += product[i] * x[i * COLUMNS + k];
            }
            assert_near(entry, (up[k] - down[k]) / (2 * h), 1e-7);
            assert_near(by_product, entry, 1e-12);
        }
    }
}

static struct model fit(struct lockstep_setup setup)
{
    struct lockstep *run = lockstep_create(setup);
    require(lockstep_finish(run) == OUTCOME_CONVERGED, "%s %s: %s", setup.sample->loss,
            setup.options, coordinator_error(run->coordinator)->message);
    return coordinator_model(run->coordinator);
}

static struct sample counts(double spread)
{
    struct sample sample = sample_make(
        (struct sample_recipe){"poisson", 900, 4, .weights = true, .offsets = true, .seed = 3});
    struct random random = random_seeded(5, 0);
    for (size_t i = 0; i < sample.rows; i++)
        sample.y[i] = spread > 0 ? round(sample.y[i] * spread * random_exponential(&random))
                                 : (double)(3 + i % 2);
    sample.offset = spread > 0 ? sample.offset : NULL;
    sample.loss = "negative-binomial";
    return sample;
}

TEST(a_negative_binomial_is_optimal_in_theta_too_by_any_method)
{
    const struct sample sample = counts(2);
    const struct model best = fit((struct lockstep_setup){&sample, .options = "l2=0 std-errors"});
    double score = 0, log_likelihood = 0;
    for (size_t i = 0; i < sample.rows; i++) {
        const double z =
            vector_dot(4, sample.x + 4 * i, best.theta) + best.theta[4] + sample.offset[i];
        score +=
            sample.weight[i] * negative_binomial_derivatives(sample.y[i], z, best.parameter).score;
        log_likelihood += sample.weight[i] * count_log_likelihood(sample.y[i], z, best.parameter);
    }
    assert_near(score * best.inference.theta_std_error, 0, 1e-6);
    assert_near(best.inference.aic, 12 - 2 * log_likelihood, 1e-8);
    static const char *const methods[] = {"newton", "newton-cg", "ciag", "sucag"};
    for (size_t i = 0; i < 2 * COUNT(methods); i++) {
        const struct model model = fit((struct lockstep_setup){
            &sample, format("l2=0 vcov=HC1 method=%s", methods[i / 2]), 3,
            .topology = i % 2 == 1 && i != 3 ? TOPOLOGY_WALK : TOPOLOGY_STAR});
        assert_near(model.parameter, best.parameter, 1e-6);
        assert_near(model.theta[1], best.theta[1], 1e-6);
        assert_near(model.inference.null_deviance, best.inference.null_deviance, 1e-3);
        assert_non_null(model.inference.covariance);
    }
    assert_near(fit((struct lockstep_setup){&sample, "l2=1e-9,10 cv=3", .shards = 2}).parameter,
                best.parameter, 1e-5);
}

TEST(counts_with_no_overdispersion_get_the_poisson_fit)
{
    struct sample sample = counts(0);
    const struct model model = fit((struct lockstep_setup){&sample, .options = "l2=0 std-errors"});
    sample.loss = "poisson";
    const struct model poisson =
        fit((struct lockstep_setup){&sample, .options = "l2=0 std-errors"});
    assert_true(model.parameter >= 1e8 && isnan(model.inference.theta_std_error));
    assert_near(model.theta[0], poisson.theta[0], 1e-8);
    assert_near(model.inference.log_likelihood, poisson.inference.log_likelihood, 1e-4);
}

TEST(separation_is_named_under_every_link)
{
    for (size_t i = 0; i < 6; i++) {
        struct sample sample = sample_make((struct sample_recipe){"logistic", 500, 4, .seed = 2});
        for (size_t row = 0; row < sample.rows; row++) {
            sample.x[row * 4 + 2] = row < 6;
            sample.y[row] = row >= 6 ? sample.y[row] : i % 2 == 0 ? 1 : -1;
        }
        struct lockstep *run = lockstep_create((struct lockstep_setup){
            &sample, format("l2=0 link=%s", loss_link_name_at(i / 2)), .shards = 2});
        require(lockstep_finish(run) == OUTCOME_FAILED, "case %zu did not fail", i);
        assert_contains(coordinator_error(run->coordinator)->message, "separation by feature 3:");
    }
}

/* With an intercept alone, the sandwich is the sum of squared residuals over the square of n. */
TEST(robust_errors_of_a_mean_match_the_closed_form)
{
    struct sample sample = sample_make((struct sample_recipe){"squared", 50, 1, .seed = 2});
    double mean = 0, squares = 0;
    for (size_t i = 0; i < sample.rows; i++) {
        sample.x[i] = 1;
        mean += sample.y[i] / 50;
    }
    for (size_t i = 0; i < sample.rows; i++)
        squares += pow(sample.y[i] - mean, 2);
    const struct model hc0 =
        fit((struct lockstep_setup){&sample, "l2=0 no-intercept vcov=HC0", .shards = 3});
    const struct model hc1 =
        fit((struct lockstep_setup){&sample, "l2=0 no-intercept vcov=HC1", .shards = 3});
    assert_near(hc0.inference.std_errors[0], sqrt(squares) / 50, 1e-12);
    assert_near(hc1.inference.covariance[0], squares / 50 / 49, 1e-12);
    assert_near(hc1.inference.null_deviance, squares + 50 * mean * mean, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(derivatives_are_those_of_the_value_even_in_the_tails),
        cmocka_unit_test(a_link_inverts_its_mean_and_a_saturated_row_is_at_its_least),
        cmocka_unit_test(theta_has_the_derivatives_of_the_likelihood),
        cmocka_unit_test(risk_sets_give_the_partial_likelihood_and_its_derivatives),
        cmocka_unit_test(a_negative_binomial_is_optimal_in_theta_too_by_any_method),
        cmocka_unit_test(counts_with_no_overdispersion_get_the_poisson_fit),
        cmocka_unit_test(separation_is_named_under_every_link),
        cmocka_unit_test(robust_errors_of_a_mean_match_the_closed_form),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
