#include "common/linalg/matrix.h"

#include <string.h>

enum {
    LENGTHS = 64,            /* in a longer row, the loops' ends hardly matter */
    GROUPED_ROWS = 2048,     /* at a time, so that most lengths have a long run */
    GROUPED_ENTRIES = 32768, /* and at most these, which fit the second-level cache */
};

struct row matrix_decode_row(const struct matrix *x, size_t row, struct row_room *room)
{
    const struct coding *coding = x->coding;
    const uint16_t *code = x->code + row * coding->slots;
    const double *value = x->value + row * coding->values;
    size_t count = 0;
    for (size_t t = 0; t < coding->term_count; t++) {
        const struct coded_term *term = &coding->terms[t];
        const size_t own =
            term->slot != CODING_NONE ? code[term->slot] - coding->first_code[term->slot] : 0;
        const uint32_t column = room->index[count] = term->column[own];
        const double entry = room->value[count] =
            term->value != CODING_NONE ? value[term->value] : 1;
        count += (size_t)(column != CODING_NONE) & (size_t)(entry != 0);
    }
    return (struct row){count, room->index, room->value};
}

struct matrix matrix_slice(const struct matrix *x, size_t first, size_t end)
{
    struct matrix slice = *x;
    slice.rows = end - first;
    if (x->coding != NULL) {
        slice.code += first * x->coding->slots;
        slice.value += first * x->coding->values;
    } else if (x->start != NULL) {
        slice.start += first;
    } else if (x->value != NULL) {
        slice.value += first * x->columns;
    }
    return slice;
}

/* A counting sort of the first rows of the list. Returns how many it took. */
static size_t sort_some_by_length(const size_t *start, uint32_t *list, size_t count)
{
    uint32_t rows[GROUPED_ROWS], places[LENGTHS + 1] = {0};
    uint8_t lengths[GROUPED_ROWS];
    size_t taken = 0;
    for (size_t entries = 0; taken < count && taken < GROUPED_ROWS && entries < GROUPED_ENTRIES;
         taken++) {
        const size_t length = start[list[taken] + 1] - start[list[taken]];
        lengths[taken] = (uint8_t)(length < LENGTHS ? length : LENGTHS - 1);
        places[lengths[taken] + 1]++;
        entries += length;
    }
    for (size_t length = 1; length < LENGTHS; length++)
        places[length] += places[length - 1];
    memcpy(rows, list, taken * sizeof *rows);
    for (size_t i = 0; i < taken; i++)
        list[places[lengths[i]]++] = rows[i];
    return taken;
}

void matrix_group_by_length(const struct matrix *x, uint32_t *list, size_t count)
{
    if (x->start == NULL || matrix_entries(x) >= LENGTHS * x->rows)
        return;
    for (size_t done = 0; done < count;)
        done += sort_some_by_length(x->start, list + done, count - done);
}

struct coded_matrix matrix_create_coded(const struct term_shape *shapes, size_t count, size_t rows,
                                        struct pool *pool)
{
    struct coded_matrix coded = {.x = {.rows = rows}};
    const struct coding *coding = coded.x.coding = coding_create(shapes, count, rows, pool);
    if (coding == NULL)
        return coded;
    for (size_t t = 0; t < count; t++)
        coded.x.columns += shapes[t].columns;
    coded.x.code = coded.code = POOL_NEW(pool, uint16_t, rows * coding->slots);
    coded.x.value = coded.value =
        POOL_NEW(pool, double, rows * coding->values + CODING_SPARE_VALUES);
    return coded;
}

struct matrix matrix_copy(const struct matrix *x, struct pool *pool, double **values)
{
    double *value = *values = POOL_NEW(pool, double, matrix_entries(x));
    size_t *start = !matrix_is_dense(x) ? POOL_NEW(pool, size_t, x->rows + 1) : NULL;
    uint32_t *index = x->coding != NULL ? POOL_NEW(pool, uint32_t, matrix_entries(x)) : NULL;
    if (pool->failed)
        return *x;
    struct row_room room = {0};
    for (size_t i = 0, used = 0; i < x->rows; i++) {
        const struct row row = matrix_row(x, i, &room);
        for (size_t k = 0; k < row.count; k++, used++) {
            value[used] = row_value(row, k);
            if (index != NULL)
                index[used] = (uint32_t)row_column(row, k);
        }
        if (start != NULL)
            start[i + 1] = used;
    }
    return (struct matrix){x->rows, x->columns, start,
                           x->start != NULL ? x->index + x->start[0] : index, .value = value};
}
