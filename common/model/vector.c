#include "common/model/vector.h"

#include "common/model/lanes.h"

#include <cblas.h>
#include <float.h>
#include <math.h>

/* LAPACK reads arrays by columns, so our lower triangle is its upper one. */
void dpotrf_(const char *uplo, const int *n, double *a, const int *lda, int *info, size_t length);
void dpotri_(const char *uplo, const int *n, double *a, const int *lda, int *info, size_t length);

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

LANES_INLINE size_t count_wild(size_t count, const double *values)
{
    size_t wild = 0;
    for (size_t i = 0; i < count; i++)
        wild += fabs(values[i]) <= DBL_MAX ? 0U : 1U;
    return wild;
}
LANES_KERNEL(find_wild, (size_t count, const double *values, size_t *wild), (count, values, wild),
             *wild = count_wild(count, values))

bool vector_is_finite(size_t count, const double *values)
{
    size_t wild;
    find_wild(count, values, &wild);
    return wild == 0;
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

bool cholesky_factor(size_t side, double *square)
{
    const int n = (int)side;
    int info = 0;
    if (side > 0)
        dpotrf_("U", &n, square, &n, &info, 1);
    return info == 0 && (side == 0 || isfinite(square[side * side - 1]));
}

void cholesky_solve(size_t side, const double *factor, double *values)
{
    const int n = (int)side;
    if (side == 0)
        return;
    cblas_dtrsv(CblasRowMajor, CblasLower, CblasNoTrans, CblasNonUnit, n, factor, n, values, 1);
    cblas_dtrsv(CblasRowMajor, CblasLower, CblasTrans, CblasNonUnit, n, factor, n, values, 1);
}

bool cholesky_invert(size_t side, double *factor)
{
    const int n = (int)side;
    int info = 0;
    if (side > 0)
        dpotri_("U", &n, factor, &n, &info, 1);
    return info == 0;
}
