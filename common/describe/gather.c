#include "common/describe/gather.h"

#include "common/table/frame.h"

#include <math.h>

enum {
    SPAN_ROWS = 1024 /* read at once: few calls, and small enough for the stack */
};

enum value_type gather_type(const struct frame *frame, size_t column)
{
    static const enum value_type TYPES[] = {
        [FRAME_NUMBER] = VALUE_NUMBER, [FRAME_TEXT] = VALUE_TEXT, [FRAME_LOGICAL] = VALUE_LOGICAL};
    if (column == FRAME_NO_COLUMN || frame_column_is_empty(frame, column))
        return VALUE_UNKNOWN;
    return TYPES[frame_column_type(frame, column)];
}

static void read_span(const struct frame *frame, size_t column, size_t first, size_t count,
                      double *values)
{
    if (frame_column_type(frame, column) == FRAME_NUMBER) {
        frame_read_numbers(frame, column, first, count, values);
        return;
    }
    uint32_t codes[SPAN_ROWS];
    frame_read_codes(frame, column, first, count, codes);
    for (size_t i = 0; i < count; i++)
        values[i] = codes[i] == FRAME_MISSING ? NAN : (double)codes[i];
}

void gather_column(const struct frame *frame, size_t column, struct row_set rows, double *values)
{
    if (column == FRAME_NO_COLUMN) {
        for (size_t i = 0; i < rows.count; i++)
            values[i] = NAN;
        return;
    }
    double span[SPAN_ROWS];
    for (size_t i = 0; i < rows.count;) {
        const size_t first = rows.rows[i];
        const size_t count = frame->rows - first < SPAN_ROWS ? frame->rows - first : SPAN_ROWS;
        read_span(frame, column, first, count, span);
        for (; i < rows.count && rows.rows[i] < first + count; i++)
            values[i] = span[rows.rows[i] - first] + 0.0; /* -0 becomes 0 */
    }
}
