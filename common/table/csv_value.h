/* What the text of a CSV cell means. */
#ifndef CURVET_TABLE_CSV_VALUE_H
#define CURVET_TABLE_CSV_VALUE_H

#include <stdbool.h>

/* The usual marks of a missing value. SPSS writes #NULL!, and Stata and SAS .a to .z and ._ too. */
#define CSV_MISSING_WORDS "NA,N/A,#N/A,<NA>,NaN,NULL,#NULL!,\\N,?,."

/* How a file writes numbers. Spaces and apostrophes may always separate thousands. */
struct csv_numbers {
    char mark;     /* '.' or ',' */
    bool grouping; /* the other of the two may separate thousands */
};

bool csv_number(const char *cell, struct csv_numbers style, double *value);

/* Whether the cell is a number in some style. */
bool csv_is_number(const char *cell);

/* Whether the cell is empty or one of the comma-separated words, in any letter case. NULL
 * stands for the usual marks. */
bool csv_is_missing(const char *cell, const char *words);

/* Whether the cell is a usual name for a row of totals. Some, such as All, are names only in a
 * row's `first` cell that is not empty. */
bool csv_is_total(const char *cell, bool first);

/* Whether the text looks like a date or a time, in any usual order. */
bool csv_is_date(const char *cell);

/* "a date or time" or "a number" if the text looks like one, and so should not silently become a
 * category; otherwise NULL. */
const char *csv_resemblance(const char *cell);

#endif
