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

/* Only a column with an entry in every row can be far from 0, so the first row lists the
 * candidates. False if none needs centring. */
static bool find_centres(const struct matrix *x, struct stratum stratum, struct column_sums *sums)
{
    struct row_room first_room, room;
    const struct row first = matrix_row(x, stratum.rows[0], &first_room);
    for (size_t k = 0; k < first.count; k++)
        sums[row_column(first, k)] = (struct column_sums){.first = row_value(first, k)};
    for (size_t i = 0; i < stratum.count; i++) {
        const struct row row = matrix_row(x, stratum.rows[i], &room);
        for (size_t k = 0; k < row.count; k++) {
            struct column_sums *column = &sums[row_column(row, k)];
            const double difference = row_value(row, k) - column->first;
            column->sum += difference;
            column->squares += difference * difference;
            column->count++;
        }
    }
    bool any = false;
    for (size_t k = 0; k < first.count; k++) {
        struct column_sums *column = &sums[row_column(first, k)];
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
    return x->start != NULL ? x->start[row] : row * x->columns;
}

/* `x` is the copy that has these values. Leaves every centre 0 for the next stratum. */
static void subtract_centres(const struct matrix *x, struct stratum stratum,
                             struct column_sums *sums, double *values)
{
    for (size_t i = 0; i < stratum.count; i++) {
        const struct row row = matrix_stored_row(x, stratum.rows[i]);
        for (size_t k = 0; k < row.count; k++)
            values[first_entry(x, stratum.rows[i]) + k] -= sums[row_column(row, k)].centre;
    }
    const struct row first = matrix_stored_row(x, stratum.rows[0]);
    for (size_t k = 0; k < first.count; k++)
        sums[row_column(first, k)].centre = 0;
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
            centred = matrix_copy(x, pool, &values);
        if (values != NULL && !pool->failed)
            subtract_centres(&centred, stratum, sums, values);
    }
    return centred;
}
