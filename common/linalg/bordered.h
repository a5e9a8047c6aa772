/* Bordered diagonal matrices. If no row of X has two entries in some range of columns, as with the
 * levels of a factor, that block of X'WX is diagonal. The other columns are the border.
 *
 * Such a matrix is one array, which its caller owns. Each level has a line: its entries against the
 * border's columns, and then its diagonal entry. After the lines comes the border's own triangle.
 */
#ifndef CURVET_LINALG_BORDERED_H
#define CURVET_LINALG_BORDERED_H

#include "common/base/pool.h"
#include "common/linalg/rows.h"
#include "common/linalg/vector.h"

struct column_range {
    size_t first, count;
};

static inline bool range_holds(struct column_range range, size_t column)
{
    return column - range.first < range.count;
}

/* A column's place in the border. */
static inline size_t border_place(struct column_range levels, size_t column)
{
    return column < levels.first ? column : column - levels.count;
}

/* Where the border's triangle begins. `side` is the whole matrix's. */
static inline size_t bordered_corner(size_t side, struct column_range levels)
{
    return levels.count * (side - levels.count + 1);
}

/* With no levels it is a plain triangle. */
static inline size_t bordered_size(size_t side, struct column_range levels)
{
    return bordered_corner(side, levels) + triangle_size(side - levels.count);
}

/* Where a column's diagonal entry is. */
static inline size_t bordered_diagonal(size_t side, struct column_range levels, size_t column)
{
    if (range_holds(levels, column))
        return (column - levels.first + 1) * (side - levels.count + 1) - 1;
    return bordered_corner(side, levels) + triangle_size(border_place(levels, column) + 1) - 1;
}

/* Where a column's entry against the last is. The last is not a level. */
static inline size_t bordered_against_last(size_t side, struct column_range levels, size_t column)
{
    if (range_holds(levels, column))
        return bordered_diagonal(side, levels, column) - 1;
    return bordered_corner(side, levels) +
           triangle_index(side - levels.count - 1, border_place(levels, column));
}

/* The working memory of one thread that adds up rows' outer products. */
struct bordered_gram;

/* Lives in `pool`; NULL if that fails. `side` counts the intercept, which is not a level. */
struct bordered_gram *bordered_gram_create(size_t side, struct column_range levels,
                                           struct pool *pool);

/* matrix += the sum of weights[i] * row i * row i'. If a row does have two levels, their product
 * is left out. */
void bordered_gram_add(const struct bordered_gram *gram, const struct rows *rows,
                       const double *weights, double *matrix);

#endif
