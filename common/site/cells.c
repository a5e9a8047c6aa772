/* Two ways to the counts that cell_counts.c judges: from a tally, and straight from the rows. */
#include "common/site/cell_counts.h"
#include "common/site/value_sums.h"

#include <string.h>

/* A tally is these, then the classes, then a record for each column. */
enum {
    TALLY_ALL_ROWS,
    TALLY_USED_ROWS,
    TALLY_CLASSES,
};
enum {
    RECORD_NONZERO,
    RECORD_SUMS,
    RECORD_SIZE = RECORD_SUMS + VALUE_SUMS,
};

static size_t column_count(const struct cell_design *design)
{
    return (size_t)design->schema->features + EXTRA_COLUMNS;
}

static bool is_used(const struct dataset *data, size_t i)
{
    return data->weight == NULL || data->weight[i] > 0;
}

/* Whether the row counts in class 0 and in class 1, of an outcome that is not multinomial. */
static void find_two_classes(enum labels labels, double y, bool member[2])
{
    const bool has_classes =
        labels == LABELS_TWO || labels == LABELS_PROPORTION || labels == LABELS_SURVIVAL;
    member[0] = has_classes && y < 1;
    member[1] = has_classes && y > 0;
}

/* Fills the tally's part that comes before the records. */
static void tally_rows(const struct cell_design *design, const struct dataset *data, double *tally)
{
    tally[TALLY_ALL_ROWS] = (double)data->x.rows;
    for (size_t i = 0; i < data->x.rows; i++) {
        if (!is_used(data, i))
            continue;
        tally[TALLY_USED_ROWS]++;
        if (design->labels == LABELS_MANY) {
            tally[TALLY_CLASSES + (size_t)data->y[i]]++;
            continue;
        }
        bool member[2];
        find_two_classes(design->labels, data->y[i], member);
        tally[TALLY_CLASSES] += member[0];
        tally[TALLY_CLASSES + 1] += member[1];
    }
}

/* The row's values of the extra columns, with 0 where one does not count. */
static struct row extra_row(const struct cell_design *design, const struct dataset *data, size_t i,
                            double values[EXTRA_COLUMNS])
{
    values[EXTRA_OUTCOME] = labels_are_classes(design->labels) ? 0 : data->y[i];
    values[EXTRA_OFFSET] = data->offset != NULL ? data->offset[i] : 0;
    values[EXTRA_TIME] = data->time != NULL ? data->time[i] : 0;
    values[EXTRA_WEIGHT] = data->weight != NULL ? data->weight[i] : 1;
    return (struct row){EXTRA_COLUMNS, NULL, values};
}

/* Takes the rows and classes from the start of a tally, and leaves the columns zeroed. */
static bool begin_counts(const struct cell_design *design, const double *tally, struct pool *pool,
                         struct cell_counts *counts, struct error *error)
{
    *counts = (struct cell_counts){(size_t)tally[TALLY_USED_ROWS],
                                   POOL_NEW(pool, size_t, cell_class_count(design)),
                                   POOL_NEW(pool, struct column_count, column_count(design))};
    if (!pool_check(pool, error))
        return false;
    for (size_t k = 0; k < cell_class_count(design); k++)
        counts->classes[k] = (size_t)tally[TALLY_CLASSES + k];
    return true;
}

static size_t rows_of_column(const struct cell_design *design, const double *tally, size_t j)
{
    const bool is_weight = j == (size_t)design->schema->features + EXTRA_WEIGHT;
    return (size_t)tally[is_weight ? TALLY_ALL_ROWS : TALLY_USED_ROWS];
}

/* By way of a tally. */

size_t cells_tally_size(const struct cell_design *design)
{
    return TALLY_CLASSES + cell_class_count(design) + column_count(design) * RECORD_SIZE;
}

static void tally_entries(struct row row, double *records)
{
    for (size_t k = 0; k < row.count; k++) {
        double *record = records + row_column(row, k) * RECORD_SIZE;
        record[RECORD_NONZERO] += row_value(row, k) != 0;
        value_sums_add(record + RECORD_SUMS, row_value(row, k));
    }
}

void cells_tally(const struct cell_design *design, const struct dataset *data, double *tally)
{
    double *records = tally + TALLY_CLASSES + cell_class_count(design);
    tally_rows(design, data, tally);
    for (size_t i = 0; i < data->x.rows; i++) {
        double extras[EXTRA_COLUMNS];
        struct row_room room;
        if (!is_used(data, i))
            continue;
        tally_entries(matrix_row(&data->x, i, &room), records);
        tally_entries(extra_row(design, data, i, extras),
                      records + (size_t)design->schema->features * RECORD_SIZE);
    }
}

bool cells_judge(const struct cell_design *design, const double *tally, struct threshold threshold,
                 struct error *error)
{
    if (!threshold_check_tally(tally, cells_tally_size(design), error))
        return false;
    struct pool pool = {0};
    struct cell_counts counts;
    const double *record = tally + TALLY_CLASSES + cell_class_count(design);
    bool ok = begin_counts(design, tally, &pool, &counts, error);
    for (size_t j = 0; ok && j < column_count(design); j++, record += RECORD_SIZE)
        counts.columns[j] = (struct column_count){
            (size_t)record[RECORD_NONZERO],
            value_sums_minority(record + RECORD_SUMS, rows_of_column(design, tally, j))};
    ok = ok && cell_counts_judge(design, &counts, threshold, error);
    pool_release(&pool);
    return ok;
}

