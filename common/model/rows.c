#include "common/model/rows.h"

#include "common/model/lanes.h"

/* The loops take the layout as a constant, so that each is compiled once for each layout. */
enum layout {
    DENSE,
    SPARSE,
    PATTERN,
};

#define FOR_LAYOUT(x, function, ...)                                                               \
    ((x)->start == NULL   ? function(DENSE, __VA_ARGS__)                                           \
     : (x)->value != NULL ? function(SPARSE, __VA_ARGS__)                                          \
                          : function(PATTERN, __VA_ARGS__))

LANES_INLINE size_t column_at(enum layout layout, struct row row, size_t k)
{
    return layout == DENSE ? k : row.index[k];
}

LANES_INLINE double value_at(enum layout layout, struct row row, size_t k)
{
    return layout == PATTERN ? 1 : row.value[k];
}

LANES_INLINE double dot(enum layout layout, struct row row, const double *vector)
{
    /* Separate sums, since one chain of additions would wait on itself. */
    double sums[4] = {0};
    size_t k = 0;
    for (; k + 4 <= row.count; k += 4)
        for (size_t j = 0; j < 4; j++)
            sums[j] += value_at(layout, row, k + j) * vector[column_at(layout, row, k + j)];
    for (; k < row.count; k++)
        sums[0] += value_at(layout, row, k) * vector[column_at(layout, row, k)];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

LANES_INLINE void score_one(enum layout layout, const struct rows *rows, const double *vector,
                            double *restrict scores)
{
    const double intercept = rows->problem->intercept ? vector[rows->problem->features] : 0;
    for (size_t i = 0; i < rows->count; i++)
        scores[i] = dot(layout, matrix_row(rows->x, rows->list[i]), vector) + intercept;
}

LANES_INLINE void score_many(enum layout layout, const struct rows *rows, const double *vector,
                             double *restrict scores)
{
    const struct problem *problem = rows->problem;
    const size_t outputs = problem->outputs;
    for (size_t i = 0; i < rows->count; i++, scores += outputs) {
        const struct row row = matrix_row(rows->x, rows->list[i]);
        for (size_t c = 0; c < outputs; c++)
            scores[c] = problem->intercept ? vector[problem->penalised + c] : 0;
        for (size_t k = 0; k < row.count; k++)
            for (size_t c = 0; c < outputs; c++)
                scores[c] +=
                    value_at(layout, row, k) * vector[column_at(layout, row, k) * outputs + c];
    }
}

LANES_KERNEL(score, (const struct rows *rows, const double *vector, double *scores),
             (rows, vector, scores),
             rows->problem->outputs == 1 ? FOR_LAYOUT(rows->x, score_one, rows, vector, scores)
                                         : FOR_LAYOUT(rows->x, score_many, rows, vector, scores))

void rows_score(const struct rows *rows, const double *vector, double *scores)
{
    score(rows, vector, scores);
}

LANES_INLINE void add_rows(enum layout layout, bool squared, size_t outputs,
                           const struct rows *rows, const double *restrict factors,
                           double *restrict vector)
{
    const struct problem *problem = rows->problem;
    for (size_t i = 0; i < rows->count; i++, factors += outputs) {
        const struct row row = matrix_row(rows->x, rows->list[i]);
        for (size_t k = 0; k < row.count; k++) {
            const double value = value_at(layout, row, k);
            for (size_t c = 0; c < outputs; c++)
                vector[column_at(layout, row, k) * outputs + c] +=
                    factors[c] * (squared ? value * value : value);
        }
        for (size_t c = 0; problem->intercept && c < outputs; c++)
            vector[problem->penalised + c] += factors[c];
    }
}

#define ADD_ROWS(squared)                                                                          \
    (rows->problem->outputs == 1                                                                   \
         ? FOR_LAYOUT(rows->x, add_rows, squared, 1, rows, factors, vector)                        \
         : FOR_LAYOUT(rows->x, add_rows, squared, rows->problem->outputs, rows, factors, vector))

LANES_KERNEL(accumulate, (const struct rows *rows, const double *factors, double *vector),
             (rows, factors, vector), ADD_ROWS(false))

void rows_accumulate(const struct rows *rows, const double *factors, double *vector)
{
    accumulate(rows, factors, vector);
}

void rows_accumulate_squares(const struct rows *rows, const double *factors, double *vector)
{
    ADD_ROWS(true);
}

void rows_squared_norms(const struct rows *rows, double *norms)
{
    for (size_t i = 0; i < rows->count; i++) {
        const struct row row = matrix_row(rows->x, rows->list[i]);
        norms[i] = (row.value != NULL ? dot(DENSE, row, row.value) : (double)row.count) +
                   rows->problem->intercept;
    }
}
