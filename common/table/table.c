#include "common/table/table.h"

#include "common/table/region.h"

#include <math.h>
#include <stdlib.h>

struct table *table_create(void)
{
    struct table *table = calloc(1, sizeof *table);
    if (table != NULL)
        table->users = 1;
    return table;
}

void table_release(struct table **table)
{
    struct table *old = *table;
    *table = NULL;
    if (old == NULL || --old->users > 0)
        return;
    for (size_t j = 0; old->columns != NULL && j < old->width; j++)
        names_release(&old->columns[j].levels);
    names_release(&old->label_column.levels);
    names_release(&old->ignored);
    names_release(&old->not_ignored);
    region_free(old->start);
    region_free(old->index);
    region_free(old->value);
    region_free(old->label);
    region_free(old->weight);
    region_free(old->offset);
    region_free(old->digest);
    locations_release(&old->locations);
    frame_store_release(&old->frame);
    pool_release(&old->pool);
    free(old);
}

/* Adds a column whose cells are every `stride`-th of `values`. */
static bool lend_column(struct frame_store *store, const struct table_column *own,
                        const double *values, size_t stride, struct error *error)
{
    if (own->name == NULL)
        return true;
    struct frame_column *column = frame_store_add_column(store, own->name, error);
    if (column == NULL)
        return false;
    const bool text = own->levels.count > 0;
    column->declared = own->declared;
    store->blocks[0].segments[store->blocks[0].width++] = (struct frame_segment){
        .data = values,
        .stride = (uint32_t)stride,
        .encoding = text ? FRAME_LEVEL_NUMBERS : FRAME_CELLS,
        .has_numbers = !text && store->rows > 0,
    };
    for (size_t k = 0; k < own->levels.count; k++)
        if (!frame_column_add_word(
                column, (struct frame_word){.text = own->levels.items[k], .number = NAN}, error))
            return false;
    return true;
}

bool table_make_frame(struct table *table, struct error *error)
{
    enum {
        ROLES = 3 /* the label, the weight and the offset */
    };
    struct frame_store *store = table->frame = frame_store_create();
    struct frame_block block = {.rows = table->rows,
                                .segments = calloc(table->width + ROLES, sizeof *block.segments)};
    if (store == NULL || block.segments == NULL) {
        free(block.segments);
        return error_no_memory(error);
    }
    store->doubts = table->doubts;
    bool ok = frame_store_append(store, &block, error);
    for (size_t i = 0; ok && i < table->locations.count; i++)
        ok = locations_record(&store->locations, &table->locations.items[i], error);
    for (size_t j = 0; ok && j < table->width; j++)
        ok = lend_column(store, &table->columns[j], table->rows > 0 ? table->value + j : NULL,
                         table->width, error);
    return ok && lend_column(store, &table->label_column, table->label, 1, error) &&
           lend_column(store, &(struct table_column){.name = table->weight_name}, table->weight, 1,
                       error) &&
           lend_column(store, &(struct table_column){.name = table->offset_name}, table->offset, 1,
                       error) &&
           frame_store_finish(store, error);
}
