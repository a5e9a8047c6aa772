#include "common/linalg/coded_rows.h"

#include "common/linalg/kernel.h"
#include "common/linalg/vector.h"

void coded_vector_from_columns(const struct matrix *x, bool intercept, const double *vector,
                               double *coded)
{
    const struct coding *coding = x->coding;
    vector_zero(coded_vector_size(coding), coded);
    for (size_t t = 0; t < coding->term_count; t++) {
        const struct coded_term *term = &coding->terms[t];
        const struct coded_span span = coded_span_of(coding, term);
        for (size_t k = 0; k < span.count; k++)
            if (term->column[k] != CODING_NONE)
                coded[span.first + k] += vector[term->column[k]];
    }
    if (intercept)
        coded[coded_vector_size(coding) - 1] = vector[x->columns];
}

void coded_vector_add_to_columns(const struct matrix *x, bool intercept, const double *coded,
                                 double *vector)
{
    const struct coding *coding = x->coding;
    for (size_t t = 0; t < coding->term_count; t++) {
        const struct coded_term *term = &coding->terms[t];
        const struct coded_span span = coded_span_of(coding, term);
        for (size_t k = 0; k < span.count; k++)
            if (term->column[k] != CODING_NONE)
                vector[term->column[k]] += coded[span.first + k];
    }
    if (intercept)
        vector[x->columns] += coded[coded_vector_size(coding) - 1];
}

/* The plain slots, and the first `fused` numeric terms. */
KERNEL_INLINE void score_plain_slots(size_t plain, size_t fused, const struct rows *rows,
                                     const double *restrict coded, double *restrict scores)
{
    const struct coding *coding = rows->x->coding;
    const uint16_t *codes = rows->x->code;
    const size_t slots = coding->slots, width = coding->values;
    const double *values = rows->x->value, *coefficients = coded + coding_codes(coding);
    const double intercept = coefficients[coding->numerics];
    for (size_t i = 0; i < rows->count; i++) {
        const uint16_t *code = codes + rows->list[i] * slots;
        double sum = intercept;
#pragma GCC unroll 6
        for (size_t slot = 0; slot < plain; slot++)
            sum += coded[code[slot]];
#pragma GCC unroll 2
        for (size_t k = 0; k < fused; k++)
            sum += coefficients[k] * values[rows->list[i] * width + k];
        scores[i] = sum;
    }
}

/* A block's rows lie in runs that are too short for the processor's own prefetching. */
KERNEL_INLINE void prefetch_rows(const struct rows *rows)
{
    enum {
        LINE_BYTES = 64
    };
    const struct matrix *x = rows->x;
    const size_t slots = x->coding->slots, values = x->coding->values;
    for (size_t i = 0; i < rows->count; i += (LINE_BYTES / sizeof *x->code + slots - 1) / slots)
        __builtin_prefetch(x->code + rows->list[i] * slots, 0, 2);
    for (size_t i = 0; values > 0 && i < rows->count;
         i += (LINE_BYTES / sizeof *x->value + values - 1) / values)
        __builtin_prefetch(x->value + rows->list[i] * values, 0, 2);
}

void coded_rows_score(const struct rows *rows, const struct rows *next, const double *coded,
                      double *scores)
{
    const struct coding *coding = rows->x->coding;
    const size_t slots = coding->slots, values = coding->values;
    const uint32_t *list = rows->list;
    prefetch_rows(next);
    const size_t fused = coding->numerics >= 2 ? 2 : 0;
    if (fused > 0)
        FOR_SLOT_COUNT(coding->plain_slots, score_plain_slots, 2, rows, coded, scores);
    else
        FOR_SLOT_COUNT(coding->plain_slots, score_plain_slots, 0, rows, coded, scores);
    for (size_t k = fused; k < coding->numerics; k++) {
        const double *value = rows->x->value + k, coefficient = coded[coding_codes(coding) + k];
        for (size_t i = 0; i < rows->count; i++)
            scores[i] += coefficient * value[list[i] * values];
    }
    for (size_t k = coding->numerics; k < values; k++) {
        const double *value = rows->x->value + k;
        const uint16_t *code = rows->x->code + coding->plain_slots + (k - coding->numerics);
        for (size_t i = 0; i < rows->count; i++)
            scores[i] += coded[code[list[i] * slots]] * value[list[i] * values];
    }
}

KERNEL_INLINE void add_to_plain_slots(size_t plain, const struct rows *rows,
                                      const double *restrict factors, double *restrict coded)
{
    const uint16_t *codes = rows->x->code;
    const size_t slots = rows->x->coding->slots;
    for (size_t i = 0; i < rows->count; i++) {
        const uint16_t *code = codes + rows->list[i] * slots;
#pragma GCC unroll 6
        for (size_t slot = 0; slot < plain; slot++)
            coded[code[slot]] += factors[i];
    }
}

KERNEL_INLINE double entry_of(double value, bool squares)
{
    return squares ? value * value : value;
}

KERNEL_INLINE void add_values(const struct rows *rows, const double *factors, bool squares,
                              double *coded)
{
    const struct coding *coding = rows->x->coding;
    const size_t slots = coding->slots, values = coding->values;
    const uint32_t *list = rows->list;
    for (size_t k = 0; k < coding->numerics; k++) {
        const double *value = rows->x->value + k;
        double even = 0, odd = 0;
        size_t i = 0;
        for (; i + 2 <= rows->count; i += 2) {
            even += factors[i] * entry_of(value[list[i] * values], squares);
            odd += factors[i + 1] * entry_of(value[list[i + 1] * values], squares);
        }
        if (i < rows->count)
            even += factors[i] * entry_of(value[list[i] * values], squares);
        coded[coding_codes(coding) + k] += even + odd;
    }
    for (size_t k = coding->numerics; k < values; k++) {
        const double *value = rows->x->value + k;
        const uint16_t *code = rows->x->code + coding->plain_slots + (k - coding->numerics);
        for (size_t i = 0; i < rows->count; i++)
            coded[code[list[i] * slots]] += factors[i] * entry_of(value[list[i] * values], squares);
    }
}

void coded_rows_accumulate(const struct rows *rows, const double *factors, bool squares,
                           double *coded)
{
    const struct coding *coding = rows->x->coding;
    FOR_SLOT_COUNT(coding->plain_slots, add_to_plain_slots, rows, factors, coded);
    if (squares)
        add_values(rows, factors, true, coded);
    else
        add_values(rows, factors, false, coded);
    coded[coded_vector_size(coding) - 1] += vector_sum(rows->count, factors);
}
