/* Makes a labelled table's columns into the schema's features. */
#include "common/base/text.h"
#include "common/design/binding.h"
#include "common/table/unicode.h"

enum {
    CODED_TILE_ROWS = 256, /* coded a column at a time, while they stay in the cache */
};

/* How one of the schema's columns is made from the table. */
struct column_map {
    size_t source, feature;
    size_t *level;  /* for each of the table's levels, the schema's; NULL for numbers */
    size_t skipped; /* 1 if the first level is the reference */
    size_t unknown; /* rows with a level that the schema lacks */
    const char *example;
};

static bool map_levels(struct binding *binding, const struct column *column, struct column_map *map)
{
    const struct names *own = &binding->shard->table->columns[map->source].levels;
    if ((own->count > 0) != (column->n_levels > 0))
        return binding_mismatch(binding, "kinds of column");
    if (own->count == 0)
        return true;
    struct names levels = {0};
    map->skipped = column->reference != 0;
    map->level = POOL_NEW(&binding->shard->bound, size_t, own->count);
    const bool ok = names_add_all(&levels, column->levels, column->n_levels) && map->level;
    for (size_t i = 0; ok && i < own->count; i++)
        map->level[i] = names_match(&levels, own->items[i], false);
    names_release(&levels);
    return ok || error_no_memory(binding->error);
}

/* A model from an earlier release may hold a name that is not in composed form. */
static size_t find_composed(struct binding *binding, const struct names *names, char *name)
{
    const char *composed = unicode_compose(name, &binding->shard->bound);
    return composed != NULL ? names_find(names, composed) : NAMES_ABSENT;
}

static bool map_columns(struct binding *binding, struct column_map *maps)
{
    const struct table *table = binding->shard->table;
    const struct schema *schema = binding->schema;
    struct names own = {0};
    for (size_t j = 0; j < table->width; j++)
        names_add(&own, table->columns[j].name, NULL);
    bool ok = !own.failed || error_no_memory(binding->error);
    for (size_t j = 0, feature = 0; ok && j < schema->n_columns; j++) {
        maps[j].source = find_composed(binding, &own, schema->columns[j].name);
        maps[j].feature = feature;
        feature += schema_column_width(&schema->columns[j]);
        ok = maps[j].source != NAMES_ABSENT ? map_levels(binding, &schema->columns[j], &maps[j])
                                            : binding_mismatch(binding, "columns");
    }
    names_release(&own);
    return pool_check(&binding->shard->bound, binding->error) && ok;
}

/* Which of the column's features a cell indicates, counted from 1; or 0 for none. */
static inline size_t place_of_level(const struct table *table, struct column_map *map, double cell)
{
    const size_t level = map->level[(int32_t)cell];
    if (level != NAMES_ABSENT)
        return level + 1 - map->skipped;
    if (map->unknown++ == 0)
        map->example = table->columns[map->source].levels.items[(size_t)cell];
    return 0;
}

static void copy_csv_row(const struct shard *shard, size_t row, struct column_map *maps,
                         struct matrix_builder *copy)
{
    const struct table *table = shard->table;
    const double *cells = table->value + (shard->first + row) * table->width;
    for (struct column_map *map = maps; map < maps + table->width; map++) {
        const double cell = cells[map->source];
        if (map->level == NULL) {
            builder_put(copy, row, map->feature, cell);
            continue;
        }
        const size_t place = place_of_level(table, map, cell);
        if (place > 0)
            builder_put(copy, row, map->feature + place - 1, 1);
    }
    builder_end_row(copy, row);
}

/* Writes one column of `count` rows, from the shard's row `first`. */
static void code_column(const struct shard *shard, size_t first, size_t count, size_t term,
                        struct column_map *map, const struct coded_matrix *coded)
{
    const struct table *table = shard->table;
    const struct coding *coding = coded->x.coding;
    const double *cells = table->value + (shard->first + first) * table->width + map->source;
    if (map->level == NULL) {
        double values[CODED_TILE_ROWS];
        for (size_t i = 0; i < count; i++)
            values[i] = cells[i * table->width];
        coding_put_values(coding, term, values, count, coded->value + first * coding->values);
        return;
    }
    uint32_t levels[CODED_TILE_ROWS];
    for (size_t i = 0; i < count; i++)
        levels[i] = (uint32_t)place_of_level(table, map, cells[i * table->width]);
    coding_put_levels(coding, term, levels, count, coded->code + first * coding->slots);
}

static bool code_csv(struct binding *binding, struct column_map *maps,
                     const struct term_shape *shapes)
{
    struct shard *shard = binding->shard;
    const size_t width = shard->table->width;
    const struct coded_matrix coded =
        matrix_create_coded(shapes, width, shard->rows, &shard->bound);
    if (!pool_check(&shard->bound, binding->error))
        return false;
    for (size_t first = 0; first < shard->rows; first += CODED_TILE_ROWS) {
        const size_t left = shard->rows - first;
        for (size_t j = 0; j < width; j++)
            code_column(shard, first, left < CODED_TILE_ROWS ? left : CODED_TILE_ROWS, j, &maps[j],
                        &coded);
    }
    binding->dataset->x = coded.x;
    return true;
}

static bool copy_csv(struct binding *binding, struct column_map *maps)
{
    struct shard *shard = binding->shard;
    const size_t width = shard->table->width;
    struct term_shape *shapes = POOL_NEW(&shard->bound, struct term_shape, width);
    if (!pool_check(&shard->bound, binding->error))
        return false;
    for (size_t j = 0; j < width; j++)
        shapes[j] = (struct term_shape){schema_column_width(&binding->schema->columns[j]),
                                        maps[j].level != NULL, maps[j].level == NULL};
    if (coding_suits(shapes, width))
        return code_csv(binding, maps, shapes);
    struct matrix_builder copy;
    if (!binding_begin_copy(binding, shard->rows * width, &copy))
        return false;
    for (size_t i = 0; i < shard->rows; i++)
        copy_csv_row(shard, i, maps, &copy);
    return true;
}

bool bind_csv(struct binding *binding)
{
    struct shard *shard = binding->shard;
    const struct table *table = shard->table;
    if (binding->schema->n_columns != table->width)
        return binding_mismatch(binding, "columns");
    struct column_map *maps = POOL_NEW(&shard->bound, struct column_map, table->width);
    if (!pool_check(&shard->bound, binding->error) || !map_columns(binding, maps))
        return false;
    bool in_place = true;
    for (size_t j = 0; j < table->width; j++)
        in_place &= maps[j].source == j && maps[j].level == NULL;
    if (in_place) {
        binding->dataset->x.value = table->value + shard->first * table->width;
        return true;
    }
    if (!copy_csv(binding, maps))
        return false;
    for (size_t j = 0; j < table->width; j++) {
        const char *name = binding->schema->columns[j].name;
        if (maps[j].unknown > 0 && !binding->predicting)
            return binding_mismatch(binding, "levels");
        if (maps[j].unknown > 0)
            log_event(binding->log, LOG_WARNING, "unseen-levels",
                      LOG_FIELDS(LOG_TEXT("column", name), LOG_NUMBER("rows", maps[j].unknown)),
                      "column \"%s\": %s row%s an unseen level, such as \"%s\", which counts as %s",
                      name, text_count(maps[j].unknown).text,
                      maps[j].unknown == 1 ? " has" : "s have", maps[j].example,
                      maps[j].skipped ? "the reference level" : "none of the levels");
    }
    return true;
}
