#include "common/describe/tally.h"

#include "common/describe/gather.h"
#include "common/table/frame.h"
#include "common/table/names.h"

#include <math.h>
#include <string.h>

size_t tally_size(const struct tally_shape *shape)
{
    size_t size = 1;
    for (size_t j = 0; j < shape->n_columns; j++)
        size += tally_record_size(&shape->columns[j]);
    return size * tally_groups(shape);
}

static void classify_numbers(const struct tally_column *column, const double *values, size_t count,
                             uint32_t *fields)
{
    for (size_t i = 0; i < count; i++) {
        fields[i] = isnan(values[i]) ? TALLY_MISSING : TALLY_UNLISTED;
        for (size_t k = 0; k < column->n_listed; k++)
            if (values[i] == column->values[k])
                fields[i] = (uint32_t)(TALLY_LISTED + k);
    }
}

static bool classify_levels(const struct tally_column *column, struct frame_levels levels,
                            const double *codes, size_t count, uint32_t *fields,
                            struct error *error)
{
    struct names listed = {0};
    struct pool scratch = {0};
    size_t *index = POOL_NEW(&scratch, size_t, levels.count);
    bool ok = (index != NULL && names_add_all(&listed, column->levels, column->n_listed)) ||
              error_no_memory(error);
    for (size_t k = 0; ok && k < levels.count; k++)
        index[k] = names_find(&listed, levels.names[k]);
    for (size_t i = 0; ok && i < count; i++) {
        if (isnan(codes[i]))
            fields[i] = TALLY_MISSING;
        else if (index[(size_t)codes[i]] != NAMES_ABSENT)
            fields[i] = (uint32_t)(TALLY_LISTED + index[(size_t)codes[i]]);
        else
            ok = error_input(error, "column \"%s\" has a level that was not agreed", column->name);
    }
    names_release(&listed);
    pool_release(&scratch);
    return ok;
}

/* Reads each row's value, and finds the field of the record that counts it. */
static bool classify(const struct tally_column *column, const struct frame *frame,
                     struct row_set rows, double *values, uint32_t *fields, struct error *error)
{
    const size_t index =
        column->name != NULL ? frame_find_column(frame, column->name) : FRAME_NO_COLUMN;
    const enum value_type type = gather_type(frame, index);
    if (column->note == NULL && type != VALUE_UNKNOWN && type != column->type)
        return error_input(error, "column \"%s\" has not the agreed type", column->name);
    gather_column(frame, index, rows, values);
    if (column->note == NULL && (type == VALUE_TEXT || type == VALUE_LOGICAL))
        return classify_levels(column, frame_levels(frame, index), values, rows.count, fields,
                               error);
    const struct tally_column nothing_listed = {0};
    classify_numbers(tally_has_moments(column) ? column : &nothing_listed, values, rows.count,
                     fields);
    return true;
}

bool tally_assign_groups(const struct tally_column *by, const struct frame *frame,
                         struct row_set rows, uint32_t *groups, struct error *error)
{
    struct pool scratch = {0};
    double *values = POOL_NEW(&scratch, double, rows.count);
    bool ok = pool_check(&scratch, error) && classify(by, frame, rows, values, groups, error);
    for (size_t i = 0; ok && i < rows.count; i++) {
        if (groups[i] == TALLY_UNLISTED && tally_groups_other_values(by))
            groups[i] = (uint32_t)(TALLY_LISTED + by->n_listed - 1);
        ok = groups[i] != TALLY_UNLISTED ||
             error_input(error, "column \"%s\" has a value that was not agreed", by->name);
        groups[i] -= TALLY_MISSING;
    }
    pool_release(&scratch);
    return ok;
}

static void add_rows(const struct tally_column *column, const double *values,
                     const uint32_t *fields, const uint32_t *groups, size_t count, double *records)
{
    for (size_t i = 0; i < count; i++) {
        double *record = records + groups[i] * tally_record_size(column);
        record[fields[i]]++;
        if (fields[i] != TALLY_MISSING && tally_has_moments(column)) {
            const double deviation = values[i] - column->centres[groups[i]];
            record[TALLY_SUM] += deviation;
            record[TALLY_SQUARES] += deviation * deviation;
        }
    }
}

bool tally_rows(const struct tally_shape *shape, const struct frame *frame, struct row_set rows,
                double *tallies, struct error *error)
{
    memset(tallies, 0, tally_size(shape) * sizeof *tallies);
    struct pool scratch = {0};
    double *values = POOL_NEW(&scratch, double, rows.count);
    uint32_t *fields = POOL_NEW(&scratch, uint32_t, rows.count);
    uint32_t *groups = POOL_NEW(&scratch, uint32_t, rows.count);
    bool ok =
        pool_check(&scratch, error) && tally_assign_groups(&shape->by, frame, rows, groups, error);
    for (size_t i = 0; ok && i < rows.count; i++)
        tallies[groups[i]]++;
    double *records = tallies + tally_groups(shape);
    for (size_t j = 0; ok && j < shape->n_columns; j++) {
        const struct tally_column *column = &shape->columns[j];
        ok = classify(column, frame, rows, values, fields, error);
        if (ok)
            add_rows(column, values, fields, groups, rows.count, records);
        records += tally_groups(shape) * tally_record_size(column);
    }
    pool_release(&scratch);
    return ok;
}
