/* The counts that the small-cell rules look at, however they were found, and the rules themselves.
 * For cells.c, which finds them. */
#ifndef CURVET_SITE_CELL_COUNTS_H
#define CURVET_SITE_CELL_COUNTS_H

#include "common/site/cells.h"

/* Checked like the design's columns, which they follow. */
enum extra_column {
    EXTRA_OUTCOME,
    EXTRA_OFFSET,
    EXTRA_TIME,
    EXTRA_WEIGHT, /* the only one that is counted in rows of weight 0 too */
    EXTRA_COLUMNS,
};

struct column_count {
    size_t nonzero;
    size_t minority; /* rows without the value that at least half have; 0 if none is known to */
};

struct cell_counts {
    size_t rows;
    size_t *classes;              /* cell_class_count of them */
    struct column_count *columns; /* the features, and then EXTRA_COLUMNS more */
};

size_t cell_class_count(const struct cell_design *design);

bool cell_counts_judge(const struct cell_design *design, const struct cell_counts *counts,
                       struct threshold threshold, struct error *error);

#endif
