#include "common/linalg/outer_sum.h"

#include "common/linalg/gram.h"
#include "common/linalg/vector.h"

enum {
    PANEL_ROWS = 64 /* enough to make the cost of each call negligible */
};

struct outer_sum {
    struct matrix panel;
    double *values;
    struct gram *gram;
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
    return sum->gram != NULL ? sum : NULL;
}

void outer_sum_begin(struct outer_sum *sum, double *triangle, size_t expected)
{
    sum->count = 0;
    gram_begin(sum->gram, triangle, expected, false);
}

static void add_panel(struct outer_sum *sum)
{
    gram_add(sum->gram, &(struct rows){&sum->panel, sum->list, sum->count, 1, false}, sum->weights);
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
    gram_end(sum->gram);
}
