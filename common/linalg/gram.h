/* Weighted sums of rows' outer products: the work of a Hessian. Sparse rows go entry by entry
 * straight into the triangle. Denser ones are gathered into panels for SYRK, and coded ones go into
 * cross tables. */
#ifndef CURVET_LINALG_GRAM_H
#define CURVET_LINALG_GRAM_H

#include "common/base/pool.h"
#include "common/linalg/rows.h"

struct gram;

/* For one thread. Lives in `pool`; NULL if that fails. */
struct gram *gram_create(const struct matrix *x, bool intercept, struct pool *pool);

/* Starts adding to a triangle with a line for each column and the intercept, for about `expected`
 * rows. With `single`, products may be rounded to single precision. */
void gram_begin(struct gram *gram, double *triangle, size_t expected, bool single);

struct gram_added {
    size_t rows;  /* whose weight was not 0; the others cost little */
    bool factors; /* they were taken too */
};

/* One weight a row, of either sign. `factors` may be NULL. Otherwise, if it costs next to nothing,
 * it also takes on the sum of factors[i] * row i. */
struct gram_added gram_add(struct gram *gram, const struct rows *rows, const double *weights,
                           const double *factors);

/* The triangle is complete only after this. It adds any sums that it took on to `vector`. */
void gram_end(struct gram *gram, double *vector);

/* Roughly the seconds that one core takes for a row with so many entries. */
double gram_row_cost(size_t width, double entries);
/* The same, if it goes entry by entry. */
double gram_entry_cost(double entries);

#endif
