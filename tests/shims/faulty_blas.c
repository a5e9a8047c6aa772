/* Preloaded in front of OpenBLAS, to give it the faults that these variables name:
 *   SHIM_CONFIG, SHIM_CORE   what it says about itself
 *   SHIM_WRONG               dsyrk miscomputes one entry
 *   SHIM_BUFFERS=N           more than N concurrent calls of dsyrk abort; with 1, it is serial */
#include <cblas.h>
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    OVERLAP_MICROSECONDS = 20000, /* each call lingers, so that unguarded calls would overlap */
};

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

static long buffers(void)
{
    const char *text = getenv("SHIM_BUFFERS");
    return text != NULL ? strtol(text, NULL, 10) : 0;
}

char *openblas_get_config(void)
{
    char *config = getenv("SHIM_CONFIG");
    return config != NULL ? config : REAL(openblas_get_config)();
}

char *openblas_get_corename(void)
{
    char *core = getenv("SHIM_CORE");
    return core != NULL ? core : REAL(openblas_get_corename)();
}

int openblas_get_parallel(void)
{
    return buffers() == 1 ? OPENBLAS_SEQUENTIAL : REAL(openblas_get_parallel)();
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
void cblas_dsyrk(enum CBLAS_ORDER order, enum CBLAS_UPLO triangle, enum CBLAS_TRANSPOSE transpose,
                 blasint side, blasint rows, double alpha, const double *panel,
                 blasint panel_stride, double beta, double *square, blasint stride)
{
    static atomic_long callers;
    if (buffers() > 0) {
        if (++callers > buffers())
            abort();
        usleep(OVERLAP_MICROSECONDS);
        callers--;
    }
    REAL(cblas_dsyrk)
    (order, triangle, transpose, side, rows, alpha, panel, panel_stride, beta, square, stride);
    if (getenv("SHIM_WRONG") != NULL)
        square[(size_t)(side - 1) * (size_t)stride] *= 1.001;
}
