#include "common/linalg/bordered.h"

#include "common/linalg/kernel.h"
#include "common/linalg/outer_row.h"

enum {
    BATCH_ROWS = 16 /* enough work to cover the latency of memory */
};

struct bordered_gram {
    size_t side;
    struct column_range levels;
    /* A batch of rows' entries in the border. */
    uint32_t *places;
    double *values;
};

struct bordered_gram *bordered_gram_create(size_t side, struct column_range levels,
                                           struct pool *pool)
{
    struct bordered_gram *gram = POOL_NEW(pool, struct bordered_gram, 1);
    if (gram == NULL)
        return NULL;
    const size_t room = BATCH_ROWS * (side - levels.count + 1);
    *gram = (struct bordered_gram){side, levels, POOL_NEW(pool, uint32_t, room),
                                   POOL_NEW(pool, double, room)};
    return pool->failed ? NULL : gram;
}

/* A row's entries in the border, and where among its own entries the levels are. */
struct split {
    struct row whole, border;
    struct column_range own;
};

/* Uses the working memory's slot of that number. */
KERNEL_INLINE struct split split_row(const struct bordered_gram *gram, struct row row,
                                     bool intercept, size_t slot)
{
    const struct column_range levels = gram->levels;
    const size_t width = gram->side - levels.count;
    uint32_t *restrict places = gram->places + slot * (width + 1);
    double *restrict values = gram->values + slot * (width + 1);
    size_t k = 0, count = 0;
    for (; k < row.count && row_column(row, k) < levels.first; k++, count++) {
        places[count] = (uint32_t)row_column(row, k);
        values[count] = row_value(row, k);
    }
    while (k < row.count && row_column(row, k) < levels.first + levels.count)
        k++;
    const struct column_range own = {count, k - count};
    for (; k < row.count; k++, count++) {
        places[count] = (uint32_t)(row_column(row, k) - levels.count);
        values[count] = row_value(row, k);
    }
    places[count] = (uint32_t)(width - 1);
    values[count] = 1;
    return (struct split){row, {count + intercept, places, values}, own};
}

KERNEL_INLINE double *line_of(const struct bordered_gram *gram, struct row row, size_t k,
                              double *matrix)
{
    return matrix +
           (row_column(row, k) - gram->levels.first) * (gram->side - gram->levels.count + 1);
}

KERNEL_INLINE void add_to_lines(const struct bordered_gram *gram, const struct split *row,
                                double weight, double *matrix)
{
    const struct row border = row->border;
    for (size_t k = row->own.first; k < row->own.first + row->own.count; k++) {
        double *line = line_of(gram, row->whole, k, matrix);
        const double scaled = weight * row_value(row->whole, k);
        for (size_t b = 0; scaled != 0 && b < border.count; b++)
            line[border.index[b]] += scaled * border.value[b];
        line[gram->side - gram->levels.count] += scaled * row_value(row->whole, k);
    }
}

/* The lines seldom fit the cache, so they are fetched while a batch is added to the corner. */
KERNEL_INLINE void add_rows(const struct bordered_gram *gram, const struct rows *rows,
                            const double *weights, double *matrix)
{
    double *corner = matrix + bordered_corner(gram->side, gram->levels);
    for (size_t first = 0; first < rows->count; first += BATCH_ROWS) {
        const size_t count = rows->count - first < BATCH_ROWS ? rows->count - first : BATCH_ROWS;
        struct split batch[BATCH_ROWS];
        struct row_room rooms[BATCH_ROWS];
        for (size_t i = 0; i < count; i++)
            batch[i] = split_row(gram, matrix_row(rows->x, rows->list[first + i], &rooms[i]),
                                 rows->intercept, i);
        for (size_t i = 0; i < count; i++) {
            const struct split *row = &batch[i];
            for (size_t b = 0; row->own.count > 0 && b < row->border.count; b++)
                __builtin_prefetch(
                    line_of(gram, row->whole, row->own.first, matrix) + row->border.index[b], 1);
            outer_row_add(corner, row->border, false, weights[first + i]);
        }
        for (size_t i = 0; i < count; i++)
            add_to_lines(gram, &batch[i], weights[first + i], matrix);
    }
}
DEFINE_KERNEL(add_to_matrix,
              (const struct bordered_gram *gram, const struct rows *rows, const double *weights,
               double *matrix),
              (gram, rows, weights, matrix), add_rows(gram, rows, weights, matrix))

void bordered_gram_add(const struct bordered_gram *gram, const struct rows *rows,
                       const double *weights, double *matrix)
{
    add_to_matrix(gram, rows, weights, matrix);
}
