#include "common/table/csv_totals.h"

#include <math.h>

enum {
    FOOTER_ROWS = 6,               /* room for a total, a mean, a deviation and some notes */
    LEAST_TERMS = 5,               /* fewer small numbers often add up to the next by chance */
    LEAST_TERMS_ABOVE_FOOTER = 30, /* trying several ends gives chance more room */
    /* A row is questioned if one in this many of its numbers is a sum. Wide tables of small counts
     * have a few by chance. */
    NUMBERS_PER_SUM = 4,
    TRIED_NUMBERS = 64, /* with no sum among so many, the rest of a wide row is not read */
    TILE_ROWS = 32,     /* read at a time: few, since the first rows usually settle it */
};

/* Relative. A spreadsheet adds its numbers before it rounds them for export. */
#define SUM_TOLERANCE 1e-4

static size_t end_of(struct csv_file_rows rows)
{
    return rows.table != NULL ? rows.table->rows : rows.store->rows;
}

/* Gives 0 for a cell that is not a number. A table's label follows its features. */
static void read_numbers(struct csv_file_rows rows, size_t j, size_t first, size_t count,
                         double *values)
{
    const struct table *table = rows.table;
    if (table == NULL)
        frame_store_read(rows.store, j, first, count, values);
    for (size_t i = 0; i < count; i++) {
        if (table == NULL && isnan(values[i]))
            values[i] = rows.store->columns[j].words[frame_cell_word(values[i])].number;
        else if (table != NULL && j == table->width)
            values[i] = table->label_column.numbers ? table->label[first + i] : 0;
        else if (table != NULL)
            values[i] =
                table->columns[j].numbers ? table->value[(first + i) * table->width + j] : 0;
        values[i] = isnan(values[i]) ? 0 : values[i];
    }
}

/* With subtotals among the rows, as SQL's ROLLUP writes them, they add up to twice the total. */
static bool adds_up(double sum, double total)
{
    return fmin(fabs(sum - total), fabs(sum / 2 - total)) <= SUM_TOLERANCE * fabs(total);
}

/* Whether `total` is the sum of the rows from `first` to `end`, less any footer among them. */
static bool is_sum(struct csv_file_rows rows, size_t j, size_t first, size_t end, double total)
{
    double values[TILE_ROWS];
    double sum = 0;
    size_t terms = 0;
    bool mixed_signs = false;
    for (size_t row = first; row < end; row++) {
        if ((row - first) % TILE_ROWS == 0)
            read_numbers(rows, j, row, end - row < TILE_ROWS ? end - row : TILE_ROWS, values);
        const double value = values[(row - first) % TILE_ROWS];
        sum += value;
        terms += value != 0;
        mixed_signs |= value * total < 0;
        if (fabs(value) >= fabs(total) ||
            (!mixed_signs && fabs(sum) > 2 * (1 + SUM_TOLERANCE) * fabs(total)))
            return false;
        /* Only the end of the rows is the end of the sum, unless a footer may follow. */
        const bool may_end = row + 1 == end || (row + FOOTER_ROWS >= end_of(rows) &&
                                                terms >= LEAST_TERMS_ABOVE_FOOTER);
        if (may_end && terms >= LEAST_TERMS && adds_up(sum, total))
            return true;
    }
    return false;
}

static struct csv_total judge_row(struct csv_file_rows rows, size_t row)
{
    const size_t width = rows.table != NULL ? rows.table->width + 1 : rows.store->names.count;
    const bool on_top = row == rows.first;
    size_t numbers = 0;
    size_t sums = 0;
    for (size_t j = 0; j < width && (sums > 0 || numbers < TRIED_NUMBERS); j++) {
        double value;
        read_numbers(rows, j, row, 1, &value);
        numbers += value != 0;
        sums +=
            value != 0 && is_sum(rows, j, rows.first + on_top, on_top ? end_of(rows) : row, value);
    }
    if (sums == 0 || sums * NUMBERS_PER_SUM < numbers)
        return (struct csv_total){0};
    return (struct csv_total){
        locations_find(rows.table != NULL ? &rows.table->locations : &rows.store->locations, row),
        sums >= 2 && 2 * sums > numbers};
}

struct csv_total csv_find_total(struct csv_file_rows rows)
{
    const size_t end = end_of(rows);
    if (end - rows.first <= LEAST_TERMS)
        return (struct csv_total){0};
    struct csv_total found = judge_row(rows, rows.first);
    for (size_t row = end - 1; !found.certain && row > rows.first && row + FOOTER_ROWS >= end;
         row--) {
        const struct csv_total total = judge_row(rows, row);
        if (total.certain || found.location.file == NULL)
            found = total;
    }
    return found;
}
