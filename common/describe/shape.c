/* Finds the groups, levels and centres with which to tally one site's rows. */
#include "common/describe/describe.h"
#include "common/describe/gather.h"
#include "common/describe/tally.h"
#include "common/design/levels.h"

#include <math.h>
#include <stdlib.h>

/* The squares of numbers up to this size can be summed over any rows without overflow. */
#define LARGEST_NUMBER 1e100

/* The rows, with room for one column's values in them. */
struct shape_input {
    const struct frame *frame;
    struct row_set rows;
    double *values;
    uint32_t *groups;
};

static int by_value(const void *first, const void *second)
{
    const double a = *(const double *)first, b = *(const double *)second;
    return (a > b) - (a < b);
}

/* Lists the distinct values in order, or returns false if there are too many. */
static bool list_few_values(const struct shape_input *input, struct tally_column *column)
{
    size_t count = 0;
    for (size_t i = 0; i < input->rows.count; i++) {
        size_t k = 0;
        while (k < count && column->values[k] != input->values[i])
            k++;
        if (k < count || isnan(input->values[i]))
            continue;
        if (count == DESCRIBE_FEW_VALUES)
            return false;
        column->values[count++] = input->values[i];
    }
    qsort(column->values, count, sizeof *column->values, by_value);
    column->n_listed = count;
    return true;
}

/* Lists 0, and the value of most rows if there is one, by Boyer and Moore's majority vote. */
static void list_usual_values(const struct shape_input *input, struct tally_column *column)
{
    double candidate = 0;
    size_t lead = 0;
    for (size_t i = 0; i < input->rows.count; i++) {
        if (isnan(input->values[i]))
            continue;
        if (lead == 0)
            candidate = input->values[i];
        lead = input->values[i] == candidate ? lead + 1 : lead - 1;
    }
    column->values[0] = 0;
    column->values[1] = candidate;
    column->n_listed = candidate != 0 ? 2 : 1;
}

static void find_centres(const struct shape_input *input, double *centres)
{
    size_t counts[1 + DESCRIBE_MOST_GROUPS] = {0};
    for (size_t i = 0; i < input->rows.count; i++) {
        const size_t g = input->groups[i];
        if (!isnan(input->values[i]))
            centres[g] += (input->values[i] - centres[g]) / (double)++counts[g];
    }
}

static void shape_numbers(const struct shape_input *input, size_t n_groups, struct pool *pool,
                          struct tally_column *column)
{
    for (size_t i = 0; i < input->rows.count; i++) {
        if (fabs(input->values[i]) > LARGEST_NUMBER) {
            column->note =
                pool_format(pool, "column \"%s\" has numbers too large to summarise", column->name);
            return;
        }
    }
    column->values = POOL_NEW(pool, double, DESCRIBE_FEW_VALUES);
    column->centres = POOL_NEW(pool, double, n_groups);
    if (pool->failed)
        return;
    if (!list_few_values(input, column))
        list_usual_values(input, column);
    find_centres(input, column->centres);
}

/* Lists the levels that occur, or returns false if there are more than `most`. */
static bool list_levels(const struct shape_input *input, struct frame_levels levels, size_t most,
                        struct pool *pool, struct tally_column *column)
{
    bool *seen = POOL_NEW(pool, bool, levels.count);
    column->levels = POOL_NEW(pool, char *, levels.count < most ? levels.count : most);
    size_t count = 0;
    for (size_t i = 0; !pool->failed && i < input->rows.count; i++) {
        if (isnan(input->values[i]) || seen[(size_t)input->values[i]])
            continue;
        if (count == most)
            return false;
        seen[(size_t)input->values[i]] = true;
        column->levels[count++] = levels.names[(size_t)input->values[i]];
    }
    levels_sort(column->levels, count, column->type);
    column->n_listed = count;
    return true;
}

/* As frame_check_levels, whose own message may count the distinct values of an identifier, and so
 * tell how few are missing. */
static bool check_usable(const struct frame *frame, size_t index, struct error *error)
{
    return frame_check(frame, index, FRAME_FOR_OTHERS, error) &&
           (frame_check_levels(frame, index, FRAME_FOR_OTHERS, error) ||
            error_input(error,
                        "column \"%s\" looks like identifiers, dates, amounts or free text; if it "
                        "holds categories, its site can make it --categorical",
                        frame_column_name(frame, index)));
}

