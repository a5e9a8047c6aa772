/* Two ways to the counts that cell_counts.c judges: from a tally, and straight from the rows. */
#include "common/site/cell_counts.h"
#include "common/site/value_sums.h"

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

static size_t entry_column(struct row row, size_t k)
{
    return row.index != NULL ? row.index[k] : k;
}

static double entry_value(struct row row, size_t k)
{
    return row.value != NULL ? row.value[k] : 1;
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
        double *record = records + entry_column(row, k) * RECORD_SIZE;
        record[RECORD_NONZERO] += entry_value(row, k) != 0;
        value_sums_add(record + RECORD_SUMS, entry_value(row, k));
    }
}

void cells_tally(const struct cell_design *design, const struct dataset *data, double *tally)
{
    double *records = tally + TALLY_CLASSES + cell_class_count(design);
    tally_rows(design, data, tally);
    for (size_t i = 0; i < data->x.rows; i++) {
        double extras[EXTRA_COLUMNS];
        if (!is_used(data, i))
            continue;
        tally_entries(matrix_row(&data->x, i), records);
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
 * one pass elects a value, and a second counts it. */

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
        struct vote *vote = &votes[entry_column(row, k)];
        const double value = entry_value(row, k);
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

static void vote_rows(const struct cell_design *design, const struct dataset *data,
                      enum vote_pass pass, struct vote *votes)
{
    for (size_t i = 0; i < data->x.rows; i++) {
        double extras[EXTRA_COLUMNS];
        if (!is_used(data, i))
            continue;
        vote_entries(matrix_row(&data->x, i), pass, votes);
        vote_entries(extra_row(design, data, i, extras), pass, votes + design->schema->features);
    }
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
    bool ok = pool_check(&pool, error);
    if (ok) {
        tally_rows(design, data, tally);
        vote_rows(design, data, VOTE_ELECT, votes);
        vote_rows(design, data, VOTE_COUNT, votes);
        ok = begin_counts(design, tally, &pool, &counts, error);
    }
    for (size_t j = 0; ok && j < column_count(design); j++) {
        const size_t rows = rows_of_column(design, tally, j);
        const size_t others = rows - votes[j].matches;
        counts.columns[j] =
            (struct column_count){votes[j].nonzero, 2 * others <= rows ? others : 0};
    }
    ok = ok && cell_counts_judge(design, &counts, (struct threshold){min_rows, false}, error);
    pool_release(&pool);
    return ok;
}
