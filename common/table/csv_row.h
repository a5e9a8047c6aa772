/* Turns the cells of a CSV record into a row of the table. For common/table only. */
#ifndef CURVET_TABLE_CSV_ROW_H
#define CURVET_TABLE_CSV_ROW_H

#include "common/table/csv_layout.h"

/* The fast path. Fills a row, for which the table has room, if its cells are only numbers in
 * numeric columns and levels already registered; otherwise returns false. It changes nothing but
 * that row, so threads may call it concurrently. */
bool csv_row_fill_known(struct table *table, const struct csv_layout *layout,
                        const struct csv_cells *cells, size_t row);

/* Fills the row at `location` from any record, registering column types and new levels. `*kept` is
 * false for one that is blank, a header or dropped. */
bool csv_row_parse(const struct table_load *load, const struct csv_layout *layout,
                   const struct csv_cells *cells, const struct location *location, bool *kept,
                   struct error *error);

/* Fails if a text column has so many levels that it looks like an identifier. */
bool csv_check_identifier(const struct table *table, const struct table_column *column,
                          struct error *error);

#endif
