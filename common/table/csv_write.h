/* Cells of the CSV files that curvet writes. */
#ifndef CURVET_TABLE_CSV_WRITE_H
#define CURVET_TABLE_CSV_WRITE_H

#include <stdio.h>

/* Quotes the text where needed. If a spreadsheet would run it as a formula, it gets an apostrophe
 * in front, which keeps it text. A plain number, such as the class -1, is left as it is. */
void csv_write_text(FILE *stream, const char *text);

/* The number reads back exactly. One that is not finite leaves the cell empty. */
void csv_write_number(FILE *stream, double value);

#endif
