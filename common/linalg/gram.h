/* Weighted sums of rows' outer products: the work of a Hessian. Sparse rows go entry by entry
 * straight into the triangle. Denser ones are gathered into panels for SYRK. */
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

/* One weight a row, of either sign. Returns how many were not 0; the others cost nothing. */
size_t gram_add(struct gram *gram, const struct rows *rows, const double *weights);

/* The triangle is complete only after this. */
void gram_end(struct gram *gram);

/* Roughly the seconds that one core takes for a row with so many entries. */
double gram_row_cost(size_t width, double entries);
/* The same, if it goes entry by entry. */
double gram_entry_cost(double entries);

#endif
