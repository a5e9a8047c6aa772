/* Sums of doubles through wide integers. */
#include "common/base/random.h"
#include "common/mask/fixed_point.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <float.h>
#include <sodium.h>

/* Adds `sites` shares of one number each. */
static enum total_kind add_up(const double *values, size_t sites, struct window *window,
                              double *sum)
{
    const struct share_shape shape = {1, *window, sites};
    uint64_t share[128], total[128] = {0};
    assert_true(share_words(shape) <= COUNT(share));
    for (size_t site = 0; site < sites; site++) {
        share_encode(shape, &values[site], share);
        share_add(shape, share, false, total);
    }
    return share_decode(shape, total, sum, window);
}

TEST(two_doubles_add_as_the_processor_adds_them)
{
    struct random random = random_seeded(1, 0);
    for (size_t trial = 0; trial < 30000; trial++) {
        const int exponent = (int)random_below(&random, 2100) - 1076;
        const int apart = (int)random_below(&random, trial % 10 == 0 ? 2000 : 70);
        const double values[] = {ldexp(random_uniform(&random) - 0.5, exponent),
                                 ldexp(random_uniform(&random) - 0.5, exponent - apart)};
        struct window window = trial % 2 == 0 ? WINDOW_USUAL : WINDOW_FULL;
        double sum = NAN;
        if (add_up(values, 2, &window, &sum) == TOTAL_TOO_NARROW)
            assert_int_equal(add_up(values, 2, &window, &sum), TOTAL_EXACT);
        require(sum == values[0] + values[1], "%a + %a gave %a", values[0], values[1], sum);
    }
}

TEST(nothing_is_rounded_before_the_end)
{
    double sum;
    struct window window = WINDOW_FULL;
    assert_int_equal(
        add_up((double[]){DBL_MAX, DBL_MAX, DBL_TRUE_MIN, -DBL_MAX, -DBL_MAX}, 5, &window, &sum),
        TOTAL_EXACT);
    assert_true(sum == DBL_TRUE_MIN && window_is_valid(window));
    assert_int_equal(add_up((double[]){DBL_MAX, DBL_MAX}, 2, &window, &sum), TOTAL_EXACT);
    assert_true(isinf(sum));
    window = WINDOW_COUNTS;
    assert_int_equal(add_up((double[]){0x1p53, 1, 1, -0.0}, 4, &window, &sum), TOTAL_EXACT);
    assert_true(sum == 0x1p53 + 2);
}

TEST(a_window_has_room_for_the_sum_and_its_sign)
{
    double values[64], sum;
    for (size_t sites = 1; sites <= COUNT(values); sites++) {
        for (int exponent = 24; exponent <= 32; exponent++) {
            struct window window = WINDOW_USUAL;
            for (size_t i = 0; i < sites; i++)
                values[i] = ldexp(1, exponent) - 1;
            if (add_up(values, sites, &window, &sum) == TOTAL_TOO_NARROW)
                assert_int_equal(add_up(values, sites, &window, &sum), TOTAL_EXACT);
            assert_true(sum == (double)sites * values[0]);
        }
    }
}

/* Otherwise a server could choose a window, or a point, that only one site's numbers survive. */
TEST(a_site_that_cannot_give_its_numbers_spoils_the_whole_total)
{
    const struct share_shape shape = {2, WINDOW_USUAL, 2};
    const size_t count = share_words(shape);
    const double *const spoilers[] = {(double[]){0, 1e40}, (double[]){0, 1e-40}, (double[]){0, NAN},
                                      NULL};
    for (size_t i = 0; i < COUNT(spoilers); i++) {
        uint64_t plain[128], total[128];
        double sums[2];
        struct window needed;
        share_encode(shape, (double[]){5, 7}, plain);
        share_encode(shape, spoilers[i], total);
        share_add(shape, plain, false, total);
        for (size_t k = count - 4; k < count; k++)
            assert_true(total[k] != plain[k]);
        assert_int_equal(share_decode(shape, total, sums, &needed),
                         i < 2 ? TOTAL_TOO_NARROW : TOTAL_NOT_FINITE);
        assert_int_equal(share_decode(shape, plain, sums, &needed), TOTAL_NOISE);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_doubles_add_as_the_processor_adds_them),
        cmocka_unit_test(nothing_is_rounded_before_the_end),
        cmocka_unit_test(a_window_has_room_for_the_sum_and_its_sign),
        cmocka_unit_test(a_site_that_cannot_give_its_numbers_spoils_the_whole_total),
    };
    return sodium_init() < 0 ? 1 : cmocka_run_group_tests(tests, NULL, NULL);
}
