#include "common/linalg/rows.h"

#include "common/linalg/kernel.h"
#include "common/linalg/vector.h"

/* A layout says which of a matrix's arrays exist, which the analyser cannot follow.
 * NOLINTBEGIN(clang-analyzer-core.NullDereference) */

/* The loops take the layout as a constant, so that each is compiled once for each layout. */
enum layout {
    DENSE,
    SPARSE,
    PATTERN,
    CODED, /* each row is decoded; coded_rows.h is faster for a long sweep with one output */
};

#define FOR_LAYOUT(x, function, ...)                                                               \
    ((x)->coding != NULL  ? function(CODED, __VA_ARGS__)                                           \
     : (x)->start == NULL ? function(DENSE, __VA_ARGS__)                                           \
     : (x)->value != NULL ? function(SPARSE, __VA_ARGS__)                                          \
                          : function(PATTERN, __VA_ARGS__))

/* Neighbouring doubles at any address, in as few registers as the target allows. */
typedef double two __attribute__((vector_size(16), aligned(8), may_alias));
typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
typedef double eight __attribute__((vector_size(64), aligned(8), may_alias));

enum {
    PREFETCH_BYTES = 2048,         /* far enough ahead to cover the latency of memory */
    CACHED_COEFFICIENTS = 1 << 16, /* a longer vector does not fit the second-level cache */
};

KERNEL_INLINE size_t intercepts_at(const struct rows *rows)
{
    return rows->x->columns * rows->outputs;
}

KERNEL_INLINE struct row row_at(enum layout layout, const struct matrix *x, size_t row,
                                struct row_room *room)
{
    return layout == CODED ? matrix_decode_row(x, row, room) : matrix_stored_row(x, row);
}

KERNEL_INLINE size_t column_at(enum layout layout, struct row row, size_t k)
{
    return layout == DENSE ? k : row.index[k];
}

KERNEL_INLINE double value_at(enum layout layout, struct row row, size_t k)
{
    return layout == PATTERN ? 1 : row.value[k];
}

/* Rows mostly follow one another in memory, and the processor's own prefetching stops at each page.
 */
KERNEL_INLINE void prefetch_past(const void *address)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): it may lie past the array */
    __builtin_prefetch((const void *)((uintptr_t)address + PREFETCH_BYTES));
}

/* Starts to fetch the parts of a long vector that a later row will need, all at once. */
KERNEL_INLINE void prefetch_row(enum layout layout, const struct rows *rows, size_t i,
                                const double *vector)
{
    if (layout == DENSE || layout == CODED || intercepts_at(rows) <= CACHED_COEFFICIENTS ||
        i >= rows->count)
        return;
    const struct row row = matrix_stored_row(rows->x, rows->list[i]);
    for (size_t k = 0; k < row.count; k++)
        __builtin_prefetch(vector + row.index[k] * rows->outputs, 0, 2);
}

/* Short rows lie in runs too short for the processor's own prefetching, or for prefetch_past. */
KERNEL_INLINE void prefetch_entries(enum layout layout, const struct matrix *x, size_t row)
{
    const size_t start = x->start[row];
    __builtin_prefetch(x->index + start, 0, 2);
    if (layout == SPARSE) {
        __builtin_prefetch(x->value + start, 0, 2);
        __builtin_prefetch(x->value + (start + x->start[row + 1]) / 2, 0, 2);
    }
}

KERNEL_INLINE double dot_dense(size_t count, const double *a, const double *b)
{
    four low = {0};
    four high = {0};
    size_t k = 0;
    for (; k + 8 <= count; k += 8) {
        prefetch_past(a + k);
        low += *(const four *)(a + k) * *(const four *)(b + k);
        high += *(const four *)(a + k + 4) * *(const four *)(b + k + 4);
    }
    if (count & 4) {
        low += *(const four *)(a + k) * *(const four *)(b + k);
        k += 4;
    }
    low += high;
    double sum = (low[0] + low[2]) + (low[1] + low[3]);
    for (; k < count; k++)
        sum += a[k] * b[k];
    return sum;
}

