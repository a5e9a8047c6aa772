/* Which builds of OpenBLAS are trusted, and the plain loops that check and replace it. */
#include "common/linalg/blas_build.h"
#include "common/linalg/blas_routines.h"
#include "tests/support/test.h"

#define DEBIAN_12 "OpenBLAS 0.3.21 NO_LAPACKE DYNAMIC_ARCH NO_AFFINITY MAX_THREADS=64"
#define UBUNTU_22 "OpenBLAS 0.3.20 NO_LAPACKE DYNAMIC_ARCH NO_AFFINITY MAX_THREADS=64"

TEST(faulty_and_outdated_kernels_have_replacements)
{
    const struct {
        struct blas_build build;
        bool defective;
        const char *better;
    } cases[] = {
        {{UBUNTU_22, "Cooperlake", true, BLAS_AVX512}, true, "SkylakeX"},
        {{UBUNTU_22, "SkylakeX", true, BLAS_AVX512}, false, "none"},
        {{DEBIAN_12, "Cooperlake", true, BLAS_AVX512}, false, "none"},
        {{DEBIAN_12, "Prescott", true, BLAS_AVX512}, false, "SkylakeX"}, /* Emerald Rapids */
        {{DEBIAN_12, "Prescott", true, BLAS_AVX2}, false, "Haswell"},    /* Raptor Lake */
        {{DEBIAN_12, "Katmai", true, BLAS_AVX}, false, "Sandybridge"},
        {{DEBIAN_12, "Prescott", true, BLAS_SSE3}, false, "none"},
        {{DEBIAN_12, "Opteron_SSE3", true, BLAS_SSE3}, true, "Prescott"}, /* QEMU */
        {{DEBIAN_12, "Opteron", true, BLAS_BASELINE}, false, "none"},
        {{DEBIAN_12, "Zen", true, BLAS_AVX2}, false, "none"},
        {{UBUNTU_22, "neoversen1", true, BLAS_BASELINE}, false, "none"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const char *better = blas_build_better_core(&cases[i].build);
        assert_int_equal(blas_build_is_defective(&cases[i].build), cases[i].defective);
        assert_string_equal(better != NULL ? better : "none", cases[i].better);
    }
}

static size_t most_callers(const char *config, bool threaded)
{
    return blas_build_most_callers(&(struct blas_build){config, "Zen", .threaded = threaded});
}

TEST(callers_get_half_of_the_buffers_or_take_turns)
{
    assert_int_equal(most_callers(DEBIAN_12, true), 64);
    assert_int_equal(most_callers("OpenBLAS 0.3.29 MAX_THREADS=128", true), 128);
    assert_int_equal(most_callers("OpenBLAS 0.3.21 MAX_THREADS=2", true), 25);
    assert_int_equal(most_callers("", true), 25);
    assert_int_equal(most_callers("OpenBLAS 0.3.21 SINGLE_THREADED", false), 1);
}

static double dot_without_last(size_t count, const double *a, const double *b)
{
    return blas_plain.dot(count - 1, a, b);
}

static void gemm_without_last_column(struct blas_product shape, const double *a, const double *b,
                                     double *c)
{
    shape.columns -= shape.rows > 1;
    blas_plain.gemm(shape, a, b, c);
}

static bool trtri_with_nan(size_t side, double *lower)
{
    const bool inverted = blas_plain.trtri(side, lower);
    lower[side] = NAN;
    return inverted;
}

TEST(the_check_names_the_first_wrong_routine)
{
    struct blas_routines routines = blas_plain;
    assert_null(blas_find_wrong_routine(&routines));
    routines.trtri = trtri_with_nan;
    assert_string_equal(blas_find_wrong_routine(&routines), "dtrtri");
    routines.gemm = gemm_without_last_column;
    assert_string_equal(blas_find_wrong_routine(&routines), "dgemm");
    routines.dot = dot_without_last;
    assert_string_equal(blas_find_wrong_routine(&routines), "ddot");
}

TEST(each_triangular_system_is_solved_as_the_header_says)
{
    const double lower[] = {2, NAN, 1, 4};
    /* X is 1 to 6, row by row. */
    const double products[][6] = {
        [BLAS_LEFT] = {2, 4, 6, 17, 22, 27},
        [BLAS_LEFT_TRANSPOSED] = {6, 9, 12, 16, 20, 24},
        [BLAS_RIGHT] = {4, 8, 10, 16, 16, 24},
        [BLAS_RIGHT_TRANSPOSED] = {2, 9, 6, 19, 10, 29},
    };
    for (size_t variant = 0; variant < 2 * COUNT(products); variant++) {
        double values[6];
        memcpy(values, products[variant / 2], sizeof values);
        (variant % 2 ? blas_plain.trsm : blas_trsm)((enum blas_system)(variant / 2), 2, lower, 3,
                                                    values);
        for (size_t i = 0; i < 6; i++)
            assert_near(values[i], i + 1, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(faulty_and_outdated_kernels_have_replacements),
        cmocka_unit_test(callers_get_half_of_the_buffers_or_take_turns),
        cmocka_unit_test(the_check_names_the_first_wrong_routine),
        cmocka_unit_test(each_triangular_system_is_solved_as_the_header_says),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
