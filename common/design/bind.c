/* The table's arrays are used in place when they already match the schema, and copied otherwise.
 * Errors here go to the server, so they give a row's file and line but never its values. */
#include "common/design/bind.h"

#include "common/base/text.h"
#include "common/table/number.h"
#include "common/table/table.h"
#include "common/table/unicode.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

struct binding {
    struct shard *shard;
    const struct schema *schema;
    bool predicting; /* the schema need not cover the rows */
    const struct log *log;
    struct dataset *dataset;
    struct error *error;
};

static bool schema_mismatch(struct binding *binding, const char *what)
{
    return error_input(binding->error, "the fit's %s do not match this data", what);
}

static bool bind_numbers(struct binding *binding, struct label_spec labels)
{
    struct shard *shard = binding->shard;
    const bool text_labels = shard->table->label_column.levels.count > 0;
    const double *label = binding->dataset->y = shard->table->label + shard->first;
    double *y = NULL;
    if (binding->predicting &&
        (binding->dataset->y = y = POOL_NEW(&shard->bound, double, shard->rows)) == NULL)
        return error_no_memory(binding->error);
    for (size_t i = 0; i < shard->rows; i++) {
        const bool valid = !text_labels && (labels.kind == LABELS_REAL || label[i] > 0 ||
                                            (label[i] == 0 && labels.kind == LABELS_NONNEGATIVE));
        if (y != NULL) {
            y[i] = valid ? label[i] : NAN;
        } else if (!valid) {
            error_format(binding->error, ERROR_INPUT, "the label is %s, but --loss %s needs %s",
                         text_labels     ? "a category"
                         : label[i] == 0 ? "zero"
                                         : "negative",
                         labels.loss_name,
                         text_labels                      ? "numbers"
                         : labels.kind == LABELS_POSITIVE ? "labels above 0"
                                                          : "labels of 0 or more");
            return location_wrap_error(locations_find(&shard->table->locations, shard->first + i),
                                       binding->error);
        }
    }
    return true;
}

/* What a dataset holds for a label, or NaN if it is not one of the classes. */
static double class_value(const struct table *table, const struct names *classes, bool two,
                          double label)
{
    const struct names *text_labels = &table->label_column.levels;
    if (isnan(label))
        return NAN;
    const size_t k = text_labels->count > 0
                         ? names_match(classes, text_labels->items[(size_t)label], two)
                         : names_find(classes, text_number(label).text);
    return k == NAMES_ABSENT ? NAN : two ? 2 * (double)k - 1 : (double)k;
}

static bool bind_classes(struct binding *binding, struct label_spec labels)
{
    /* A direct-mapped cache spares formatting each label to look it up. */
    enum {
        CACHE_BITS = 11 /* twice LIMIT_CLASSES, so that collisions are few */
    };
    struct {
        double label, y;
    } cache[1 << CACHE_BITS];
    for (size_t at = 0; at < 1 << CACHE_BITS; at++)
        cache[at].label = NAN;
    struct shard *shard = binding->shard;
    struct names classes = {0};
    const double *label = shard->table->label + shard->first;
    double *y = POOL_NEW(&shard->bound, double, shard->rows);
    bool ok = (names_add_all(&classes, binding->schema->classes, binding->schema->n_classes) &&
               y != NULL) ||
              error_no_memory(binding->error);
    for (size_t i = 0; ok && i < shard->rows; i++) {
        const size_t at = table_hash_add(0, 0, label[i]) >> (64 - CACHE_BITS);
        if (cache[at].label != label[i]) {
            cache[at].label = label[i];
            cache[at].y = class_value(shard->table, &classes, labels.kind == LABELS_TWO, label[i]);
        }
        y[i] = cache[at].y;
        if (isnan(y[i]) && !binding->predicting) {
            error_format(binding->error, ERROR_INPUT, "the label is not one of the fit's classes");
            ok = location_wrap_error(locations_find(&shard->table->locations, shard->first + i),
                                     binding->error);
        }
    }
    names_release(&classes);
    binding->dataset->y = y;
    return ok;
}

/* A copy of the rows being built: dense if `index` is NULL. */
struct matrix_builder {
    size_t columns, used;
    size_t *start;
    uint32_t *index;
    double *value;
};

static bool begin_copy(struct binding *binding, size_t entries, struct matrix_builder *copy)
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
static void put_entry(struct matrix_builder *copy, size_t row, size_t column, double value)
{
    assert(column < copy->columns);
    if (copy->index == NULL) {
        copy->value[row * copy->columns + column] = value;
    } else if (value != 0) {
        copy->index[copy->used] = (uint32_t)column;
        copy->value[copy->used++] = value;
    }
}

static void end_row(struct matrix_builder *copy, size_t row)
{
    if (copy->start != NULL)
        copy->start[row + 1] = copy->used;
}

