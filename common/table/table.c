#include "common/table/table.h"

#include "common/table/region.h"

#include <assert.h>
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
    region_free(old->locations);
    pool_release(&old->pool);
    free(old);
}

bool table_record_location(struct table *table, const struct table_location *location,
                           struct error *error)
{
    if (table->location_count > 0) {
        const struct table_location *last = &table->locations[table->location_count - 1];
        if (last->file == location->file &&
            location->line - last->line == location->row - last->row)
            return true;
    }
    bool failed = false;
    REGION_GROW(table->locations, table->location_count + 1, &failed);
    if (failed)
        return error_no_memory(error);
    table->locations[table->location_count++] = *location;
    return true;
}

struct table_location table_find_location(const struct table *table, size_t row)
{
    assert(row < table->rows && table->location_count > 0);
    size_t low = 0;
    for (size_t high = table->location_count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        if (table->locations[middle].row <= row)
            low = middle;
        else
            high = middle;
    }
    struct table_location location = table->locations[low];
    location.line += row - location.row;
    location.row = row;
    return location;
}

bool table_locate_error(struct table_location location, struct error *error)
{
    size_t before = 0;
    struct input *input = NULL;
    struct error ignored;
    const bool known =
        location.unread == 0 || (input_open(location.file, false, &input, &ignored) &&
                                 input_count_lines(input, location.unread, &before, &ignored));
    input_close(&input);
    if (!known)
        return error_wrap(error, "%s: line %zu of this part", location.file, location.line);
    return error_wrap(error, "%s:%zu", location.file, before + location.line);
}
