#include "common/linalg/blas.h"

#include "common/linalg/blas_buffers.h"
#include "common/linalg/blas_build.h"
#include "common/linalg/blas_routines.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>

/* Global because what it guards is: a process has one OpenBLAS, with one table of buffers. Only
 * the semaphore changes after the first call. */
static struct {
    pthread_once_t once;
    const struct blas_routines *routines;
    sem_t free_buffers;
    char objection[256]; /* to OpenBLAS, or empty */
} choice = {.once = PTHREAD_ONCE_INIT};

/* How many callers OpenBLAS can take at once. If none, `objection` says why. */
static size_t examine_openblas(char *objection, size_t size)
{
    const struct blas_build build = blas_build_loaded();
    if (blas_build_is_defective(&build)) {
        const char *better = blas_build_better_core(&build);
        snprintf(objection, size,
                 "this OpenBLAS's %s kernels are known to be faulty; set OPENBLAS_CORETYPE=%s",
                 build.core, better != NULL ? better : "Prescott");
        return 0;
    }
    const size_t callers = blas_buffers_secure(blas_build_most_callers(&build));
    if (callers == 0) {
        snprintf(objection, size,
                 "the limit on memory leaves no room for OpenBLAS's buffer of 128 MiB; raise "
                 "`ulimit -v` or `ulimit -d`");
        return 0;
    }
    const char *wrong = blas_find_wrong_routine(&blas_openblas);
    if (wrong != NULL) {
        snprintf(objection, size,
                 "OpenBLAS's %s gave a wrong result with its %s kernels; upgrade OpenBLAS, or set "
                 "OPENBLAS_CORETYPE to other kernels",
                 wrong, build.core);
        return 0;
    }
    return callers;
}

static void choose(void)
{
    const size_t callers = examine_openblas(choice.objection, sizeof choice.objection);
    choice.routines = callers > 0 ? &blas_openblas : &blas_plain;
    sem_init(&choice.free_buffers, 0, callers > 0 ? (unsigned)callers : SEM_VALUE_MAX);
}

static const struct blas_routines *chosen(void)
{
    pthread_once(&choice.once, choose);
    return choice.routines;
}

/* Waits until OpenBLAS has a buffer for this thread. */
static const struct blas_routines *enter(void)
{
    const struct blas_routines *routines = chosen();
    while (sem_wait(&choice.free_buffers) != 0 && errno == EINTR)
        continue;
    return routines;
}

static void leave(void)
{
    sem_post(&choice.free_buffers);
}

const char *blas_prepare(void)
{
    return chosen() == &blas_openblas ? NULL : choice.objection;
}

double blas_dot(size_t count, const double *a, const double *b)
{
    return chosen()->dot(count, a, b);
}

void blas_axpy(size_t count, double factor, const double *from, double *to)
{
    chosen()->axpy(count, factor, from, to);
}

void blas_scal(size_t count, double factor, double *values)
{
    chosen()->scal(count, factor, values);
}

void blas_spmv(size_t side, double factor, const double *triangle, const double *from, double *to)
{
    enter()->spmv(side, factor, triangle, from, to);
    leave();
}

void blas_gemm(struct blas_product shape, const double *a, const double *b, double *c)
{
    enter()->gemm(shape, a, b, c);
    leave();
}

void blas_dsyrk(size_t rows, size_t side, double factor, const double *panel, double *square)
{
    enter()->dsyrk(rows, side, factor, panel, square);
    leave();
}

void blas_ssyrk(size_t rows, size_t side, float factor, const float *panel, float *square)
{
    enter()->ssyrk(rows, side, factor, panel, square);
    leave();
}

void blas_trsm(enum blas_system system, size_t side, const double *lower, size_t count,
               double *values)
{
    if (side == 0 || count == 0)
        return;
    enter()->trsm(system, side, lower, count, values);
    leave();
}

bool blas_trtri(size_t side, double *lower)
{
    if (side == 0)
        return true;
    const bool inverted = enter()->trtri(side, lower);
    leave();
    return inverted;
}
