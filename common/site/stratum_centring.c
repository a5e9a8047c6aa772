#include "common/site/stratum_centring.h"

/* A column is centred if its variance is below this share of its squared mean. Otherwise it loses
 * at most two digits, which is not worth a copy of the rows. */
#define CENTRED_SHARE 0.01

/* One column's entries in a stratum, as differences from the first row's. */
struct column_sums {
    double first, sum, squares;
    size_t count;
    double centre; /* 0 if the column stays as it is */
};

struct stratum {
    const uint32_t *rows;
    size_t count;
};

static size_t column_at(struct row row, size_t k)
{
    return row.index != NULL ? row.index[k] : k;
}

static double value_at(struct row row, size_t k)
{
    return row.value != NULL ? row.value[k] : 1;
}

/* Only a column with an entry in every row can be far from 0, so the first row lists the
 * candidates. False if none needs centring. */
static bool find_centres(const struct matrix *x, struct stratum stratum, struct column_sums *sums)
{
    const struct row first = matrix_row(x, stratum.rows[0]);
    for (size_t k = 0; k < first.count; k++)
        sums[column_at(first, k)] = (struct column_sums){.first = value_at(first, k)};
    for (size_t i = 0; i < stratum.count; i++) {
        const struct row row = matrix_row(x, stratum.rows[i]);
        for (size_t k = 0; k < row.count; k++) {
            struct column_sums *column = &sums[column_at(row, k)];
            const double difference = value_at(row, k) - column->first;
            column->sum += difference;
            column->squares += difference * difference;
            column->count++;
        }
    }
    bool any = false;
    for (size_t k = 0; k < first.count; k++) {
        struct column_sums *column = &sums[column_at(first, k)];
        const double shift = column->sum / (double)stratum.count, mean = column->first + shift;
        const double variance = column->squares / (double)stratum.count - shift * shift;
        if (column->count == stratum.count && variance < CENTRED_SHARE * mean * mean) {
            column->centre = mean;
            any = true;
        }
    }
    return any;
}

static size_t first_entry(const struct matrix *x, size_t row)
{
    return x->start != NULL ? x->start[row] - x->start[0] : row * x->columns;
}

/* A copy of x whose values, returned in `values`, may be changed. */
static struct matrix copy_matrix(const struct matrix *x, struct pool *pool, double **values)
{
    *values = POOL_NEW(pool, double, matrix_entries(x));
    size_t *start = x->start != NULL ? POOL_NEW(pool, size_t, x->rows + 1) : NULL;
    if (pool->failed)
        return *x;
    for (size_t i = 0; start != NULL && i <= x->rows; i++)
        start[i] = first_entry(x, i);
    for (size_t i = 0; i < x->rows; i++) {
        const struct row row = matrix_row(x, i);
        for (size_t k = 0; k < row.count; k++)
            (*values)[first_entry(x, i) + k] = value_at(row, k);
    }
    return (struct matrix){x->rows, x->columns, start, matrix_row(x, 0).index, *values};
}

/* Leaves every centre 0 for the next stratum. */
static void subtract_centres(const struct matrix *x, struct stratum stratum,
                             struct column_sums *sums, double *values)
{
    for (size_t i = 0; i < stratum.count; i++) {
        const struct row row = matrix_row(x, stratum.rows[i]);
        for (size_t k = 0; k < row.count; k++)
            values[first_entry(x, stratum.rows[i]) + k] -= sums[column_at(row, k)].centre;
    }
    const struct row first = matrix_row(x, stratum.rows[0]);
    for (size_t k = 0; k < first.count; k++)
        sums[column_at(first, k)].centre = 0;
}

struct matrix centre_within_strata(const struct dataset *data, const uint32_t *sorted,
                                   struct pool *pool)
{
    const struct matrix *x = &data->x;
    struct column_sums *sums = POOL_NEW(pool, struct column_sums, x->columns);
    struct matrix centred = *x;
    double *values = NULL;
    for (size_t begin = 0, end = 0; !pool->failed && begin < x->rows; begin = end) {
        while (end < x->rows && (data->stratum == NULL ||
                                 data->stratum[sorted[end]] == data->stratum[sorted[begin]]))
            end++;
        const struct stratum stratum = {sorted + begin, end - begin};
        if (!find_centres(x, stratum, sums))
            continue;
        if (values == NULL)
            centred = copy_matrix(x, pool, &values);
        if (values != NULL && !pool->failed)
            subtract_centres(x, stratum, sums, values);
    }
    return centred;
}
