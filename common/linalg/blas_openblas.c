/* The routines as calls of OpenBLAS. */
#include "common/linalg/blas_routines.h"

#include <cblas.h>

void dtrtri_(const char *uplo, const char *diag, const int *n, double *a, const int *lda, int *info,
             size_t uplo_length, size_t diag_length);

static double dot(size_t count, const double *a, const double *b)
{
    return cblas_ddot((int)count, a, 1, b, 1);
}

static void axpy(size_t count, double factor, const double *from, double *to)
{
    cblas_daxpy((int)count, factor, from, 1, to, 1);
}

static void scal(size_t count, double factor, double *values)
{
    cblas_dscal((int)count, factor, values, 1);
}

static void spmv(size_t side, double factor, const double *triangle, const double *from, double *to)
{
    cblas_dspmv(CblasRowMajor, CblasLower, (int)side, factor, triangle, from, 1, 1, to, 1);
}

static void gemm(struct blas_product shape, const double *a, const double *b, double *c)
{
    const int stride = (int)shape.stride;
    if (shape.rows == 1)
        cblas_dgemv(CblasRowMajor, CblasTrans, (int)shape.depth, (int)shape.columns, -1, b, stride,
                    a, stride, 1, c, 1);
    else
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, (int)shape.rows, (int)shape.columns,
                    (int)shape.depth, -1, a, stride, b, stride, 1, c, stride);
}

static void dsyrk(size_t rows, size_t side, double factor, const double *panel, double *square)
{
    const int n = (int)side;
    cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, n, (int)rows, factor, panel, n, 1, square,
                n);
}

static void ssyrk(size_t rows, size_t side, float factor, const float *panel, float *square)
{
    const int n = (int)side;
    cblas_ssyrk(CblasRowMajor, CblasLower, CblasTrans, n, (int)rows, factor, panel, n, 1, square,
                n);
}

static void trsm(enum blas_system system, size_t side, const double *lower, size_t count,
                 double *values)
{
    const int n = (int)side;
    const bool left = system == BLAS_LEFT || system == BLAS_LEFT_TRANSPOSED;
    const enum CBLAS_TRANSPOSE transpose =
        system == BLAS_LEFT || system == BLAS_RIGHT ? CblasNoTrans : CblasTrans;
    const int rows = left ? n : (int)count;
    const int columns = left ? (int)count : n;
    if (left && count == 1)
        cblas_dtrsv(CblasRowMajor, CblasLower, transpose, CblasNonUnit, n, lower, n, values, 1);
    else
        cblas_dtrsm(CblasRowMajor, left ? CblasLeft : CblasRight, CblasLower, transpose,
                    CblasNonUnit, rows, columns, 1, lower, n, values, columns);
}

static bool trtri(size_t side, double *lower)
{
    const int n = (int)side;
    int info = 0;
    /* LAPACK reads arrays by columns, so our lower triangle is its upper one. */
    dtrtri_("U", "N", &n, lower, &n, &info, 1, 1);
    return info == 0;
}

const struct blas_routines blas_openblas = {dot, axpy, scal, spmv, gemm, dsyrk, ssyrk, trsm, trtri};
