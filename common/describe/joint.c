#include "common/describe/joint.h"

#include <string.h>

enum {
    MOMENT_FIELDS = 2 /* TALLY_SUM and TALLY_SQUARES */
};
_Static_assert(TALLY_SUM == 0 && TALLY_SQUARES == 1, "a record begins with its moments");

/* A column's record for a group. A walk over them all begins with first_cell. */
struct cell {
    size_t column, group;
    size_t record; /* its place in a tally */
};

static struct cell first_cell(const struct tally_shape *shape)
{
    return (struct cell){0, 0, tally_groups(shape)};
}

static struct cell next_cell(const struct tally_shape *shape, struct cell cell)
{
    const bool last = cell.group + 1 == tally_groups(shape);
    return (struct cell){cell.column + last, last ? 0 : cell.group + 1,
                         cell.record + tally_record_size(&shape->columns[cell.column])};
}

/* Moments are totalled in slots. A column has one for each group, and one for the merged groups. */
static size_t count_slots(const struct tally_shape *shape)
{
    return shape->n_columns * (tally_groups(shape) + 1);
}

/* False if the cell's moments are not to leave the site. */
static bool find_slot(const struct joint_tally *joint, struct cell cell, size_t *slot)
{
    const size_t groups = tally_groups(&joint->agreed.shape);
    const enum moments_use use = joint->uses[cell.column * groups + cell.group];
    *slot = cell.column * (groups + 1) + (use == MOMENTS_SHOWN ? cell.group : groups);
    return use != MOMENTS_UNUSED;
}

static double pooled_present(const struct joint_tally *joint, struct cell cell)
{
    return joint->pooled[cell.group] - joint->pooled[cell.record + TALLY_MISSING];
}

/* The pooled number of values in each slot. NULL if memory runs out. */
static const double *count_values(const struct joint_tally *joint)
{
    const struct tally_shape *shape = &joint->agreed.shape;
    double *counts = POOL_NEW(joint->pool, double, count_slots(shape));
    size_t slot;
    for (struct cell at = first_cell(shape); counts != NULL && at.column < shape->n_columns;
         at = next_cell(shape, at))
        if (find_slot(joint, at, &slot))
            counts[slot] += pooled_present(joint, at);
    return counts;
}

static bool tally_own_rows(struct joint_tally *joint, struct error *error)
{
    return joint->rows.count == 0 ||
           tally_rows(&joint->agreed.shape, joint->frame, joint->rows, joint->own, error);
}

/* The first `fields` of each slot's moments at this site. */
static bool gather_moments(const struct joint_tally *joint, size_t fields,
                           struct joint_numbers *numbers, struct error *error)
{
    const struct tally_shape *shape = &joint->agreed.shape;
    double *values = POOL_NEW(joint->pool, double, count_slots(shape) * fields);
    size_t slot;
    if (!pool_check(joint->pool, error))
        return false;
    for (struct cell at = first_cell(shape); at.column < shape->n_columns;
         at = next_cell(shape, at))
        for (size_t field = 0; field < fields && find_slot(joint, at, &slot); field++)
            values[slot * fields + field] += joint->own[at.record + field];
    *numbers = (struct joint_numbers){values, count_slots(shape) * fields};
    return true;
}

bool joint_count(struct joint_tally *joint, struct joint_numbers *counts, struct error *error)
{
    const struct tally_shape *shape = &joint->agreed.shape;
    const size_t size = tally_size(shape);
    joint->own = POOL_NEW(joint->pool, double, size);
    double *values = POOL_NEW(joint->pool, double, size);
    if (!pool_check(joint->pool, error) || !tally_own_rows(joint, error))
        return false;
    memcpy(values, joint->own, tally_groups(shape) * sizeof *values);
    for (struct cell at = first_cell(shape); at.column < shape->n_columns;
         at = next_cell(shape, at)) {
        const size_t first = at.record + MOMENT_FIELDS;
        if (joint->hidden[at.column])
            values[at.record + TALLY_MISSING] = values[at.group];
        else
            memcpy(values + first, joint->own + first,
                   (next_cell(shape, at).record - first) * sizeof *values);
    }
    *counts = (struct joint_numbers){values, size};
    return true;
}

bool joint_sum(struct joint_tally *joint, const double *counts, struct joint_numbers *sums,
               struct error *error)
{
    const struct tally_shape *shape = &joint->agreed.shape;
    joint->pooled = POOL_NEW(joint->pool, double, tally_size(shape));
    joint->uses = POOL_NEW(joint->pool, enum moments_use, tally_groups(shape) * shape->n_columns);
    if (!pool_check(joint->pool, error))
        return false;
    memcpy(joint->pooled, counts, tally_size(shape) * sizeof *counts);
    return describe_choose_moments(shape, counts, joint->agreed.min_rows, joint->uses, error) &&
           gather_moments(joint, 1, sums, error);
}

bool joint_deviate(struct joint_tally *joint, const double *sums, struct joint_numbers *deviations,
                   struct error *error)
{
    const struct tally_shape *shape = &joint->agreed.shape;
    const double *counts = count_values(joint);
    size_t slot;
    if (!pool_check(joint->pool, error))
        return false;
    for (struct cell at = first_cell(shape); at.column < shape->n_columns;
         at = next_cell(shape, at))
        if (find_slot(joint, at, &slot) && counts[slot] > 0)
            shape->columns[at.column].centres[at.group] = sums[slot] / counts[slot];
    return tally_own_rows(joint, error) && gather_moments(joint, MOMENT_FIELDS, deviations, error);
}

static void hide_column(struct described_column *column, size_t n_groups)
{
    const struct described_count withheld = {.withheld = true};
    for (size_t g = 0; g <= n_groups; g++)
        column->figures[g].missing = column->figures[g].present = withheld;
}

bool joint_describe(struct joint_tally *joint, const double *deviations,
                    struct description *description, struct error *error)
{
    const struct tally_shape *shape = &joint->agreed.shape;
    const double *counts = count_values(joint);
    size_t slot;
    if (!pool_check(joint->pool, error))
        return false;
    /* Merged groups share their moments in proportion, and are shown only within the total. */
    for (struct cell at = first_cell(shape); at.column < shape->n_columns;
         at = next_cell(shape, at))
        if (find_slot(joint, at, &slot) && counts[slot] > 0)
            for (size_t field = 0; field < MOMENT_FIELDS; field++)
                joint->pooled[at.record + field] = deviations[slot * MOMENT_FIELDS + field] *
                                                   (pooled_present(joint, at) / counts[slot]);
    if (!describe_withhold(shape, joint->pooled, joint->agreed.min_rows, joint->pool, description,
                           error))
        return false;
    if (description->n_groups > 1 + DESCRIBE_MOST_GROUPS)
        return error_input(error,
                           "--by: column \"%s\" has more than %d values; choose one with fewer, or "
                           "describe a range of it with --where",
                           shape->by.name, DESCRIBE_MOST_GROUPS);
    description->joint = true;
    for (size_t j = 0; j < shape->n_columns; j++) {
        struct described_column *column = &description->columns[j];
        column->mixed = joint->agreed.sites[j].mixed;
        column->absent_at = joint->agreed.sites[j].absent_at;
        column->n_absent = joint->agreed.sites[j].n_absent;
        if (joint->hidden[j])
            hide_column(column, description->n_groups);
    }
    return true;
}
