#include "common/linalg/outer_sum.h"

#include "common/linalg/gram.h"
#include "common/linalg/outer_row.h"
#include "common/linalg/vector.h"

enum {
    PANEL_ROWS = 64, /* enough to make the cost of each call negligible */
    /* A vector goes entry by entry if at most one in so many is nonzero, as a cluster's gradient is
     * for the levels of a large factor. */
    ENTRIES_PER_NONZERO = 16,
};

struct outer_sum {
    struct matrix panel;
    double *values;
    struct gram *gram;
    double *triangle;
    uint32_t *columns; /* and `nonzeros`: of one vector that has few */
    double *nonzeros;
    size_t count;
    uint32_t list[PANEL_ROWS];
    double weights[PANEL_ROWS];
};

struct outer_sum *outer_sum_create(size_t side, struct pool *pool)
{
    struct outer_sum *sum = POOL_NEW(pool, struct outer_sum, 1);
    double *values = POOL_NEW(pool, double, (side * PANEL_ROWS));
    if (sum == NULL || values == NULL)
        return NULL;
    sum->panel = (struct matrix){PANEL_ROWS, side, .value = sum->values = values};
    for (uint32_t i = 0; i < PANEL_ROWS; i++)
        sum->list[i] = i;
    sum->gram = gram_create(&sum->panel, false, pool);
    sum->columns = POOL_NEW(pool, uint32_t, side / ENTRIES_PER_NONZERO);
    sum->nonzeros = POOL_NEW(pool, double, side / ENTRIES_PER_NONZERO);
    return pool->failed ? NULL : sum;
}

void outer_sum_begin(struct outer_sum *sum, double *triangle, size_t expected)
{
    sum->count = 0;
    sum->triangle = triangle;
    gram_begin(sum->gram, triangle, expected, false);
}

static bool add_if_sparse(const struct outer_sum *sum, const double *vector, double weight)
{
    const size_t side = sum->panel.columns;
    size_t count = 0;
    for (size_t j = 0; j < side; j++) {
        if (vector[j] == 0)
            continue;
        if (count == side / ENTRIES_PER_NONZERO)
            return false;
        sum->columns[count] = (uint32_t)j;
        sum->nonzeros[count++] = vector[j];
    }
    outer_row_add(sum->triangle, (struct row){count, sum->columns, sum->nonzeros}, false, weight);
    return true;
}

static void add_panel(struct outer_sum *sum)
{
    for (size_t i = 0; i < sum->count; i++)
        if (add_if_sparse(sum, sum->values + i * sum->panel.columns, sum->weights[i]))
            sum->weights[i] = 0;
    gram_add(sum->gram, &(struct rows){&sum->panel, sum->list, sum->count, 1, false}, sum->weights,
             NULL);
    sum->count = 0;
}

double *outer_sum_next(struct outer_sum *sum, double weight)
{
    if (sum->count == PANEL_ROWS)
        add_panel(sum);
    double *vector = sum->values + sum->count * sum->panel.columns;
    vector_zero(sum->panel.columns, vector);
    sum->weights[sum->count++] = weight;
    return vector;
}

void outer_sum_end(struct outer_sum *sum)
{
    add_panel(sum);
    gram_end(sum->gram, NULL);
}
