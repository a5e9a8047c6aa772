#include "common/describe/quartiles.h"

#include "common/base/random.h"

#include <math.h>

static void swap(double *values, size_t i, size_t k)
{
    const double value = values[i];
    values[i] = values[k];
    values[k] = value;
}

/* Quickselect, with a three-way partition for ties. The value of rank `rank` from 0. */
static double order_statistic(double *values, size_t count, size_t rank)
{
    struct random random = random_seeded(count, 0);
    for (size_t begin = 0, end = count;;) {
        const double pivot = values[begin + random_below(&random, end - begin)];
        size_t less = begin, greater = end;
        for (size_t i = begin; i < greater;) {
            if (values[i] < pivot)
                swap(values, i++, less++);
            else if (values[i] > pivot)
                swap(values, i, --greater);
            else
                i++;
        }
        if (rank < less)
            end = less;
        else if (rank >= greater)
            begin = greater;
        else
            return pivot;
    }
}

void quartiles_find(double *values, size_t count, size_t min_rows,
                    double quartiles[DESCRIBE_QUARTILES])
{
    size_t n = 0;
    double least = INFINITY, most = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        if (isnan(values[i]))
            continue;
        least = fmin(least, values[i]);
        most = fmax(most, values[i]);
        values[n++] = values[i];
    }
    for (size_t q = 0; q < DESCRIBE_QUARTILES; q++) {
        quartiles[q] = NAN;
        if (n == 0)
            continue;
        const size_t quarters = (n - 1) * (q + 1), below = quarters / 4, above = (quarters + 3) / 4;
        if (below + 1 < min_rows || n - above < min_rows)
            continue;
        const double low = order_statistic(values, n, below);
        const double high = above > below ? order_statistic(values, n, above) : low;
        const double quartile = low + (high - low) * (double)(quarters % 4) / 4;
        if (quartile > least && quartile < most)
            quartiles[q] = quartile;
    }
}
