/* The one way to the BLAS, for the rest of linalg/. Any number of threads may call at once.
 *
 * The first call chooses for the life of the process. It takes OpenBLAS if that has room for its
 * buffers, has no known defect, and agrees with plain loops; otherwise it takes the plain loops. So
 * no call fails. Nothing here changes a setting of OpenBLAS, which the host program may share.
 *
 * Matrices are stored row by row, and the caller owns them all. */
#ifndef CURVET_LINALG_BLAS_H
#define CURVET_LINALG_BLAS_H

#include <stdbool.h>
#include <stddef.h>

/* Makes the choice now. Returns NULL for OpenBLAS, or else the reason against it and the way out,
 * as static text for a warning. Under a limit on memory, call it before starting threads: it maps
 * the buffers just after finding room for them, and another thread could take that room. */
const char *blas_prepare(void);

double blas_dot(size_t count, const double *a, const double *b);
/* to += factor * from */
void blas_axpy(size_t count, double factor, const double *from, double *to);
void blas_scal(size_t count, double factor, double *values);

/* to += factor * A * from, where `triangle` packs the lower triangle of the symmetric A. */
void blas_spmv(size_t side, double factor, const double *triangle, const double *from, double *to);

/* C -= A' B. C is rows x columns, A is depth x rows, and B is depth x columns. In all three, one
 * row starts `stride` entries after the last. */
struct blas_product {
    size_t rows, columns, depth, stride;
};
void blas_gemm(struct blas_product shape, const double *a, const double *b, double *c);

/* Adds factor * P' P to the lower triangle of `square`, where the panel P is rows x side. */
void blas_dsyrk(size_t rows, size_t side, double factor, const double *panel, double *square);
void blas_ssyrk(size_t rows, size_t side, float factor, const float *panel, float *square);

enum blas_system {
    BLAS_LEFT,             /* L X = B, where B is side x count */
    BLAS_LEFT_TRANSPOSED,  /* L' X = B */
    BLAS_RIGHT,            /* X L = B, where B is count x side */
    BLAS_RIGHT_TRANSPOSED, /* X L' = B */
};

/* Replaces B in `values` by X. L is the lower triangle of the side x side array `lower`. */
void blas_trsm(enum blas_system system, size_t side, const double *lower, size_t count,
               double *values);

/* Replaces L by its inverse. False if its diagonal has a 0. */
bool blas_trtri(size_t side, double *lower);

#endif
