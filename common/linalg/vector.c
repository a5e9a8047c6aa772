#include "common/linalg/vector.h"

#include "common/linalg/kernel.h"

#include <cblas.h>
#include <float.h>
#include <math.h>

/* LAPACK reads arrays by columns, so our lower triangle is its upper one. */
void dtrtri_(const char *uplo, const char *diag, const int *n, double *a, const int *lda, int *info,
             size_t uplo_length, size_t diag_length);

void vector_setup(void)
{
    if (openblas_get_num_threads() != 1)
        openblas_set_num_threads(1);
}

void vector_zero(size_t count, double *values)
{
    if (count > 0)
        memset(values, 0, count * sizeof *values);
}

void vector_copy(size_t count, const double *from, double *to)
{
    if (count > 0)
        memmove(to, from, count * sizeof *to);
}

double vector_dot(size_t count, const double *a, const double *b)
{
    return cblas_ddot((int)count, a, 1, b, 1);
}

void vector_add(size_t count, double factor, const double *from, double *to)
{
    cblas_daxpy((int)count, factor, from, 1, to, 1);
}

void vector_scale(size_t count, double factor, double *values)
{
    cblas_dscal((int)count, factor, values, 1);
}

KERNEL_INLINE size_t count_nonfinite(size_t count, const double *values)
{
    size_t nonfinite = 0;
    for (size_t i = 0; i < count; i++)
        nonfinite += fabs(values[i]) <= DBL_MAX ? 0U : 1U;
    return nonfinite;
}
DEFINE_KERNEL(find_nonfinite, (size_t count, const double *values, size_t *nonfinite),
              (count, values, nonfinite), *nonfinite = count_nonfinite(count, values))

bool vector_is_finite(size_t count, const double *values)
{
    size_t nonfinite;
    find_nonfinite(count, values, &nonfinite);
    return nonfinite == 0;
}

bool vector_is_zero(size_t count, const double *values)
{
    for (size_t i = 0; i < count; i++)
        if (values[i] != 0)
            return false;
    return true;
}

void triangle_multiply(size_t side, double factor, const double *triangle, const double *from,
                       double *to)
{
    cblas_dspmv(CblasRowMajor, CblasLower, (int)side, factor, triangle, from, 1, 1, to, 1);
}

/* From the last row up, a panel at a time, with nearly all the work in one product a panel. For the
 * sides that matter here this is two to three times as fast as OpenBLAS's dpotrf. */
bool cholesky_factor(size_t side, double *square)
{
    const int n = (int)side;
    const int panel = n < 200 ? 8 : n < 500 ? 16 : n < 2000 ? 32 : 128;
    for (int end = n; end > 0; end -= panel) {
        const int begin = end > panel ? end - panel : 0;
        const double *done = square + (size_t)end * side;
        if (end < n)
            cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, end - begin, end, n - end, -1,
                        done + begin, n, done, n, 1, square + (size_t)begin * side, n);
        for (int i = end - 1; i >= begin; i--) {
            double *row = square + (size_t)i * side;
            if (i + 1 < end)
                cblas_dgemv(CblasRowMajor, CblasTrans, end - 1 - i, i + 1, -1, row + side, n,
                            row + side + i, n, 1, row, 1);
            if (!(row[i] > 0 && row[i] <= DBL_MAX))
                return false;
            cblas_dscal(i + 1, 1 / sqrt(row[i]), row, 1);
        }
    }
    return true;
}

void cholesky_solve(size_t side, const double *factor, double *values)
{
    const int n = (int)side;
    if (side == 0)
        return;
    cblas_dtrsv(CblasRowMajor, CblasLower, CblasTrans, CblasNonUnit, n, factor, n, values, 1);
    cblas_dtrsv(CblasRowMajor, CblasLower, CblasNoTrans, CblasNonUnit, n, factor, n, values, 1);
}

bool cholesky_inverse_diagonal(size_t side, double *factor, double *diagonal)
{
    const int n = (int)side;
    int info = 0;
    if (side > 0)
        dtrtri_("U", "N", &n, factor, &n, &info, 1, 1);
    for (size_t i = 0; i < side; i++)
        diagonal[i] = vector_dot(i + 1, factor + i * side, factor + i * side);
    return info == 0;
}
