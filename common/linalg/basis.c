/* The terms of a combination nearly cancel, by design, so they are summed in long double. */
#include "common/linalg/basis.h"

#include <string.h>

static const double *combination(const struct basis *basis, size_t columns, size_t i)
{
    return basis->combinations + i * (columns + 1);
}

static bool ascends_within(const uint32_t *list, size_t count, size_t end)
{
    for (size_t i = 0; i < count; i++)
        if (list[i] >= end || (i > 0 && list[i] <= list[i - 1]))
            return false;
    return true;
}

bool basis_is_valid(const struct basis *basis, struct basis_shape shape)
{
    return ascends_within(basis->centred, basis->centred_count, shape.columns) &&
           ascends_within(basis->replaced, basis->replaced_count, shape.columns) &&
           (shape.intercept || basis->centred_count == 0) &&
           ((shape.intercept && shape.outputs == 1) || basis->intercept_shift == 0);
}

static bool same_bytes(const void *first, const void *second, size_t size)
{
    return size == 0 || memcmp(first, second, size) == 0;
}

bool basis_equal(const struct basis *first, const struct basis *second, size_t columns)
{
    const size_t centred = first->centred_count, replaced = first->replaced_count;
    return centred == second->centred_count && replaced == second->replaced_count &&
           first->intercept_shift == second->intercept_shift &&
           same_bytes(first->centred, second->centred, centred * sizeof(uint32_t)) &&
           same_bytes(first->centres, second->centres, centred * sizeof(double)) &&
           same_bytes(first->replaced, second->replaced, replaced * sizeof(uint32_t)) &&
           same_bytes(first->combinations, second->combinations,
                      replaced * (columns + 1) * sizeof(double));
}

static void *copy_array(struct pool *pool, const void *from, size_t count, size_t size)
{
    void *to = pool_take(pool, count, size);
    return to != NULL && count > 0 ? memcpy(to, from, count * size) : to;
}

struct basis basis_copy(const struct basis *basis, size_t columns, struct pool *pool)
{
    struct basis copy = *basis;
    copy.centred = copy_array(pool, basis->centred, basis->centred_count, sizeof(uint32_t));
    copy.centres = copy_array(pool, basis->centres, basis->centred_count, sizeof(double));
    copy.replaced = copy_array(pool, basis->replaced, basis->replaced_count, sizeof(uint32_t));
    copy.combinations = copy_array(pool, basis->combinations, basis->replaced_count * (columns + 1),
                                   sizeof(double));
    return copy;
}

/* One row in the basis. */
struct row_buffer {
    size_t count;
    uint32_t *index;
    long double *centred;
};

/* Lists the row's entries, centred, with an entry for every column that the basis changes. */
static void centre_row(const struct basis *basis, struct row row, struct row_buffer *out)
{
    size_t own = 0, centred = 0, replaced = 0;
    for (out->count = 0;; out->count++) {
        const size_t next_own = own == row.count ? SIZE_MAX : row.index ? row.index[own] : own;
        const size_t next_centred =
            centred < basis->centred_count ? basis->centred[centred] : SIZE_MAX;
        const size_t next_replaced =
            replaced < basis->replaced_count ? basis->replaced[replaced] : SIZE_MAX;
        size_t column = next_own < next_centred ? next_own : next_centred;
        column = next_replaced < column ? next_replaced : column;
        if (column == SIZE_MAX)
            return;
        long double value = 0;
        if (column == next_own) {
            value = row.value != NULL ? row.value[own] : 1;
            own++;
        }
        if (column == next_centred)
            value -= basis->centres[centred++];
        replaced += column == next_replaced;
        out->index[out->count] = (uint32_t)column;
        out->centred[out->count] = value;
    }
}

static void combine_row(const struct basis *basis, size_t columns, const struct row_buffer *row,
                        double *values)
{
    for (size_t k = 0, replaced = 0; k < row->count; k++) {
        long double value = row->centred[k];
        if (replaced < basis->replaced_count && basis->replaced[replaced] == row->index[k]) {
            const double *coefficients = combination(basis, columns, replaced++);
            value += coefficients[columns];
            for (size_t before = 0; before < k; before++)
                value += coefficients[row->index[before]] * row->centred[before];
        }
        values[k] = (double)value;
    }
}

/* The term without levels that has this column, or NULL. */
static const struct coded_term *numeric_term(const struct coding *coding, size_t column)
{
    for (size_t t = 0; t < coding->term_count; t++)
        if (coding->terms[t].slot == CODING_NONE && coding->terms[t].column[0] == column)
            return &coding->terms[t];
    return NULL;
}

static bool keeps_coding(const struct basis *basis, const struct matrix *x)
{
    bool kept = x->coding != NULL && basis->replaced_count == 0;
    for (size_t k = 0; kept && k < basis->centred_count; k++)
        kept = numeric_term(x->coding, basis->centred[k]) != NULL;
    return kept;
}

static struct matrix centre_coded(const struct basis *basis, const struct matrix *x,
                                  struct pool *pool)
{
    const size_t width = x->coding->values;
    double *value =
        copy_array(pool, x->value, x->rows * width + CODING_SPARE_VALUES, sizeof *value);
    if (value == NULL)
        return *x;
    for (size_t k = 0; k < basis->centred_count; k++) {
        const size_t place = numeric_term(x->coding, basis->centred[k])->value;
        for (size_t i = 0; i < x->rows; i++)
            value[i * width + place] -= basis->centres[k];
    }
    struct matrix centred = *x;
    centred.value = value;
    return centred;
}