KERNEL_INLINE double dot_sparse(enum layout layout, struct row row, const double *vector)
{
    /* Separate sums, since one chain of additions would wait on itself. */
    double sums[4] = {0};
    size_t k = 0;
    for (; k + 4 <= row.count; k += 4) {
        if (layout == SPARSE)
            prefetch_past(row.value + k);
        sums[0] += value_at(layout, row, k) * vector[row.index[k]];
        sums[1] += value_at(layout, row, k + 1) * vector[row.index[k + 1]];
        sums[2] += value_at(layout, row, k + 2) * vector[row.index[k + 2]];
        sums[3] += value_at(layout, row, k + 3) * vector[row.index[k + 3]];
    }
    for (; k < row.count; k++)
        sums[0] += value_at(layout, row, k) * vector[row.index[k]];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* Defines the two loops over a row for as many neighbouring classes as `type` holds. */
#define CLASS_LOOPS(type)                                                                          \
    KERNEL_INLINE void score_##type(enum layout layout, struct row row, size_t stride,             \
                                    const double *vector, double *scores)                          \
    {                                                                                              \
        type even = {0};                                                                           \
        type odd = {0};                                                                            \
        size_t k = 0;                                                                              \
        for (; k + 2 <= row.count; k += 2) {                                                       \
            even += value_at(layout, row, k) *                                                     \
                    *(const type *)(vector + column_at(layout, row, k) * stride);                  \
            odd += value_at(layout, row, k + 1) *                                                  \
                   *(const type *)(vector + column_at(layout, row, k + 1) * stride);               \
        }                                                                                          \
        if (k < row.count)                                                                         \
            even += value_at(layout, row, k) *                                                     \
                    *(const type *)(vector + column_at(layout, row, k) * stride);                  \
        *(type *)scores += even + odd;                                                             \
    }                                                                                              \
    KERNEL_INLINE void add_##type(enum layout layout, struct row row, size_t stride,               \
                                  const double *factors, double *vector)                           \
    {                                                                                              \
        const type factor = *(const type *)factors;                                                \
        _Pragma("GCC unroll 4") for (size_t k = 0; k < row.count; k++) *                           \
            (type *)(vector + column_at(layout, row, k) * stride) +=                               \
            value_at(layout, row, k) * factor;                                                     \
    }

/* NOLINTBEGIN(bugprone-macro-parentheses) */
CLASS_LOOPS(double)
CLASS_LOOPS(two)
CLASS_LOOPS(four)
CLASS_LOOPS(eight)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Runs one of those loops over all classes, in the widest pieces that fit. */
#define FOR_CLASSES(loop, outputs, from, to)                                                       \
    do {                                                                                           \
        size_t c = 0;                                                                              \
        for (; c + 8 <= (outputs); c += 8)                                                         \
            loop##_eight(layout, row, outputs, (from) + c, (to) + c);                              \
        if ((outputs)&4)                                                                           \
            loop##_four(layout, row, outputs, (from) + c, (to) + c);                               \
        c += (outputs)&4;                                                                          \
        if ((outputs)&2)                                                                           \
            loop##_two(layout, row, outputs, (from) + c, (to) + c);                                \
        c += (outputs)&2;                                                                          \
        if ((outputs)&1)                                                                           \
            loop##_double(layout, row, outputs, (from) + c, (to) + c);                             \
    } while (0)

KERNEL_INLINE void score_rows(enum layout layout, const struct rows *rows, const struct rows *next,
                              const double *vector, double *scores)
{
    const struct matrix x = *rows->x;
    struct row_room room;
    const size_t outputs = rows->outputs;
    const double intercept = rows->intercept ? vector[intercepts_at(rows)] : 0;
    for (size_t i = 0; outputs == 1 && i < rows->count; i++) {
        const struct row row = row_at(layout, &x, rows->list[i], &room);
        prefetch_row(layout, rows, i + 2, vector);
        if ((layout == SPARSE || layout == PATTERN) && i < next->count)
            prefetch_entries(layout, &x, next->list[i]);
        scores[i] = intercept + (layout == DENSE ? dot_dense(row.count, row.value, vector)
                                                 : dot_sparse(layout, row, vector));
    }
    for (size_t i = 0; outputs > 1 && i < rows->count; i++, scores += outputs) {
        const struct row row = row_at(layout, &x, rows->list[i], &room);
        for (size_t c = 0; c < outputs; c++)
            scores[c] = rows->intercept ? vector[intercepts_at(rows) + c] : 0;
        FOR_CLASSES(score, outputs, vector, scores);
    }
}
DEFINE_KERNEL(
    score, (const struct rows *rows, const struct rows *next, const double *vector, double *scores),
    (rows, next, vector, scores), FOR_LAYOUT(rows->x, score_rows, rows, next, vector, scores))

void rows_score(const struct rows *rows, const double *vector, double *scores)
{
    score(rows, &(struct rows){0}, vector, scores);
}

void rows_score_before(const struct rows *rows, const struct rows *next, const double *vector,
                       double *scores)
{
    score(rows, next, vector, scores);
}

