/* The loops of rows.h for coded rows and one output. They work on vectors that have a number for
 * each code, then for each numeric term, and last for the intercept. A sweep converts to or from
 * those once, which pays if it has about as many rows as there are codes. */
#ifndef CURVET_LINALG_CODED_ROWS_H
#define CURVET_LINALG_CODED_ROWS_H

#include "common/linalg/rows.h"

static inline size_t coded_vector_size(const struct coding *coding)
{
    return coding_codes(coding) + coding->numerics + 1;
}

/* Where a term's numbers begin in a coded vector, and how many there are. */
struct coded_span {
    size_t first, count;
};

static inline struct coded_span coded_span_of(const struct coding *coding,
                                              const struct coded_term *term)
{
    if (term->slot == CODING_NONE)
        return (struct coded_span){coding_codes(coding) + term->value, 1};
    return (struct coded_span){coding->first_code[term->slot],
                               coding_slot_codes(coding, term->slot)};
}

/* Overwrites `coded` with what each code adds to a row's product with `vector`. */
void coded_vector_from_columns(const struct matrix *x, bool intercept, const double *vector,
                               double *coded);

/* Adds sums over rows, by code, to the sums of the columns that the codes stand for. */
void coded_vector_add_to_columns(const struct matrix *x, bool intercept, const double *coded,
                                 double *vector);

/* scores[i] = row i . coded. Meanwhile it starts to fetch the rows of `next`. */
void coded_rows_score(const struct rows *rows, const struct rows *next, const double *coded,
                      double *scores);

/* coded += the sum of factors[i] * row i, with each entry squared if `squares`. */
void coded_rows_accumulate(const struct rows *rows, const double *factors, bool squares,
                           double *coded);

/* Calls function(n, ...) with a constant n if `slots` is small, so that its loops unroll. */
#define FOR_SLOT_COUNT(slots, function, ...)                                                       \
    ((slots) == 1   ? function(1, __VA_ARGS__)                                                     \
     : (slots) == 2 ? function(2, __VA_ARGS__)                                                     \
     : (slots) == 3 ? function(3, __VA_ARGS__)                                                     \
     : (slots) == 4 ? function(4, __VA_ARGS__)                                                     \
     : (slots) == 5 ? function(5, __VA_ARGS__)                                                     \
     : (slots) == 6 ? function(6, __VA_ARGS__)                                                     \
                    : function(slots, __VA_ARGS__))

#endif
