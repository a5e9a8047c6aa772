/* The routines as plain loops: the standard that OpenBLAS is checked by, and its replacement. */
#include "common/linalg/blas_routines.h"

static double dot(size_t count, const double *a, const double *b)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static void axpy(size_t count, double factor, const double *from, double *to)
{
    /* As in the BLAS, a factor of 0 adds nothing, even from infinite entries. */
    if (factor == 0)
        return;
    for (size_t i = 0; i < count; i++)
        to[i] += factor * from[i];
}

static void scal(size_t count, double factor, double *values)
{
    for (size_t i = 0; i < count; i++)
        values[i] *= factor;
}

static void spmv(size_t side, double factor, const double *triangle, const double *from, double *to)
{
    const double *line = triangle;
    for (size_t i = 0; i < side; i++) {
        to[i] += factor * dot(i + 1, line, from);
        axpy(i, factor * from[i], line, to);
        line += i + 1;
    }
}

static void gemm(struct blas_product shape, const double *a, const double *b, double *c)
{
    const size_t stride = shape.stride;
    for (size_t k = 0; k < shape.depth; k++)
        for (size_t i = 0; i < shape.rows; i++)
            axpy(shape.columns, -a[k * stride + i], b + k * stride, c + i * stride);
}

static void dsyrk(size_t rows, size_t side, double factor, const double *panel, double *square)
{
    for (size_t i = 0; i < side; i++)
        for (const double *row = panel; row < panel + rows * side; row += side)
            axpy(i + 1, factor * row[i], row, square + i * side);
}

static void ssyrk(size_t rows, size_t side, float factor, const float *panel, float *square)
{
    for (size_t i = 0; i < side; i++) {
        for (const float *row = panel; row < panel + rows * side; row += side) {
            const float scaled = factor * row[i];
            for (size_t j = 0; j <= i; j++)
                square[i * side + j] += scaled * row[j];
        }
    }
}

/* L X = B, by forward substitution. */
static void solve(size_t side, const double *lower, size_t count, double *values)
{
    for (size_t i = 0; i < side; i++) {
        for (size_t k = 0; k < i; k++)
            axpy(count, -lower[i * side + k], values + k * count, values + i * count);
        scal(count, 1 / lower[i * side + i], values + i * count);
    }
}

/* L' X = B, by back substitution. */
static void solve_transposed(size_t side, const double *lower, size_t count, double *values)
{
    for (size_t i = side; i-- > 0;) {
        scal(count, 1 / lower[i * side + i], values + i * count);
        for (size_t k = 0; k < i; k++)
            axpy(count, -lower[i * side + k], values + i * count, values + k * count);
    }
}

static void trsm(enum blas_system system, size_t side, const double *lower, size_t count,
                 double *values)
{
    switch (system) {
    case BLAS_LEFT:
        solve(side, lower, count, values);
        break;
    case BLAS_LEFT_TRANSPOSED:
        solve_transposed(side, lower, count, values);
        break;
    case BLAS_RIGHT: /* x L = b is L' x' = b' */
        for (size_t i = 0; i < count; i++)
            solve_transposed(side, lower, 1, values + i * side);
        break;
    case BLAS_RIGHT_TRANSPOSED:
        for (size_t i = 0; i < count; i++)
            solve(side, lower, 1, values + i * side);
        break;
    }
}

/* Row i of the inverse is a combination of the rows above it, which are inverted already. */
static bool trtri(size_t side, double *lower)
{
    for (size_t i = 0; i < side; i++) {
        double *row = lower + i * side;
        if (row[i] == 0)
            return false;
        for (size_t k = 0; k < i; k++) {
            axpy(k, row[k], lower + k * side, row);
            row[k] *= lower[k * side + k];
        }
        row[i] = 1 / row[i];
        scal(i, -row[i], row);
    }
    return true;
}

const struct blas_routines blas_plain = {dot, axpy, scal, spmv, gemm, dsyrk, ssyrk, trsm, trtri};
