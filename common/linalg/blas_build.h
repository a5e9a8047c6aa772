/* What is known about builds of OpenBLAS, as pure functions of what a build says about itself. */
#ifndef CURVET_LINALG_BLAS_BUILD_H
#define CURVET_LINALG_BLAS_BUILD_H

#include <stdbool.h>
#include <stddef.h>

/* Each includes those before it. */
enum blas_processor {
    BLAS_BASELINE, /* x86-64 without SSE3, or another architecture */
    BLAS_SSE3,
    BLAS_AVX,
    BLAS_AVX2,
    BLAS_AVX512,
};

struct blas_build {
    const char *config; /* as in "OpenBLAS 0.3.21 DYNAMIC_ARCH Haswell MAX_THREADS=64" */
    const char *core;   /* the kernels in use, as in "Haswell" */
    bool threaded;
    enum blas_processor processor;
};

/* The loaded OpenBLAS, on this processor. The texts are OpenBLAS's, and the next call rewrites
 * them. */
struct blas_build blas_build_loaded(void);

/* Whether the kernels in use are known to miscompute or crash here. */
bool blas_build_is_defective(const struct blas_build *build);

/* A value of OPENBLAS_CORETYPE for kernels that are sound or much faster, or NULL if those in use
 * will do. */
const char *blas_build_better_core(const struct blas_build *build);

/* How many threads may safely be inside routines that take a buffer. */
size_t blas_build_most_callers(const struct blas_build *build);

#endif
