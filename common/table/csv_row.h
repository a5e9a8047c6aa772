/* Turns the cells of a CSV file into rows of a table with roles: drops rows with missing values,
 * decides each column's type, numbers its levels and refuses what is doubtful. The cells come from
 * the reader as it goes, or later from a frame. For common/table only. */
#ifndef CURVET_TABLE_CSV_ROW_H
#define CURVET_TABLE_CSV_ROW_H

#include "common/table/csv_layout.h"

/* Consecutive rows of a frame, one after another, as frame_segment.h describes cells. */
struct csv_tile {
    const double *cells;
    size_t rows;
};

struct csv_rows;

/* For one file, whose fields have their roles and slots. `store` has the words and the locations,
 * and a row of a tile has a cell for each of its columns. Everything is borrowed. NULL if memory
 * runs out. */
struct csv_rows *csv_rows_create(const struct table_load *load, const struct csv_layout *layout,
                                 const struct frame_store *store);
void csv_rows_destroy(struct csv_rows **rows);

/* Appends tiles, which follow one another from the frame's row `first`, a thread for each. */
bool csv_rows_append(struct csv_rows *rows, const struct csv_tile *tiles, size_t count,
                     size_t first, struct error *error);

/* Fails if a text column has so many levels that it looks like an identifier. */
bool csv_check_identifier(const struct table *table, const struct table_column *column,
                          struct error *error);

#endif
