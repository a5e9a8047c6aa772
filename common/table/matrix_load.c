/* Checks a dense or sparse matrix, and copies it into a table as the LIBSVM reader would fill it.
 */
#include "common/base/limits.h"
#include "common/table/memory_load.h"
#include "common/table/region.h"

#include <math.h>

static size_t row_start(const struct memory_matrix *matrix, size_t row)
{
    return matrix->starts != NULL ? (size_t)matrix->starts[row] : row * matrix->columns;
}

static bool check_shape(const struct memory_matrix *matrix, struct error *error)
{
    if (matrix->columns == 0 || matrix->columns > LIMIT_FEATURES)
        return error_input(error, "a matrix needs from 1 to %zu columns", LIMIT_FEATURES);
    if (matrix->rows > LIMIT_SHARD_ROWS)
        return error_input(error, "more than %zu rows", LIMIT_SHARD_ROWS);
    for (size_t i = 0; matrix->starts != NULL && i <= matrix->rows; i++)
        if (i == 0 ? matrix->starts[0] != 0 : matrix->starts[i] < matrix->starts[i - 1])
            return error_input(error, "the starts of a sparse matrix's rows must ascend from 0");
    return row_start(matrix, matrix->rows) == 0 ||
           (matrix->values != NULL && (matrix->starts == NULL || matrix->indices != NULL)) ||
           error_input(error, "the matrix lacks its values or indices");
}

static bool allocate(struct table *table, const struct memory_matrix *matrix, struct error *error)
{
    const size_t entries = row_start(matrix, matrix->rows);
    bool failed = false;
    REGION_GROW(table->value, entries + 1, &failed);
    REGION_GROW(table->label, matrix->rows + 1, &failed);
    REGION_GROW(table->digest, matrix->rows + 1, &failed);
    if (matrix->starts != NULL) {
        REGION_GROW(table->start, matrix->rows + 1, &failed);
        REGION_GROW(table->index, entries + 1, &failed);
    }
    if (matrix->weights != NULL)
        REGION_GROW(table->weight, matrix->rows + 1, &failed);
    if (matrix->offsets != NULL)
        REGION_GROW(table->offset, matrix->rows + 1, &failed);
    return !failed || error_no_memory(error);
}

/* The label, the weight and the offset. */
static bool copy_roles(struct table *table, const struct memory_matrix *matrix, size_t row,
                       uint64_t *digest, struct error *error)
{
    const double label = matrix->labels != NULL ? matrix->labels[row] + 0.0 : 0;
    const double weight = matrix->weights != NULL ? matrix->weights[row] : 1;
    const double offset = matrix->offsets != NULL ? matrix->offsets[row] : 0;
    if (!isfinite(label) || !isfinite(weight) || !isfinite(offset))
        return error_input(error, "the %s is not a finite number",
                           !isfinite(label)    ? "label"
                           : !isfinite(weight) ? "weight"
                                               : "offset");
    if (weight < 0)
        return error_input(error, "the weight is negative");
    table->label[row] = matrix->labels != NULL ? label : NAN;
    if (table->weight != NULL)
        table->weight[row] = weight;
    if (table->offset != NULL)
        table->offset[row] = offset;
    *digest = table_hash_add(table_hash_add(table_hash_add(0, 0, label), 0, weight), 0, offset);
    return true;
}

static bool copy_row(struct table *table, const struct memory_matrix *matrix, size_t row,
                     struct error *error)
{
    const size_t first = row_start(matrix, row);
    const size_t end = row_start(matrix, row + 1);
    uint64_t digest;
    if (!copy_roles(table, matrix, row, &digest, error))
        return false;
    for (size_t k = first; k < end; k++) {
        const size_t column = matrix->starts != NULL ? (size_t)matrix->indices[k] : k - first;
        if (matrix->starts != NULL &&
            (column >= matrix->columns || (k > first && column <= table->index[k - 1])))
            return error_input(error, "the indices must ascend, and lie from 0 to %zu",
                               matrix->columns - 1);
        if (!isfinite(matrix->values[k]))
            return error_input(error, "the value in column %zu is not a finite number", column + 1);
        table->value[k] = matrix->values[k];
        if (matrix->starts != NULL)
            table->index[k] = (uint32_t)column;
        digest = table_hash_add(digest, column, matrix->values[k]);
    }
    if (matrix->starts != NULL) {
        table->start[row] = first;
        table->start[row + 1] = end;
    }
    table->digest[row] = table_hash_finish(digest);
    return true;
}

bool matrix_load(const struct table_load *load, struct error *error)
{
    const struct memory_matrix *matrix = &load->source->memory->matrix;
    struct table *table = load->table;
    const struct location first = {.line = 1, .file = load->name};
    if (matrix->labels == NULL && load->source->expected == NULL)
        return error_input(error, "the matrix has no labels to fit");
    if (!check_shape(matrix, error) || !allocate(table, matrix, error) ||
        !locations_record(&table->locations, &first, error))
        return false;
    table->layout = matrix->starts != NULL ? TABLE_SPARSE : TABLE_DENSE;
    table->width = matrix->starts != NULL ? 0 : matrix->columns;
    table->first_index = 1;
    table->index_end = table->stated_index_end = matrix->columns + 1;
    for (; table->rows < matrix->rows; table->rows++)
        if (!copy_row(table, matrix, table->rows, error))
            return location_wrap_error(locations_find(&table->locations, table->rows), error);
    return true;
}
