/* Rows that a program already holds, for shard_load to read in place of a file. Loading copies
 * them. In messages, a row's number from 1 stands for its line. */
#ifndef CURVET_TABLE_MEMORY_H
#define CURVET_TABLE_MEMORY_H

#include "common/base/cancellation.h"

#include <stddef.h>
#include <stdint.h>

struct ArrowArrayStream;

/* It is treated as a LIBSVM file whose indices begin at 1. */
struct memory_matrix {
    size_t rows, columns;
    /* Dense, row after row, if `starts` is NULL. Otherwise row i has the entries from starts[i] up
     * to starts[i + 1], whose `indices` count from 0 and ascend. */
    const double *values;
    const int64_t *starts;
    const int32_t *indices;
    const double *labels, *weights, *offsets; /* each has `rows` numbers, or is NULL */
};

/* All borrowed. */
struct memory_table {
    /* It is treated as a CSV file with a header, and read to its end. NULL for a matrix. */
    struct ArrowArrayStream *stream;
    struct memory_matrix matrix;
    /* A request that is pending here ends the reading of a stream, and stays pending. May be NULL.
     */
    const struct cancellation *cancellation;
};

#endif
