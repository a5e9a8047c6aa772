#include "common/linalg/vector.h"

#include "common/linalg/blas.h"
#include "common/linalg/kernel.h"

#include <float.h>
#include <math.h>

void vector_setup(void)
{
    blas_prepare();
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

KERNEL_INLINE void set_all(size_t count, double value, double *values)
{
    for (size_t i = 0; i < count; i++)
        values[i] = value;
}
DEFINE_KERNEL(fill, (size_t count, double value, double *values), (count, value, values),
              set_all(count, value, values))

void vector_fill(size_t count, double value, double *values)
{
    fill(count, value, values);
}

void vector_gather(size_t count, const uint32_t *list, const double *restrict from,
                   double *restrict to)
{
    for (size_t i = 0; i < count; i++)
        to[i] = from[list[i]];
}

/* Separate sums, since one chain of additions would wait on itself. */
KERNEL_INLINE double sum_in_lanes(size_t count, const double *values)
{
    typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
    four low = {0}, high = {0};
    size_t i = 0;
    for (; i + 8 <= count; i += 8) {
        low += *(const four *)(values + i);
        high += *(const four *)(values + i + 4);
    }
    low += high;
    double sum = (low[0] + low[2]) + (low[1] + low[3]);
    for (; i < count; i++)
        sum += values[i];
    return sum;
}
DEFINE_KERNEL(add_up, (size_t count, const double *values, double *sum), (count, values, sum),
              *sum = sum_in_lanes(count, values))

double vector_sum(size_t count, const double *values)
{
    double sum;
    add_up(count, values, &sum);
    return sum;
}

double vector_dot(size_t count, const double *a, const double *b)
{
    return blas_dot(count, a, b);
}

void vector_add(size_t count, double factor, const double *from, double *to)
{
    blas_axpy(count, factor, from, to);
}

void vector_scale(size_t count, double factor, double *values)
{
    blas_scal(count, factor, values);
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
    blas_spmv(side, factor, triangle, from, to);
}

void triangle_pack(size_t side, const double *square, double *triangle)
{
    for (size_t i = 0; i < side; i++)
        vector_copy(i + 1, square + i * side, triangle + triangle_size(i));
}

void triangle_unpack(size_t side, double factor, const double *triangle, double *square)
{
    /* A cache line's worth of rows at a time, so that the transposed writes fill whole lines. */
    const size_t band = 8;
    for (size_t begin = 0; begin < side; begin += band) {
        const size_t end = begin + band < side ? begin + band : side;
        for (size_t j = 0; j < end; j++)
            for (size_t i = j > begin ? j : begin; i < end; i++)
                square[i * side + j] = square[j * side + i] =
                    factor * triangle[triangle_index(i, j)];
    }
}

/* From the last row up, a panel at a time, with nearly all the work in one product a panel. For the
 * sides that matter here this is two to three times as fast as OpenBLAS's dpotrf. */
bool cholesky_factor(size_t side, double *square)
{
    const size_t panel = side < 200 ? 8 : side < 500 ? 16 : side < 2000 ? 32 : 128;
    for (size_t end = side, begin; end > 0; end = begin) {
        begin = end > panel ? end - panel : 0;
        const double *done = square + end * side;
        if (end < side)
            blas_gemm((struct blas_product){end - begin, end, side - end, side}, done + begin, done,
                      square + begin * side);
        for (size_t i = end; i-- > begin;) {
            double *row = square + i * side;
            if (i + 1 < end)
                blas_gemm((struct blas_product){1, i + 1, end - 1 - i, side}, row + side + i,
                          row + side, row);
            if (!(row[i] > 0 && row[i] <= DBL_MAX))
                return false;
            blas_scal(i + 1, 1 / sqrt(row[i]), row);
        }
    }
    return true;
}

void cholesky_solve(size_t side, const double *factor, double *values)
{
    blas_trsm(BLAS_LEFT_TRANSPOSED, side, factor, 1, values);
    blas_trsm(BLAS_LEFT, side, factor, 1, values);
}

bool cholesky_inverse_diagonal(size_t side, double *factor, double *diagonal)
{
    const bool inverted = blas_trtri(side, factor);
    for (size_t i = 0; i < side; i++)
        diagonal[i] = vector_dot(i + 1, factor + i * side, factor + i * side);
    return inverted;
}
