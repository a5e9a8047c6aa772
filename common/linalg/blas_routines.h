/* The dense routines that curvet needs, in two implementations: OpenBLAS's and plain loops. Only
 * blas.c and its check call them; blas.h says what each computes. */
#ifndef CURVET_LINALG_BLAS_ROUTINES_H
#define CURVET_LINALG_BLAS_ROUTINES_H

#include "common/linalg/blas.h"

struct blas_routines {
    double (*dot)(size_t count, const double *a, const double *b);
    void (*axpy)(size_t count, double factor, const double *from, double *to);
    void (*scal)(size_t count, double factor, double *values);
    /* In OpenBLAS each of the rest may take one of its global buffers. */
    void (*spmv)(size_t side, double factor, const double *triangle, const double *from,
                 double *to);
    void (*gemm)(struct blas_product shape, const double *a, const double *b, double *c);
    void (*dsyrk)(size_t rows, size_t side, double factor, const double *panel, double *square);
    void (*ssyrk)(size_t rows, size_t side, float factor, const float *panel, float *square);
    void (*trsm)(enum blas_system system, size_t side, const double *lower, size_t count,
                 double *values);
    bool (*trtri)(size_t side, double *lower);
};

extern const struct blas_routines blas_openblas, blas_plain;

/* Runs each routine on a small problem, and compares it with the plain loop. Returns the name of
 * the first that differs, or NULL. */
const char *blas_find_wrong_routine(const struct blas_routines *routines);

#endif
