/* The reader of CSV and TSV files. For common/table only. */
#ifndef CURVET_TABLE_CSV_H
#define CURVET_TABLE_CSV_H

#include "common/table/csv_file.h"
#include "common/table/csv_totals.h"

#define CSV_TOTAL_CAUSE "the last row looks like a total, not data; remove it"

/* Appends a file's rows to `load->loaded`, or else to the table. Later files are matched to the
 * first by column name. */
bool csv_load(const struct table_load *load, struct error *error);

/* Gives the files their roles, and appends to the table those of their rows that `frame` views. */
bool csv_convert(const struct table_load *load, const struct csv_file *files,
                 const struct frame *frame, struct error *error);

/* Fails if the row of totals was kept as the table's last. */
bool csv_check_total(const struct table *table, struct location total, struct error *error);

/* Fails if one of a file's rows is surely the sum of the others, and warns if it may be. A row to
 * predict is only warned of. With --drop-missing and no roles, the row may yet be dropped, so it
 * becomes the problem of every column. */
bool csv_question_sums(const struct table_load *load, struct csv_file_rows rows,
                       struct error *error);

/* After the last file: the checks and reports that need all the table's rows. */
bool csv_finish(const struct table_load *load, struct error *error);

#endif
