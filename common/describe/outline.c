/* One site's outline. outline_merge.c joins those of all the sites. */
#include "common/describe/outline.h"

#include "common/table/frame.h"

#include <string.h>

enum {
    FEWEST_SHARING_ROWS = 2 /* whatever --min-rows is, one row's value is never listed */
};

size_t outline_find_column(const struct tally_shape *shape, const char *name, size_t guess)
{
    for (size_t k = 0; k < shape->n_columns; k++) {
        const size_t j = (guess + k) % shape->n_columns;
        if (strcmp(shape->columns[j].name, name) == 0)
            return j;
    }
    return shape->n_columns;
}

static struct tally_column name_only(const struct tally_column *column)
{
    return (struct tally_column){column->name, column->type, .note = column->note};
}

bool outline_names(const struct tally_shape *own, struct pool *pool, struct tally_shape *names,
                   struct error *error)
{
    *names = (struct tally_shape){
        name_only(&own->by), POOL_NEW(pool, struct tally_column, own->n_columns), own->n_columns};
    for (size_t j = 0; !pool->failed && j < own->n_columns; j++)
        names->columns[j] = name_only(&own->columns[j]);
    return pool_check(pool, error);
}

static void propose_levels(const struct tally_column *own, const struct frame *frame,
                           struct tally_column *proposal)
{
    const struct frame_levels all = frame_levels(frame, frame_find_column(frame, own->name));
    const bool whole = all.count <= DESCRIBE_MOST_LEVELS;
    proposal->levels = whole ? (char **)all.names : own->levels;
    proposal->n_listed = whole ? all.count : own->n_listed;
}

/* The rows with each listed value: `groups` lists of counts, each `stride` after the last. */
struct value_counts {
    const double *first;
    size_t groups, stride;
};

static void propose_values(const struct tally_column *own, struct value_counts counts,
                           size_t min_rows, struct pool *pool, struct tally_column *proposal)
{
    proposal->values = POOL_NEW(pool, double, own->n_listed);
    for (size_t k = 0; !pool->failed && k < own->n_listed; k++) {
        double rows = 0;
        for (size_t g = 0; g < counts.groups; g++)
            rows += counts.first[g * counts.stride + k];
        if (rows >= FEWEST_SHARING_ROWS && rows >= (double)min_rows)
            proposal->values[proposal->n_listed++] = own->values[k];
    }
}

static void propose(const struct tally_column *own, const struct frame *frame,
                    struct value_counts counts, size_t min_rows, struct pool *pool,
                    struct tally_column *proposal)
{
    if (tally_has_moments(own))
        propose_values(own, counts, min_rows, pool, proposal);
    else if (tally_has_levels(own))
        propose_levels(own, frame, proposal);
}

bool outline_propose(const struct tally_shape *own, const struct agreed_outline *agreed,
                     const struct frame *frame, struct row_set rows, struct pool *pool,
                     struct tally_shape *proposal, struct error *error)
{
    struct pool scratch = {0};
    const size_t groups = tally_groups(own);
    double *tallies = POOL_NEW(&scratch, double, tally_size(own));
    const bool ok = pool_check(&scratch, error) && outline_names(own, pool, proposal, error) &&
                    tally_rows(own, frame, rows, tallies, error);
    if (ok)
        propose(&own->by, frame, (struct value_counts){tallies + 1, 1, 0}, agreed->min_rows, pool,
                &proposal->by);
    for (size_t j = 0, at = groups; ok && j < own->n_columns; j++) {
        const struct tally_column *column = &own->columns[j];
        const struct value_counts counts = {tallies + at + TALLY_LISTED, groups,
                                            tally_record_size(column)};
        const size_t there = outline_find_column(&agreed->shape, column->name, j);
        if (there < agreed->shape.n_columns && agreed->shape.columns[there].note == NULL)
            propose(column, frame, counts, agreed->min_rows, pool, &proposal->columns[j]);
        at += groups * counts.stride;
    }
    pool_release(&scratch);
    return ok && pool_check(pool, error);
}
