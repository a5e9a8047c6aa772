/* The vector kernels against the portable ones, and those against plain loops and libm. */
#include "common/family/elementary.h"
#include "common/family/sweep.h"
#include "common/linalg/outer_sum.h"
#include "common/linalg/vector.h"
#include "tests/support/sample.h"
#include "tests/support/scratch.h"
#include "tests/support/simd_limit.h"
#include "tests/support/test.h"

#include <float.h>

#define NEW(count) POOL_NEW(scratch_pool(), double, count)

TEST(exp_and_log1p_are_accurate)
{
    for (int i = -708000; i <= 709000; i += 7) {
        const double x = i / 1000.0;
        assert_near(elementary_exp(x) / exp(x), 1, 2 * DBL_EPSILON);
        if (x <= 0)
            assert_near(elementary_log1p(exp(x)) / log1p(exp(x)), 1, 3 * DBL_EPSILON);
    }
    assert_true(elementary_exp(0) == 1 && elementary_exp(-1e300) == 0 &&
                isinf(elementary_exp(710)));
    assert_true(isnan(elementary_exp(NAN)));
}

struct sums {
    double loss, *gradient, *triangle;
};

static struct sums sweep_all(const struct sample *sample, const struct dataset *data,
                             const double *point, struct team *team, bool single)
{
    struct problem problem =
        problem_shape(loss_find(sample->loss), sample->features, sample->classes, true);
    struct error error;
    uint32_t *list = POOL_NEW(scratch_pool(), uint32_t, sample->rows);
    for (size_t i = 0; i < sample->rows; i++)
        list[i] = (uint32_t)i;
    struct sweep sweep = {list,
                          sample->rows,
                          SWEEP_LOSS,
                          point,
                          .gradient = NEW(problem.size),
                          .hessian =
                              problem.outputs == 1 ? NEW(triangle_size(problem.width)) : NULL,
                          .single_precision = single};
    assert_ok(sweep_run(sweeper_create(&problem, data, team, scratch_pool()), &sweep, &error),
              error);
    return (struct sums){sweep.loss, sweep.gradient, sweep.hessian};
}

static void assert_close(size_t count, const double *got, const double *expected, double tolerance)
{
    const double scale = sqrt(vector_dot(count, expected, expected));
    for (size_t i = 0; i < count; i++)
        assert_near(got[i], expected[i], tolerance * scale);
}

TEST(every_level_layout_and_team_gives_the_same_sums)
{
    struct team *team = team_create(3);
    const struct sample_recipe recipes[] = {
        {"logistic", 3001, 43, 0, 0, true, .offsets = true},
        {"poisson", 9000, 70, .sparsity = 0.93},
        {"gamma", 700, 9, .sparsity = 0.2},
        {"logistic", 2000, 5, .sparsity = 0.5},
        {"squared", 800, 37, .sparsity = 0.5},
        {"multinomial", 500, 21, 10, .sparsity = 0.5},
        {"multinomial", 500, 8, .classes = 3},
        {"multinomial", 300, 5, 19, .sparsity = 0.5},
    };
    for (size_t r = 0; r < COUNT(recipes); r++) {
        struct sample sample = sample_make(recipes[r]);
        for (size_t k = 0; r % 4 == 1 && k < sample.rows * sample.features; k++)
            sample.x[k] = sample.x[k] != 0; /* a pattern */
        const size_t size =
            (sample.features + 1) * (recipes[r].classes > 0 ? recipes[r].classes : 1);
        double *point = NEW(size);
        for (size_t i = 0; i < size; i++)
            point[i] = 0.2 * sin((double)i);
        const struct dataset layouts[] = {sample_dense(&sample, 0, sample.rows),
                                          sample_sparse(&sample, 0, sample.rows)};
        simd_limit(SIMD_PORTABLE);
        const struct sums plain = sweep_all(&sample, &layouts[0], point, NULL, false);
        for (size_t variant = 0; variant < 24; variant++) {
            const bool single = variant & 4;
            simd_limit((enum simd_level)(variant / 8));
            const struct sums sums =
                sweep_all(&sample, &layouts[variant & 1], point, variant & 2 ? team : NULL, single);
            assert_near(sums.loss / plain.loss, 1, 1e-13);
            assert_close(size, sums.gradient, plain.gradient, 1e-13);
            assert_close(sums.triangle != NULL ? triangle_size(size) : 0, sums.triangle,
                         plain.triangle, single ? 1e-5 : 1e-13);
        }
    }
    team_destroy(&team);
}

TEST(the_hessian_is_the_weighted_sum_of_outer_products)
{
    const struct sample sample =
        sample_make((struct sample_recipe){"squared", 300, 12, .weights = true});
    const struct dataset data = sample_dense(&sample, 0, sample.rows);
    const struct sums sums = sweep_all(&sample, &data, NEW(13), NULL, false);
    for (size_t a = 0; a <= 12; a++) {
        for (size_t b = 0; b <= a; b++) {
            double entry = 0;
            for (size_t i = 0; i < sample.rows; i++)
                entry += sample.weight[i] * (a < 12 ? sample.x[i * 12 + a] : 1) *
                         (b < 12 ? sample.x[i * 12 + b] : 1);
            assert_near(sums.triangle[triangle_index(a, b)], entry, 1e-11);
        }
    }
}

TEST(outer_sums_take_sparse_and_dense_vectors_alike)
{
    enum {
        SIDE = 100,
        VECTORS = 150
    };
    double *got = NEW(triangle_size(SIDE)), *expected = NEW(triangle_size(SIDE));
    struct outer_sum *sum = outer_sum_create(SIDE, scratch_pool());
    outer_sum_begin(sum, got, VECTORS);
    for (size_t v = 0; v < VECTORS; v++) {
        const double weight = cos((double)v);
        double *vector = outer_sum_next(sum, weight);
        for (size_t k = 0; k < v % 12; k++)
            vector[(7 * v + 13 * k) % SIDE] = sin((double)(v + k));
        for (size_t a = 0; a < SIDE; a++)
            for (size_t b = 0; b <= a; b++)
                expected[triangle_index(a, b)] += weight * vector[a] * vector[b];
    }
    outer_sum_end(sum);
    assert_close(triangle_size(SIDE), got, expected, 1e-14);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(exp_and_log1p_are_accurate),
        cmocka_unit_test(every_level_layout_and_team_gives_the_same_sums),
        cmocka_unit_test(the_hessian_is_the_weighted_sum_of_outer_products),
        cmocka_unit_test(outer_sums_take_sparse_and_dense_vectors_alike),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
