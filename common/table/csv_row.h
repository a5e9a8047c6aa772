/* Turns the cells of a CSV record into a row of the table. For common/table only. */
#ifndef CURVET_TABLE_CSV_ROW_H
#define CURVET_TABLE_CSV_ROW_H

#include "common/table/csv_layout.h"

/* Fills a row, for which the table has room, if its cells hold nothing new: only numbers in columns
 * of numbers, and known levels. It changes nothing else, so lanes may call it at once. */
bool csv_row_quick(struct table *table, const struct csv_layout *layout,
                   const struct csv_cells *cells, size_t row);

/* Fills the row at `place` from any record, learning kinds and levels. `*kept` is false for one
 * that is blank, a header or dropped. */
bool csv_row_learn(const struct table_load *load, const struct csv_layout *layout,
                   const struct csv_cells *cells, const struct table_place *place, bool *kept,
                   struct error *error);

/* Fails if a text column has so many levels that it looks like an identifier. */
bool csv_check_identifier(const struct table *table, const struct table_column *column,
                          struct error *error);

#endif
