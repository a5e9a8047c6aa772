#include "common/table/row_bytes.h"

#include "common/table/table.h"

#include <math.h>

#define NUMBER_BYTES ((double)sizeof(double))
#define INDEX_BYTES ((double)sizeof(uint32_t))
#define START_BYTES ((double)sizeof(size_t))
#define DIGEST_BYTES ((double)sizeof(uint32_t))
/* The CSV reader lists them for the rows that it has read, and for those that it keeps. */
#define LOCATION_BYTES (2.0 * sizeof(struct location))

struct table_shape table_shape_of(const struct table *table)
{
    const bool dense = table->layout == TABLE_DENSE;
    const double rows = (double)table->rows;
    struct table_shape shape = {
        .entries = dense ? (double)table->width : (double)table->start[table->rows] / rows,
        .locations = (double)table->locations.count / rows,
        .roles = 1 + (size_t)(table->weight != NULL) + (size_t)(table->offset != NULL),
        .csv = table->csv,
        .all_dense = dense,
        .all_ones = table->layout == TABLE_PATTERN,
        .least_dense_width = dense ? table->width : SIZE_MAX,
        .index_end = table->index_end,
        .index_zero = table->index_zero,
    };
    for (size_t j = 0; table->csv && j < table->width; j++)
        shape.has_text |= table->columns[j].levels.count > 0;
    return shape;
}

struct table_shape table_shape_worst(struct table_shape first, struct table_shape second)
{
    struct table_shape both = first;
    both.entries = fmax(first.entries, second.entries);
    both.locations = fmax(first.locations, second.locations);
    both.all_dense &= second.all_dense;
    both.all_ones &= second.all_ones;
    both.index_zero |= second.index_zero;
    if (second.least_dense_width < both.least_dense_width)
        both.least_dense_width = second.least_dense_width;
    if (second.index_end > both.index_end)
        both.index_end = second.index_end;
    return both;
}

struct table_shape table_shape_mean(struct table_shape first, size_t first_rows,
                                    struct table_shape second, size_t second_rows)
{
    const double share = (double)second_rows / (double)(first_rows + second_rows);
    struct table_shape both = table_shape_worst(first, second);
    both.entries = first.entries + share * (second.entries - first.entries);
    both.locations = first.locations + share * (second.locations - first.locations);
    return both;
}

static double sparse_bytes(double entries)
{
    return (NUMBER_BYTES + INDEX_BYTES) * entries + START_BYTES;
}

struct row_bytes row_bytes_of_shape(struct table_shape shape)
{
    const double dense = NUMBER_BYTES * shape.entries, sparse = sparse_bytes(shape.entries);
    /* Dense LIBSVM rows that lack the last or the first index are copied when they are bound. */
    const bool narrow = !shape.csv && shape.least_dense_width < SIZE_MAX &&
                        shape.least_dense_width + !shape.index_zero < shape.index_end;
    const bool recoded = narrow || shape.has_text;
    const double features = shape.all_ones               ? INDEX_BYTES * shape.entries + START_BYTES
                            : shape.all_dense && !narrow ? dense
                                                         : sparse;
    return (struct row_bytes){
        .stored = features + NUMBER_BYTES * (double)shape.roles + DIGEST_BYTES +
                  LOCATION_BYTES * shape.locations,
        .bound = NUMBER_BYTES + (recoded ? sparse : 0),
        .copied = shape.all_dense && !recoded ? dense : sparse,
    };
}

struct row_bytes row_bytes_of_shard(const struct shard *shard)
{
    if (shard_has_roles(shard))
        return shard->rows > 0 ? row_bytes_of_shape(table_shape_of(shard->table))
                               : (struct row_bytes){0};
    const size_t columns = frame_column_count(&shard->frame);
    struct table_shape shape = {.entries = (double)columns, .csv = true, .all_dense = true};
    for (size_t j = 0; j < columns; j++)
        shape.has_text |= frame_column_type(&shard->frame, j) != FRAME_NUMBER;
    return row_bytes_of_shape(shape);
}

double row_bytes_of_design(size_t columns, size_t entries)
{
    return fmin(NUMBER_BYTES * (double)columns, sparse_bytes((double)entries));
}