struct matrix basis_apply(const struct basis *basis, const struct matrix *x, struct pool *pool)
{
    if (keeps_coding(basis, x))
        return centre_coded(basis, x, pool);
    const bool dense = matrix_is_dense(x);
    const size_t added = dense ? 0 : basis->centred_count + basis->replaced_count;
    const size_t room = matrix_entries(x) + x->rows * added;
    double *value = POOL_NEW(pool, double, room);
    uint32_t *index = dense ? NULL : POOL_NEW(pool, uint32_t, room);
    size_t *start = dense ? NULL : POOL_NEW(pool, size_t, x->rows + 1);
    struct row_buffer row = {0, POOL_NEW(pool, uint32_t, x->columns),
                             POOL_NEW(pool, long double, x->columns)};
    if (value == NULL || row.index == NULL || row.centred == NULL ||
        (!dense && (index == NULL || start == NULL)))
        return *x;
    struct row_room original;
    for (size_t i = 0, used = 0; i < x->rows; i++) {
        centre_row(basis, matrix_row(x, i, &original), &row);
        combine_row(basis, x->columns, &row, value + used);
        if (!dense) {
            memcpy(index + used, row.index, row.count * sizeof *index);
            start[i + 1] = used + row.count;
        }
        used += row.count;
    }
    return (struct matrix){x->rows, x->columns, start, index, .value = value};
}

/* Each function below handles one output: `theta` points at its first coefficient. */

/* What the replaced columns after `column` contribute to its coefficient, or to the constant. */
static long double contribution(const struct basis *basis, struct basis_shape shape,
                                const double *theta, size_t column)
{
    long double sum = 0;
    for (size_t i = 0; i < basis->replaced_count; i++)
        if (column == shape.columns || basis->replaced[i] > column)
            sum += (long double)combination(basis, shape.columns, i)[column] *
                   theta[basis->replaced[i] * shape.outputs];
    return sum;
}

static void to_original(const struct basis *basis, struct basis_shape shape, double shift,
                        double *theta)
{
    double *intercept = theta + shape.columns * shape.outputs;
    long double constant = contribution(basis, shape, theta, shape.columns);
    const size_t end = basis->replaced_count > 0 ? basis->replaced[basis->replaced_count - 1] : 0;
    size_t centred = 0;
    for (size_t column = 0; column < end; column++) {
        const long double sum =
            theta[column * shape.outputs] + contribution(basis, shape, theta, column);
        theta[column * shape.outputs] = (double)sum;
        if (centred < basis->centred_count && basis->centred[centred] == column)
            constant -= basis->centres[centred++] * sum;
    }
    for (; centred < basis->centred_count; centred++)
        constant -=
            (long double)basis->centres[centred] * theta[basis->centred[centred] * shape.outputs];
    if (shape.intercept)
        *intercept = (double)(constant + shift + *intercept);
}

void basis_coefficients_to_original(const struct basis *basis, struct basis_shape shape,
                                    double *theta)
{
    for (size_t k = 0; k < shape.outputs; k++)
        to_original(basis, shape, basis->intercept_shift, theta + k);
}

void basis_direction_to_original(const struct basis *basis, struct basis_shape shape,
                                 double *direction)
{
    for (size_t k = 0; k < shape.outputs; k++)
        to_original(basis, shape, 0, direction + k);
}

static void from_original(const struct basis *basis, struct basis_shape shape, double *theta)
{
    long double constant = -basis->intercept_shift;
    for (size_t i = 0; i < basis->centred_count; i++)
        constant += (long double)basis->centres[i] * theta[basis->centred[i] * shape.outputs];
    const size_t end = basis->replaced_count > 0 ? basis->replaced[basis->replaced_count - 1] : 0;
    for (size_t column = end; column-- > 0;)
        theta[column * shape.outputs] -= (double)contribution(basis, shape, theta, column);
    constant -= contribution(basis, shape, theta, shape.columns);
    if (shape.intercept)
        theta[shape.columns * shape.outputs] =
            (double)(constant + theta[shape.columns * shape.outputs]);
}

void basis_coefficients_from_original(const struct basis *basis, struct basis_shape shape,
                                      double *theta)
{
    for (size_t k = 0; k < shape.outputs; k++)
        from_original(basis, shape, theta + k);
}

void basis_gradient_to_original(const struct basis *basis, struct basis_shape shape,
                                double *gradient)
{
    for (double *g = gradient; g < gradient + shape.outputs; g++) {
        const double at_intercept = shape.intercept ? g[shape.columns * shape.outputs] : 0;
        for (size_t i = 0; i < basis->replaced_count; i++) {
            const double *coefficients = combination(basis, shape.columns, i);
            double *own = g + basis->replaced[i] * shape.outputs;
            *own -= coefficients[shape.columns] * at_intercept;
            for (size_t column = 0; column < basis->replaced[i]; column++)
                *own -= coefficients[column] * g[column * shape.outputs];
        }
        for (size_t i = 0; i < basis->centred_count; i++)
            g[basis->centred[i] * shape.outputs] += basis->centres[i] * at_intercept;
    }
}
