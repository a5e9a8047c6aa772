#include "common/table/table.h"

#include "common/table/region.h"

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
    region_free(old->places);
    pool_release(&old->pool);
    free(old);
}

bool table_note_place(struct table *table, const struct table_place *place, struct error *error)
{
    if (table->place_count > 0) {
        const struct table_place *last = &table->places[table->place_count - 1];
        if (last->file == place->file && place->line - last->line == place->row - last->row)
            return true;
    }
    bool failed = false;
    REGION_GROW(table->places, table->place_count + 1, &failed);
    if (failed)
        return error_no_memory(error);
    table->places[table->place_count++] = *place;
    return true;
}

struct table_place table_find_place(const struct table *table, size_t row)
{
    size_t low = 0;
    for (size_t high = table->place_count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        if (table->places[middle].row <= row)
            low = middle;
        else
            high = middle;
    }
    struct table_place place = table->places[low];
    place.line += row - place.row;
    place.row = row;
    return place;
}

bool table_blame(struct table_place place, struct error *error)
{
    size_t before = 0;
    struct input *input = NULL;
    struct error ignored;
    const bool known =
        place.unread == 0 || (input_open(place.file, false, &input, &ignored) &&
                              input_count_lines(input, place.unread, &before, &ignored));
    input_close(&input);
    if (!known)
        return error_wrap(error, "%s: line %zu of this part", place.file, place.line);
    return error_wrap(error, "%s:%zu", place.file, before + place.line);
}
