/* Weighted sums of coded rows' outer products. A row adds its weight to one cell of the table of
 * each pair of slots, and its weighted numbers to each of its codes' margins. The tables are then
 * read into a triangle. For gram.c. */
#ifndef CURVET_LINALG_CROSS_TABLES_H
#define CURVET_LINALG_CROSS_TABLES_H

#include "common/linalg/rows.h"

struct cross_tables;

/* Whether they are small, and faster for so many rows than adding entry by entry. */
bool cross_tables_pay(const struct coding *coding, size_t rows);

/* Empty tables for one thread. They live in `pool`; NULL if that fails. */
struct cross_tables *cross_tables_create(const struct coding *coding, struct pool *pool);

/* Whether the margins have room to sum a vector too, which then costs next to nothing. */
bool cross_tables_have_room(const struct cross_tables *tables);

/* Given room, `factors` need not be NULL: the vector then gets the sum of factors[i] * row i. */
void cross_tables_add(struct cross_tables *tables, const struct rows *rows, const double *weights,
                      const double *factors);

/* Adds the sums to a triangle with a line for each of `columns` and any intercept, and to
 * `vector` unless that is NULL. Then it empties the tables. */
void cross_tables_drain(struct cross_tables *tables, size_t columns, bool intercept,
                        double *triangle, double *vector);

#endif