static bool copy_libsvm(struct binding *binding)
{
    const struct shard *shard = binding->shard;
    const struct table *table = shard->table;
    const bool dense = table->layout == TABLE_DENSE;
    const size_t *start = dense ? NULL : table->start + shard->first;
    struct matrix_builder copy;
    if (!begin_copy(binding, dense ? shard->rows * table->width : start[shard->rows] - start[0],
                    &copy))
        return false;
    size_t unknown = 0;
    for (size_t i = 0; i < shard->rows; i++) {
        const size_t first = dense ? (shard->first + i) * table->width : start[i];
        for (size_t k = first; k < (dense ? first + table->width : start[i + 1]); k++) {
            const uint32_t index = dense ? (uint32_t)(table->first_index + k - first)
                                         : table->index[k] + shard->index_base;
            const uint32_t column = index - binding->schema->index_base;
            const double value = table->layout == TABLE_PATTERN ? 1 : table->value[k];
            if (column < copy.columns)
                put_entry(&copy, i, column, value);
            else
                unknown += value != 0;
        }
        end_row(&copy, i);
    }
    if (unknown > 0)
        log_event(binding->log, LOG_WARNING, "unseen-indices",
                  LOG_FIELDS(LOG_NUMBER("entries", unknown)),
                  "entries with an index that the model has not seen count as 0: %s of them%s",
                  text_count(unknown).text,
                  shard->summary.index_zero && binding->schema->index_base == 1
                      ? "; this file has index 0, but the model's data began at 1"
                      : "");
    return true;
}

static bool bind_libsvm(struct binding *binding)
{
    struct shard *shard = binding->shard;
    const struct table *table = shard->table;
    const uint32_t base = binding->schema->index_base;
    struct matrix *x = &binding->dataset->x;
    const bool covered =
        shard->summary.index_end <= x->columns + base && !(shard->summary.index_zero && base > 0);
    if (!covered)
        return binding->predicting ? copy_libsvm(binding) : schema_mismatch(binding, "indices");
    if (table->layout == TABLE_DENSE) {
        if (table->first_index != base || table->width != x->columns)
            return copy_libsvm(binding);
        x->value = table->value + shard->first * table->width;
        return true;
    }
    x->start = table->start + shard->first;
    x->index = table->index;
    x->value = table->layout == TABLE_SPARSE ? table->value : NULL;
    if (base != shard->index_base)
        for (size_t k = x->start[0]; k < x->start[x->rows]; k++)
            table->index[k] += shard->index_base - base;
    shard->index_base = base;
    return true;
}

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
        return schema_mismatch(binding, "kinds of column");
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
                                            : schema_mismatch(binding, "columns");
    }
    names_release(&own);
    return pool_check(&binding->shard->bound, binding->error) && ok;
}

static void copy_csv_row(const struct shard *shard, size_t row, struct column_map *maps,
                         struct matrix_builder *copy)
{
    const struct table *table = shard->table;
    const double *cells = table->value + (shard->first + row) * table->width;
    for (struct column_map *map = maps; map < maps + table->width; map++) {
        const double cell = cells[map->source];
        if (map->level == NULL) {
            put_entry(copy, row, map->feature, cell);
            continue;
        }
        const size_t level = map->level[(size_t)cell];
        if (level == NAMES_ABSENT && map->unknown++ == 0)
            map->example = table->columns[map->source].levels.items[(size_t)cell];
        if (level != NAMES_ABSENT && level >= map->skipped)
            put_entry(copy, row, map->feature + level - map->skipped, 1);
    }
    end_row(copy, row);
}

static bool bind_csv(struct binding *binding)
{
    struct shard *shard = binding->shard;
    const struct table *table = shard->table;
    if (binding->schema->n_columns != table->width)
        return schema_mismatch(binding, "columns");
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
    struct matrix_builder copy;
    if (!begin_copy(binding, shard->rows * table->width, &copy))
        return false;
    for (size_t i = 0; i < shard->rows; i++)
        copy_csv_row(shard, i, maps, &copy);
    for (size_t j = 0; j < table->width; j++) {
        const char *name = binding->schema->columns[j].name;
        if (maps[j].unknown > 0 && !binding->predicting)
            return schema_mismatch(binding, "levels");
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

static bool bind_rows(struct binding *binding, struct label_spec labels)
{
    struct shard *shard = binding->shard;
    const struct table *table = shard->table;
    struct dataset *dataset = binding->dataset;
    if (!shard_has_roles(shard))
        return error_input(binding->error, "the data was loaded without a label");
    if (!schema_validate(binding->schema, labels, binding->error))
        return false;
    pool_release(&shard->bound);
    *dataset = (struct dataset){.x = {.rows = shard->rows, .columns = binding->schema->features}};
    if (shard->rows == 0) {
        dataset->x.value = dataset->y = POOL_NEW(&shard->bound, double, 0);
        return pool_check(&shard->bound, binding->error);
    }
    if (table->csv != (binding->schema->roles != NULL))
        return schema_mismatch(binding, "columns");
    dataset->weight = table->weight != NULL ? table->weight + shard->first : NULL;
    dataset->offset = table->offset != NULL ? table->offset + shard->first : NULL;
    return (labels_are_classes(labels.kind) ? bind_classes(binding, labels)
                                            : bind_numbers(binding, labels)) &&
           (table->csv ? bind_csv(binding) : bind_libsvm(binding));
}

bool bind_for_fit(struct shard *shard, const struct schema *schema, struct label_spec labels,
                  struct dataset *dataset, struct error *error)
{
    return bind_rows(&(struct binding){shard, schema, false, NULL, dataset, error}, labels);
}

bool bind_for_prediction(struct shard *shard, const struct schema *schema, struct label_spec labels,
                         const struct log *log, struct dataset *dataset, struct error *error)
{
    return bind_rows(&(struct binding){shard, schema, true, log, dataset, error}, labels);
}

struct shard_expected bind_expected_columns(const struct schema *schema)
{
    return (struct shard_expected){schema->roles, schema->columns, schema->n_columns,
                                   .class_labels = schema->n_classes > 0};
}
