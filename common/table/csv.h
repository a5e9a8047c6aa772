/* The reader of CSV and TSV files. For common/table only. */
#ifndef CURVET_TABLE_CSV_H
#define CURVET_TABLE_CSV_H

#include "common/table/table.h"

/* Appends a file's rows to the table. Later files are matched to the first by column name. */
bool csv_load(const struct table_load *load, struct error *error);

/* After the last file: the checks and reports that need all the rows. */
bool csv_finish(const struct table_load *load, struct error *error);

#endif
