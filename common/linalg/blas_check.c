/* Compares an implementation of the routines with the plain loops. It finds a kernel that is wrong
 * at every size. Defects that need large matrices are listed by version in blas_build.c. */
#include "common/linalg/blas_routines.h"

#include <math.h>
#include <string.h>

enum {
    SIDE = 31, /* 16 + 8 + 4 + 2 + 1, so that a kernel uses each of its block sizes */
    ENTRIES = SIDE * SIDE,
};

/* The inputs make every product exact, even in single precision, so only the triangular routines
 * round. Their matrix is diagonally dominant. */
#define TOLERANCE 1e-12

/* In the order in which they are checked. */
enum routine {
    DOT,
    AXPY,
    SCAL,
    SPMV,
    GEMV,
    GEMM,
    DSYRK,
    SSYRK,
    TRSV,
    TRSM,
    TRTRI,
    ROUTINES
};

static const char *const routine_names[ROUTINES] = {"ddot",  "daxpy", "dscal", "dspmv",
                                                    "dgemv", "dgemm", "dsyrk", "ssyrk",
                                                    "dtrsv", "dtrsm", "dtrtri"};

static void run_ssyrk(const struct blas_routines *routines, const double *input, double *output)
{
    float panel[ENTRIES];
    float square[ENTRIES];
    for (size_t i = 0; i < ENTRIES; i++)
        panel[i] = square[i] = (float)input[i];
    routines->ssyrk(SIDE, SIDE, -1, panel, square);
    for (size_t i = 0; i < ENTRIES; i++)
        output[i] = square[i];
}

static void run(const struct blas_routines *routines, enum routine routine, const double *input,
                double *output)
{
    memcpy(output, input, ENTRIES * sizeof *output);
    switch (routine) {
    case DOT:
        output[0] = routines->dot(ENTRIES - 2, input, input + 1);
        break;
    case AXPY:
        routines->axpy(ENTRIES - 2, 0.5, input + 1, output);
        break;
    case SCAL:
        routines->scal(ENTRIES - 2, -0.5, output);
        break;
    case SPMV:
        routines->spmv(SIDE, 0.5, input, input + SIDE, output);
        break;
    case GEMV:
    case GEMM:
        routines->gemm((struct blas_product){routine == GEMV ? 1 : SIDE, SIDE, SIDE - 1, SIDE},
                       input, input + SIDE, output);
        break;
    case DSYRK:
        routines->dsyrk(SIDE, SIDE, -1, input, output);
        break;
    case SSYRK:
        run_ssyrk(routines, input, output);
        break;
    case TRSV:
    case TRSM:
        for (enum blas_system system = BLAS_LEFT; system <= BLAS_RIGHT_TRANSPOSED; system++)
            if (routine == TRSM || system <= BLAS_LEFT_TRANSPOSED)
                routines->trsm(system, SIDE, input, routine == TRSV ? 1 : SIDE / 2, output);
        break;
    default:
        if (!routines->trtri(SIDE, output))
            output[0] = NAN;
    }
}

const char *blas_find_wrong_routine(const struct blas_routines *routines)
{
    double input[ENTRIES];
    double expected[ENTRIES];
    double got[ENTRIES];
    for (size_t i = 0; i < ENTRIES; i++)
        input[i] = i % (SIDE + 1) == 0 ? 1.25 : ((double)(i * i % 17) - 7.5) / 256;
    for (enum routine routine = DOT; routine < ROUTINES; routine++) {
        run(&blas_plain, routine, input, expected);
        run(routines, routine, input, got);
        for (size_t i = 0; i < ENTRIES; i++)
            if (!(fabs(got[i] - expected[i]) <= TOLERANCE))
                return routine_names[routine];
    }
    return NULL;
}