void rows_score_columns(const struct rows *rows, const double *vector, const uint32_t *columns,
                        size_t count, double *scores)
{
    const size_t outputs = rows->outputs;
    if (count == 0 && outputs == 1) {
        vector_fill(rows->count, rows->intercept ? vector[intercepts_at(rows)] : 0, scores);
        return;
    }
    for (size_t i = 0; i < rows->count; i++) {
        const double *row = count > 0 ? matrix_stored_row(rows->x, rows->list[i]).value : NULL;
        for (size_t c = 0; c < outputs; c++) {
            double sum = 0;
            for (size_t k = 0; k < count; k++)
                sum += row[columns[k]] * vector[columns[k] * outputs + c];
            scores[i * outputs + c] = sum + (rows->intercept ? vector[intercepts_at(rows) + c] : 0);
        }
    }
}

/* Four rows at a time, so that the sum is read and written a quarter as often. */
KERNEL_INLINE size_t add_dense_rows(const struct rows *rows, const double *f, double *vector)
{
    const size_t columns = rows->x->columns;
    size_t i = 0;
    for (; i + 4 <= rows->count; i += 4, f += 4) {
        const double *a = rows->x->value + rows->list[i] * columns;
        const double *b = rows->x->value + rows->list[i + 1] * columns;
        const double *c = rows->x->value + rows->list[i + 2] * columns;
        const double *d = rows->x->value + rows->list[i + 3] * columns;
        size_t k = 0;
        for (; k + 4 <= columns; k += 4)
            *(four *)(vector + k) +=
                (f[0] * *(const four *)(a + k) + f[1] * *(const four *)(b + k)) +
                (f[2] * *(const four *)(c + k) + f[3] * *(const four *)(d + k));
        for (; k < columns; k++)
            vector[k] += (f[0] * a[k] + f[1] * b[k]) + (f[2] * c[k] + f[3] * d[k]);
    }
    return i;
}

KERNEL_INLINE void add_rows(enum layout layout, const struct rows *rows, const double *factors,
                            double *vector)
{
    const struct matrix x = *rows->x;
    struct row_room room;
    const size_t outputs = rows->outputs;
    if (outputs == 1)
        for (size_t i = layout == DENSE ? add_dense_rows(rows, factors, vector) : 0;
             i < rows->count; i++) {
            prefetch_row(layout, rows, i + 2, vector);
            add_double(layout, row_at(layout, &x, rows->list[i], &room), 1, factors + i, vector);
        }
    for (size_t i = 0; outputs > 1 && i < rows->count; i++) {
        const struct row row = row_at(layout, &x, rows->list[i], &room);
        FOR_CLASSES(add, outputs, factors + i * outputs, vector);
    }
}
DEFINE_KERNEL(accumulate, (const struct rows *rows, const double *factors, double *vector),
              (rows, factors, vector), FOR_LAYOUT(rows->x, add_rows, rows, factors, vector))

static void add_intercepts(const struct rows *rows, const double *factors, double *vector)
{
    if (rows->intercept && rows->outputs == 1)
        vector[intercepts_at(rows)] += vector_sum(rows->count, factors);
    for (size_t c = 0; rows->intercept && rows->outputs > 1 && c < rows->outputs; c++) {
        double sum = 0;
        for (size_t i = 0; i < rows->count; i++)
            sum += factors[i * rows->outputs + c];
        vector[intercepts_at(rows) + c] += sum;
    }
}

void rows_accumulate(const struct rows *rows, const double *factors, double *vector)
{
    accumulate(rows, factors, vector);
    add_intercepts(rows, factors, vector);
}

KERNEL_INLINE void add_squares(enum layout layout, size_t outputs, const struct rows *rows,
                               const double *restrict factors, double *restrict vector)
{
    struct row_room room;
    for (size_t i = 0; i < rows->count; i++, factors += outputs) {
        const struct row row = row_at(layout, rows->x, rows->list[i], &room);
        prefetch_row(layout, rows, i + 2, vector);
        for (size_t k = 0; k < row.count; k++) {
            const double square = value_at(layout, row, k) * value_at(layout, row, k);
            double *sums = vector + column_at(layout, row, k) * outputs;
            for (size_t c = 0; c < outputs; c++)
                sums[c] += factors[c] * square;
        }
    }
}

void rows_accumulate_squares(const struct rows *rows, const double *factors, double *vector)
{
    if (rows->outputs == 1)
        FOR_LAYOUT(rows->x, add_squares, 1, rows, factors, vector);
    else
        FOR_LAYOUT(rows->x, add_squares, rows->outputs, rows, factors, vector);
    add_intercepts(rows, factors, vector);
}

void rows_squared_norms(const struct rows *rows, double *norms)
{
    struct row_room room;
    for (size_t i = 0; i < rows->count; i++) {
        const struct row row = matrix_row(rows->x, rows->list[i], &room);
        norms[i] =
            (row.value != NULL ? dot_dense(row.count, row.value, row.value) : (double)row.count) +
            rows->intercept;
    }
}

/* NOLINTEND(clang-analyzer-core.NullDereference) */