/* Straight from the rows, by Boyer and Moore's majority vote over each column's nonzero entries:
 * one pass elects a value, and a second counts it. The first rows usually show that no column is
 * nearly constant, and the rest then need only their nonzero entries counted. */

enum {
    HEAD_ROWS = 1024, /* enough to show several of a value that one row in a hundred has */
};

struct vote {
    double candidate;
    uint32_t lead;
    uint32_t nonzero, matches;
};

enum vote_pass {
    VOTE_ELECT,
    VOTE_COUNT,
};

static void vote_entries(struct row row, enum vote_pass pass, struct vote *votes)
{
    for (size_t k = 0; k < row.count; k++) {
        struct vote *vote = &votes[row_column(row, k)];
        const double value = row_value(row, k);
        if (value == 0)
            continue;
        if (pass == VOTE_COUNT) {
            vote->nonzero++;
            vote->matches += value == vote->candidate;
            continue;
        }
        vote->candidate = vote->lead == 0 ? value : vote->candidate;
        vote->lead = value == vote->candidate ? vote->lead + 1 : vote->lead - 1;
    }
}

/* Over the rows before `end`. */
static void hold_vote(const struct cell_design *design, const struct dataset *data, size_t end,
                      struct vote *votes)
{
    memset(votes, 0, column_count(design) * sizeof *votes);
    for (enum vote_pass pass = VOTE_ELECT; pass <= VOTE_COUNT; pass++) {
        for (size_t i = 0; i < end; i++) {
            double extras[EXTRA_COLUMNS];
            struct row_room room;
            if (!is_used(data, i))
                continue;
            vote_entries(matrix_row(&data->x, i, &room), pass, votes);
            vote_entries(extra_row(design, data, i, extras), pass,
                         votes + design->schema->features);
        }
    }
}

static void count_entries(struct row row, struct vote *votes)
{
    for (size_t k = 0; k < row.count; k++)
        votes[row_column(row, k)].nonzero += row_value(row, k) != 0;
}

static bool are_all_common(const struct vote *votes, size_t count, size_t min_rows)
{
    size_t j = 0;
    while (j < count && votes[j].nonzero >= min_rows)
        j++;
    return j == count;
}

/* Counting may stop at `min_rows`, unless there is a factor: the rows at its reference level are
 * found by subtracting the other levels' exact counts. */
static void count_later_rows(const struct cell_design *design, const struct dataset *data,
                             size_t first, size_t min_rows, struct vote *votes)
{
    const size_t features = design->schema->features;
    const bool may_stop = !schema_has_factors(design->schema);
    bool stopped = false;
    for (size_t i = first, next_look = first; i < data->x.rows; i++) {
        double extras[EXTRA_COLUMNS];
        struct row_room room;
        if (i == next_look) {
            stopped = may_stop && are_all_common(votes, features, min_rows);
            next_look *= 2;
        }
        if (!is_used(data, i))
            continue;
        if (!stopped)
            count_entries(matrix_row(&data->x, i, &room), votes);
        count_entries(extra_row(design, data, i, extras), votes + features);
    }
}

/* If fewer than `min_rows` rows differ from a value, it is the majority of any 2 * `min_rows` rows.
 * So the first rows can show that no column is nearly constant. The result is then false, and only
 * the votes' counts of nonzero entries go past those rows. */
static bool vote_on_columns(const struct cell_design *design, const struct dataset *data,
                            size_t min_rows, struct vote *votes)
{
    size_t end = 0, used = 0;
    while (end < data->x.rows && (used < HEAD_ROWS || used / 2 < min_rows))
        used += is_used(data, end++);
    hold_vote(design, data, end, votes);
    if (end == data->x.rows)
        return true;
    const size_t weight = (size_t)design->schema->features + EXTRA_WEIGHT;
    bool doubtful = false;
    for (size_t j = 0; j < column_count(design); j++)
        doubtful |= used - votes[j].matches < min_rows && (j != weight || data->weight != NULL);
    if (doubtful)
        hold_vote(design, data, data->x.rows, votes);
    else
        count_later_rows(design, data, end, min_rows, votes);
    return doubtful;
}

bool cells_check(const struct cell_design *design, const struct dataset *data, size_t min_rows,
                 struct error *error)
{
    if (min_rows <= 1)
        return true;
    struct pool pool = {0};
    struct cell_counts counts;
    double *tally = POOL_NEW(&pool, double, TALLY_CLASSES + cell_class_count(design));
    struct vote *votes = POOL_NEW(&pool, struct vote, column_count(design));
    bool ok = pool_check(&pool, error), complete = false;
    if (ok) {
        tally_rows(design, data, tally);
        complete = vote_on_columns(design, data, min_rows, votes);
        ok = begin_counts(design, tally, &pool, &counts, error);
    }
    for (size_t j = 0; ok && j < column_count(design); j++) {
        const size_t rows = rows_of_column(design, tally, j);
        const size_t others = rows - votes[j].matches;
        counts.columns[j] =
            (struct column_count){votes[j].nonzero, complete && 2 * others <= rows ? others : 0};
    }
    ok = ok && cell_counts_judge(design, &counts, (struct threshold){min_rows, false}, error);
    pool_release(&pool);
    return ok;
}
