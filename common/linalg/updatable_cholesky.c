#include "common/linalg/updatable_cholesky.h"

#include "common/linalg/kernel.h"
#include "common/linalg/vector.h"

#include <assert.h>
#include <math.h>

static double *row_of(const struct updatable_cholesky *factor, size_t row)
{
    return factor->upper + row * factor->capacity;
}

/* Reverses the order of the rows and of the columns, which swaps the two triangles. */
static void reverse(size_t side, double *square)
{
    for (size_t low = 0, high = side * side; low + 1 < high; low++) {
        const double kept = square[low];
        square[low] = square[--high];
        square[high] = kept;
    }
}

bool updatable_cholesky_factor(struct updatable_cholesky *factor, size_t side)
{
    assert(side <= factor->capacity);
    factor->side = 0;
    reverse(side, factor->upper);
    if (!cholesky_factor(side, factor->upper))
        return false;
    reverse(side, factor->upper);
    for (size_t i = side; i-- > 0;)
        vector_copy(side - i, factor->upper + i * side + i, row_of(factor, i) + i);
    factor->side = side;
    return true;
}

static void solve_transposed(const struct updatable_cholesky *factor, double *values)
{
    for (size_t i = 0; i < factor->side; i++) {
        const double *row = row_of(factor, i);
        values[i] /= row[i];
        vector_add(factor->side - i - 1, -values[i], row + i + 1, values + i + 1);
    }
}

void updatable_cholesky_solve(const struct updatable_cholesky *factor, double *values)
{
    solve_transposed(factor, values);
    for (size_t i = factor->side; i-- > 0;) {
        const double *row = row_of(factor, i);
        values[i] -= vector_dot(factor->side - i - 1, row + i + 1, values + i + 1);
        values[i] /= row[i];
    }
}

bool updatable_cholesky_append(struct updatable_cholesky *factor, double *column,
                               double least_share)
{
    const size_t last = factor->side;
    assert(last < factor->capacity);
    solve_transposed(factor, column);
    const double unexplained = column[last] - vector_dot(last, column, column);
    if (!(unexplained > least_share * column[last]))
        return false;
    column[last] = sqrt(unexplained);
    for (size_t i = 0; i <= last; i++)
        row_of(factor, i)[last] = column[i];
    factor->side++;
    return true;
}

/* The Givens rotation of two rows that makes below[0] zero. */
KERNEL_INLINE void rotate_rows(size_t count, double *restrict above, double *restrict below)
{
    const double length = hypot(above[0], below[0]);
    const double cosine = above[0] / length, sine = below[0] / length;
    for (size_t k = 0; k < count; k++) {
        const double upper = above[k];
        above[k] = cosine * upper + sine * below[k];
        below[k] = cosine * below[k] - sine * upper;
    }
}
DEFINE_KERNEL(rotate, (size_t count, double *above, double *below), (count, above, below),
              rotate_rows(count, above, below))

void updatable_cholesky_remove(struct updatable_cholesky *factor, size_t index)
{
    assert(index < factor->side);
    const size_t side = --factor->side;
    for (size_t i = 0; i <= side; i++) {
        const size_t first = i > index ? i - 1 : index;
        double *row = row_of(factor, i) + first;
        vector_copy(side - first, row + 1, row);
        if (i > index)
            rotate(side - first, row - factor->capacity, row);
    }
}
