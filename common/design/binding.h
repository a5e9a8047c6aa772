/* What bind.c and bind_csv.c share: one binding of a shard, and a copy of its rows. */
#ifndef CURVET_DESIGN_BINDING_H
#define CURVET_DESIGN_BINDING_H

#include "common/design/bind.h"
#include "common/table/table.h"

#include <assert.h>

struct binding {
    struct shard *shard;
    const struct schema *schema;
    bool predicting; /* the schema need not cover the rows */
    const struct log *log;
    struct dataset *dataset;
    struct error *error;
};

static inline bool binding_mismatch(struct binding *binding, const char *what)
{
    return error_input(binding->error, "the fit's %s do not match this data", what);
}

/* A copy of the rows being built: dense if `index` is NULL. */
struct matrix_builder {
    size_t columns, used;
    size_t *start;
    uint32_t *index;
    double *value;
};

static inline bool binding_begin_copy(struct binding *binding, size_t entries,
                                      struct matrix_builder *copy)
{
    struct pool *pool = &binding->shard->bound;
    struct matrix *x = &binding->dataset->x;
    const bool dense = table_prefers_dense(entries, x->rows * x->columns);
    *copy = (struct matrix_builder){.columns = x->columns};
    x->value = copy->value = POOL_NEW(pool, double, dense ? x->rows * x->columns : entries);
    if (!dense) {
        x->start = copy->start = POOL_NEW(pool, size_t, x->rows + 1);
        x->index = copy->index = POOL_NEW(pool, uint32_t, entries);
    }
    return pool_check(pool, binding->error);
}

/* In a row, columns come in ascending order. */
static inline void builder_put(struct matrix_builder *copy, size_t row, size_t column, double value)
{
    assert(column < copy->columns);
    if (copy->index == NULL) {
        copy->value[row * copy->columns + column] = value;
    } else if (value != 0) {
        copy->index[copy->used] = (uint32_t)column;
        copy->value[copy->used++] = value;
    }
}

static inline void builder_end_row(struct matrix_builder *copy, size_t row)
{
    if (copy->start != NULL)
        copy->start[row + 1] = copy->used;
}

/* Gives the dataset the features of a table from CSV. */
bool bind_csv(struct binding *binding);

#endif
