/* Columns of numbers that may be codes, in which 250.1 and 250.10, or 7 and 007, differ. They are
 * still read as numbers, but their spellings are kept, so that a fit which takes them as categories
 * can be questioned. For common/table only. */
#ifndef CURVET_TABLE_CSV_CODES_H
#define CURVET_TABLE_CSV_CODES_H

#include "common/table/csv_layout.h"

/* After csv_find_numbers: marks the fields that the samples show may hold codes. Fails only if
 * memory runs out. */
bool csv_find_codes(const struct table_load *load, struct csv_layout *layout, struct error *error);

struct csv_code_spellings {
    bool merged; /* two spellings have one value */
    bool padded; /* some spelling has zeros that its value loses */
};

/* Judges the words of a marked field's column. Fails only if memory runs out. */
bool csv_judge_codes(const struct csv_field *field, const struct frame_column *column,
                     struct csv_code_spellings *found, struct error *error);

#endif
