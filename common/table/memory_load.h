/* The readers of struct memory_table. For common/table only. */
#ifndef CURVET_TABLE_MEMORY_LOAD_H
#define CURVET_TABLE_MEMORY_LOAD_H

#include "common/table/memory.h"
#include "common/table/table.h"

/* As csv_load, for the source's stream. */
bool arrow_load(const struct table_load *load, struct error *error);

/* Fills the empty table from the source's matrix. */
bool matrix_load(const struct table_load *load, struct error *error);

#endif
