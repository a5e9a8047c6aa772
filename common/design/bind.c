/* The table's arrays are used in place when they already match the schema, and copied otherwise.
 * Errors here go to the server, so they give a row's file and line but never its values. */
#include "common/design/bind.h"

#include "common/base/text.h"
#include "common/design/binding.h"
#include "common/table/number.h"

#include <math.h>
#include <stdlib.h>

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
    double *y = NULL; /* until a row's differs from its label, which -1 and 1 do not */
    bool ok = names_add_all(&classes, binding->schema->classes, binding->schema->n_classes) ||
              error_no_memory(binding->error);
    for (size_t i = 0; ok && i < shard->rows; i++) {
        const size_t at = table_hash_add(0, 0, label[i]) >> (64 - CACHE_BITS);
        if (cache[at].label != label[i]) {
            cache[at].label = label[i];
            cache[at].y = class_value(shard->table, &classes, labels.kind == LABELS_TWO, label[i]);
        }
        if (y == NULL && cache[at].y != label[i]) {
            if ((y = POOL_NEW(&shard->bound, double, shard->rows)) == NULL) {
                ok = error_no_memory(binding->error);
                break;
            }
            memcpy(y, label, i * sizeof *y);
        }
        if (y != NULL)
            y[i] = cache[at].y;
        if (isnan(cache[at].y) && !binding->predicting) {
            error_format(binding->error, ERROR_INPUT, "the label is not one of the fit's classes");
            ok = location_wrap_error(locations_find(&shard->table->locations, shard->first + i),
                                     binding->error);
        }
    }
    names_release(&classes);
    binding->dataset->y = y != NULL ? y : label;
    return ok;
}

static bool copy_libsvm(struct binding *binding)
{
    const struct shard *shard = binding->shard;
    const struct table *table = shard->table;
    const bool dense = table->layout == TABLE_DENSE;
    const size_t *start = dense ? NULL : table->start + shard->first;
    struct matrix_builder copy;
    if (!binding_begin_copy(
            binding, dense ? shard->rows * table->width : start[shard->rows] - start[0], &copy))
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
                builder_put(&copy, i, column, value);
            else
                unknown += value != 0;
        }
        builder_end_row(&copy, i);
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
        return binding->predicting ? copy_libsvm(binding) : binding_mismatch(binding, "indices");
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
        return binding_mismatch(binding, "columns");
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
