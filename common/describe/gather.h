/* Reads one column in a set of rows. */
#ifndef CURVET_DESCRIBE_GATHER_H
#define CURVET_DESCRIBE_GATHER_H

#include "common/design/selection.h"

/* Sets a value for each row: a number, or else the index of a level in frame_levels. Missing is
 * NaN, as is all of FRAME_NO_COLUMN. */
void gather_column(const struct frame *frame, size_t column, struct row_set rows, double *values);

/* VALUE_UNKNOWN for FRAME_NO_COLUMN, or if every value is missing. */
enum value_type gather_type(const struct frame *frame, size_t column);

#endif
