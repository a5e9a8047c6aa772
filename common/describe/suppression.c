#include "common/describe/suppression.h"

#include <assert.h>
#include <stdint.h>

/* Whether the withheld counts could be otherwise, with the same total and each on its side of K. */
static bool is_ambiguous(const size_t *counts, size_t n, size_t min_rows,
                         const enum disclosure *shown)
{
    size_t withheld = 0, total = 0;
    bool can_fall = false, can_rise = false;
    for (size_t k = 0; k < n; k++) {
        if (shown[k] == DISCLOSE_COUNT)
            continue;
        withheld++;
        total += counts[k];
        can_fall |= counts[k] != 1 && counts[k] != min_rows;
        can_rise |= counts[k] != min_rows - 1;
    }
    return withheld == 0 || (withheld > 1 && total >= min_rows && can_fall && can_rise);
}

void suppress_categories(const size_t *counts, size_t n, size_t min_rows, enum disclosure *shown)
{
    for (size_t k = 0; k < n; k++)
        shown[k] = !count_is_small(counts[k], min_rows) ? DISCLOSE_COUNT
                   : k == 0                             ? DISCLOSE_NAME
                                                        : DISCLOSE_NOTHING;
    while (!is_ambiguous(counts, n, min_rows, shown)) {
        size_t least = SIZE_MAX;
        for (size_t k = 0; k < n; k++)
            if (shown[k] == DISCLOSE_COUNT && counts[k] > 0 &&
                (least == SIZE_MAX || counts[k] < counts[least]))
                least = k;
        if (least == SIZE_MAX) {
            for (size_t k = 0; k < n; k++)
                shown[k] = k == 0 ? DISCLOSE_NAME : DISCLOSE_NOTHING;
            return;
        }
        shown[least] = DISCLOSE_NAME;
    }
}

/* A row or a column of a table. */
struct line {
    const size_t *counts;
    size_t length, stride;
};

/* If the line's marked cells total less than K, marks its least other cell that is not 0, and
 * returns true. That cell is not small, since all small cells are in the block. */
static bool widen(struct line line, size_t min_rows, bool *marked)
{
    size_t total = 0, least = SIZE_MAX;
    for (size_t k = 0; k < line.length; k++) {
        const size_t count = line.counts[k * line.stride];
        if (marked[k])
            total += count;
        else if (count > 0 && (least == SIZE_MAX || count < line.counts[least * line.stride]))
            least = k;
    }
    if (total >= min_rows)
        return false;
    assert(least != SIZE_MAX);
    marked[least] = true;
    return true;
}

void suppress_block(const struct count_table *table, size_t min_rows, bool *rows, bool *columns)
{
    for (size_t c = 0; c < table->columns; c++)
        columns[c] = false;
    for (size_t r = 0; r < table->rows; r++) {
        rows[r] = false;
        for (size_t c = 0; c < table->columns; c++)
            if (count_is_small(table->counts[r * table->columns + c], min_rows))
                rows[r] = columns[c] = true;
    }
    for (bool grew = true; grew;) {
        grew = false;
        for (size_t r = 0; r < table->rows; r++) {
            const struct line row = {table->counts + r * table->columns, table->columns, 1};
            grew |= rows[r] && widen(row, min_rows, columns);
        }
        for (size_t c = 0; c < table->columns; c++) {
            const struct line column = {table->counts + c, table->rows, table->columns};
            grew |= columns[c] && widen(column, min_rows, rows);
        }
    }
}
