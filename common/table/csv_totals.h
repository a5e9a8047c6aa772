/* Finds a row of totals by its arithmetic, whatever it is called. For common/table only. */
#ifndef CURVET_TABLE_CSV_TOTALS_H
#define CURVET_TABLE_CSV_TOTALS_H

#include "common/table/table.h"

/* The rows of one file, from `first` to the last so far: in `table`, or else in `store`. */
struct csv_file_rows {
    const struct table *table;
    const struct frame_store *store;
    size_t first;
};

struct csv_total {
    struct location location; /* no file if there is no such row */
    bool certain;             /* too many of its numbers are sums for it to be chance */
};

/* Looks at the first row and the last few. It reads a column only for as long as the row's number
 * could be its sum, which in ordinary data is a few rows. */
struct csv_total csv_find_total(struct csv_file_rows rows);

#endif
