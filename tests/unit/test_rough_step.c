/* Steps by conjugate gradients from an old factor, against exact ones. */
#include "common/base/random.h"
#include "common/linalg/vector.h"
#include "common/method/quadratic.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

enum {
    SIZE = 60,
    TRIANGLE = SIZE * (SIZE + 1) / 2,
    ROWS = 400,
};

static const double origin[SIZE];
static double gradient[SIZE], step[SIZE], first[TRIANGLE], second[TRIANGLE];
static struct problem problem;

/* The same rows each time, in very different units. Each weight is moved by up to `spread`. */
static void fill_hessian(double spread, double *triangle)
{
    struct random random = random_seeded(1, 0);
    vector_zero(TRIANGLE, triangle);
    for (size_t row = 0; row < ROWS; row++) {
        double x[SIZE];
        const double weight = pow(spread, random_uniform(&random));
        for (size_t i = 0; i < SIZE; i++)
            x[i] = (1 + random_normal(&random)) * pow(10, (double)(i % 7) - 3);
        for (size_t i = 0; i < SIZE; i++)
            vector_add(i + 1, weight * x[i], x, triangle + triangle_size(i));
    }
    for (size_t i = 0; i < SIZE; i++)
        gradient[i] = random_normal(&random) * pow(10, (double)(i % 7) - 3);
}

/* It has factored `first`, and holds `second`. */
static struct quadratic *after_a_change(double spread, double damping)
{
    problem = problem_shape(&loss_squared, SIZE - 1, 0, true);
    problem.weight = ROWS;
    problem.l2 = 1e-7;
    struct quadratic *quadratic = quadratic_create(&problem, scratch_pool());
    fill_hessian(1, first);
    fill_hessian(spread, second);
    quadratic_load(quadratic, first, 0);
    assert_false(quadratic_rough_step(quadratic, gradient, SIZE, step).found);
    assert_true(quadratic_step(quadratic, origin, gradient, step) < 0);
    quadratic_load(quadratic, second, damping);
    return quadratic;
}

TEST(a_rough_step_has_nearly_all_of_the_gain)
{
    for (size_t damped = 0; damped < 2; damped++) {
        struct quadratic *quadratic = after_a_change(100, 0.1 * (double)damped);
        const struct rough_step rough = quadratic_rough_step(quadratic, gradient, SIZE, step);
        assert_true(rough.found);
        assert_in_range(rough.iterations, 1, 10);
        /* For both kinds of step, g . p is twice the model's change. */
        const double change = vector_dot(SIZE, gradient, step);
        assert_near(change / quadratic_step(quadratic, origin, gradient, step), 0.98, 0.02);
    }
}

TEST(too_great_a_change_gives_no_step)
{
    const struct rough_step rough =
        quadratic_rough_step(after_a_change(1e12, 0), gradient, 2, step);
    assert_false(rough.found);
    assert_int_equal(rough.iterations, 2);
}

TEST(an_inverted_factor_is_not_used)
{
    struct quadratic *quadratic = after_a_change(2, 0);
    double parameters;
    assert_true(quadratic_inverse_diagonal(quadratic, origin, step, &parameters));
    assert_false(quadratic_rough_step(quadratic, gradient, SIZE, step).found);
}

TEST(a_lasso_gets_no_rough_step)
{
    struct quadratic *quadratic = after_a_change(2, 0);
    problem.l1 = 0.1;
    assert_false(quadratic_rough_step(quadratic, gradient, SIZE, step).found);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_rough_step_has_nearly_all_of_the_gain),
        cmocka_unit_test(too_great_a_change_gives_no_step),
        cmocka_unit_test(an_inverted_factor_is_not_used),
        cmocka_unit_test(a_lasso_gets_no_rough_step),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
