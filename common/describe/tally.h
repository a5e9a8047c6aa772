/* Raw counts and sums, with nothing withheld. Sites that use one shape get flat arrays of one size,
 * and the sum of those arrays is the tally of all their rows. Failures are as in describe.h. */
#ifndef CURVET_DESCRIBE_TALLY_H
#define CURVET_DESCRIBE_TALLY_H

#include "common/describe/description.h"
#include "common/design/selection.h"

#include <math.h>

/* How a column's values are counted: as missing, as one of those listed, or as another. */
struct tally_column {
    char *name;
    enum value_type type;
    char *note;     /* as in a description; nothing is then listed */
    char **levels;  /* of text or a logical column: all that occur, sorted */
    double *values; /* of numbers: all if they are few, or else those that most rows may have */
    size_t n_listed;
    double *centres; /* of numbers: a value near each group's mean, so that squares stay small */
};

struct tally_shape {
    /* Group 0 has the rows in which `by` is missing, and group 1 + k those with its k-th listed
     * value. Without a name, and with nothing listed, all the rows are in group 0. If the last
     * listed number is NaN, it stands for all the others, and its group is never named. */
    struct tally_column by;
    struct tally_column *columns;
    size_t n_columns;
};

/* The array has the rows of each group, and then for each column a record for each group. */
enum tally_field {
    TALLY_SUM,     /* of deviations from the centre */
    TALLY_SQUARES, /* of the same */
    TALLY_UNLISTED,
    TALLY_MISSING,
    TALLY_LISTED, /* and on, one for each listed value */
};

static inline size_t tally_groups(const struct tally_shape *shape)
{
    return 1 + shape->by.n_listed;
}

static inline size_t tally_record_size(const struct tally_column *column)
{
    return TALLY_LISTED + column->n_listed;
}

static inline bool tally_has_moments(const struct tally_column *column)
{
    return column->note == NULL && column->type == VALUE_NUMBER;
}

static inline bool tally_has_levels(const struct tally_column *column)
{
    return column->note == NULL && (column->type == VALUE_TEXT || column->type == VALUE_LOGICAL);
}

static inline bool tally_groups_other_values(const struct tally_column *by)
{
    return by->type == VALUE_NUMBER && by->n_listed > 0 && isnan(by->values[by->n_listed - 1]);
}

size_t tally_size(const struct tally_shape *shape);

/* The shape that suits one site's rows. It borrows the frame's names, and lists rare values, so it
 * must not leave the site. */
bool tally_shape_of_rows(const struct describe_request *request, const struct frame *frame,
                         struct row_set rows, struct pool *pool, struct tally_shape *shape,
                         struct error *error);

/* Fills tally_size(shape) doubles. A column that the frame lacks is missing in every row. Fails if
 * the frame has a level, a group or a type that the shape has not. */
bool tally_rows(const struct tally_shape *shape, const struct frame *frame, struct row_set rows,
                double *tallies, struct error *error);

/* Sets each row's group. */
bool tally_assign_groups(const struct tally_column *by, const struct frame *frame,
                         struct row_set rows, uint32_t *groups, struct error *error);

#endif