/* If memory runs out, the pool is marked as failed. */
static void shape_column(const struct shape_input *input, size_t index, size_t n_groups,
                         struct pool *pool, struct tally_column *column)
{
    *column = (struct tally_column){.name = (char *)frame_column_name(input->frame, index),
                                    .type = gather_type(input->frame, index)};
    struct error problem;
    if (!check_usable(input->frame, index, &problem)) {
        text_make_printable(problem.message);
        column->note = pool_text(pool, problem.message);
        return;
    }
    gather_column(input->frame, index, input->rows, input->values);
    if (column->type == VALUE_NUMBER)
        shape_numbers(input, n_groups, pool, column);
    else if (!list_levels(input, frame_levels(input->frame, index), DESCRIBE_MOST_LEVELS, pool,
                          column))
        column->note = pool_format(pool, "column \"%s\" has more than %s levels", column->name,
                                   text_count(DESCRIBE_MOST_LEVELS).text);
}

static bool shape_by(const struct describe_request *request, const struct shape_input *input,
                     struct pool *pool, struct tally_column *by, struct error *error)
{
    *by = (struct tally_column){0};
    if (!describe_by_column(request))
        return true;
    by->name = (char *)describe_by_name(request, pool);
    by->values = POOL_NEW(pool, double, DESCRIBE_FEW_VALUES);
    if (!pool_check(pool, error))
        return false;
    const size_t index = frame_find_column(input->frame, by->name);
    if (index == FRAME_NO_COLUMN)
        return true;
    if (!check_usable(input->frame, index, error))
        return error_wrap(error, "--by");
    by->type = gather_type(input->frame, index);
    gather_column(input->frame, index, input->rows, input->values);
    const bool numbers = by->type == VALUE_NUMBER;
    if (numbers ? !list_few_values(input, by)
                : !list_levels(input, frame_levels(input->frame, index), DESCRIBE_MOST_GROUPS, pool,
                               by))
        return error_input(error,
                           "--by: column \"%s\" has more than %d values; choose one with fewer, or "
                           "describe a range of it with --where",
                           by->name, numbers ? DESCRIBE_FEW_VALUES : DESCRIBE_MOST_GROUPS);
    return pool_check(pool, error);
}

static bool shape_columns(const struct describe_request *request, const struct shape_input *input,
                          struct pool *pool, struct tally_shape *shape, struct error *error)
{
    char **names;
    size_t named;
    if (!describe_requested_columns(request, pool, &names, &named, error))
        return false;
    const size_t count = named > 0 ? named : frame_column_count(input->frame);
    const size_t by =
        shape->by.name != NULL ? frame_find_column(input->frame, shape->by.name) : FRAME_NO_COLUMN;
    shape->columns = POOL_NEW(pool, struct tally_column, count);
    size_t cells = 0;
    for (size_t j = 0; !pool->failed && j < count; j++) {
        const size_t index = named > 0 ? frame_find_column(input->frame, names[j]) : j;
        if (index == FRAME_NO_COLUMN || index == by)
            continue;
        struct tally_column *column = &shape->columns[shape->n_columns++];
        shape_column(input, index, tally_groups(shape), pool, column);
        cells += (1 + tally_groups(shape)) * tally_record_size(column);
        if (cells > DESCRIBE_MOST_CELLS)
            return error_input(error, "the description is too large; ask for fewer --columns");
    }
    return pool_check(pool, error);
}

bool tally_shape_of_rows(const struct describe_request *request, const struct frame *frame,
                         struct row_set rows, struct pool *pool, struct tally_shape *shape,
                         struct error *error)
{
    struct pool scratch = {0};
    const struct shape_input input = {frame, rows, POOL_NEW(&scratch, double, rows.count),
                                      POOL_NEW(&scratch, uint32_t, rows.count)};
    *shape = (struct tally_shape){0};
    const bool ok = pool_check(&scratch, error) &&
                    shape_by(request, &input, pool, &shape->by, error) &&
                    tally_assign_groups(&shape->by, frame, rows, input.groups, error) &&
                    shape_columns(request, &input, pool, shape, error);
    pool_release(&scratch);
    return ok;
}
