/* Builds a shard's summary. The only values that it discloses are names of levels and classes. */
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/table/number.h"
#include "common/table/table.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    LABEL_SLOT_BITS = 11,
    LABEL_SLOTS = 1 << LABEL_SLOT_BITS,

    /* When labels count as classes; see look_like_classes. */
    GREATEST_CLASS_CODE = 1000, /* a larger whole number is more likely an amount than a code */
    WIDEST_CODE_RANGE = 20,     /* but amounts so large do not lie this close, and years do */
    FEW_CLASS_CODES = 20,       /* so few codes need not repeat, since a small site has few rows */
    LEAST_ROWS_PER_CODE = 2,    /* on average, where there are more codes than that */
    LEAST_ROWS_PER_VALUE = 10,  /* on average, for other numbers: measurements tie by chance */
};
static_assert(LABEL_SLOTS >= 2 * LIMIT_CLASSES, "the hash table of labels must stay half empty");

struct label_count {
    double label;
    size_t rows;
};

static size_t same_bits(double a, double b)
{
    uint64_t first;
    uint64_t second;
    memcpy(&first, &a, sizeof a);
    memcpy(&second, &b, sizeof b);
    return first == second;
}

/* Returns 1 if the label is new to the hash table. */
static size_t add_label(struct label_count slots[LABEL_SLOTS], double label, size_t rows)
{
    if (isnan(label) || rows == 0)
        return 0;
    size_t at = table_hash_add(0, 0, label) >> (64 - LABEL_SLOT_BITS);
    while (slots[at].label != label && slots[at].rows > 0)
        at = (at + 1) % LABEL_SLOTS;
    slots[at].label = label;
    return (slots[at].rows += rows) == rows;
}

/* Counts the rows of each label, giving up past LIMIT_CLASSES labels. Two labels are the usual
 * case, and are counted in registers. */
static size_t count_labels(const double *label, size_t rows, struct label_count slots[LABEL_SLOTS])
{
    if (rows == 0)
        return 0;
    size_t run = 1;
    while (run < rows && label[run] == label[0])
        run++;
    size_t distinct = add_label(slots, label[0], run);
    size_t i = run;
    size_t firsts = 0;
    for (; i < rows && (same_bits(label[i], label[0]) | same_bits(label[i], label[run])); i++)
        firsts += same_bits(label[i], label[0]);
    if (i > run)
        distinct +=
            add_label(slots, label[0], firsts) + add_label(slots, label[run], i - run - firsts);
    for (; i < rows && distinct <= LIMIT_CLASSES; i++)
        distinct += add_label(slots, label[i], 1);
    return distinct;
}

size_t shard_distinct_labels(const double *labels, size_t rows, double *distinct)
{
    struct label_count slots[LABEL_SLOTS] = {0};
    size_t count = 0;
    count_labels(labels, rows, slots);
    for (size_t at = 0; at < LABEL_SLOTS; at++)
        if (slots[at].rows > 0)
            distinct[count++] = slots[at].label;
    return count;
}

/* The loss is not known yet, and the values of a measured label must not leave the site. So labels
 * count as classes only if they repeat, or are a few words or small whole numbers. */
static bool look_like_classes(const struct shard *shard, const struct label_count *slots,
                              size_t distinct)
{
    if (distinct > LIMIT_CLASSES)
        return false;
    bool codes = true;
    double least = INFINITY;
    double greatest = -INFINITY;
    for (size_t at = 0; at < LABEL_SLOTS; at++) {
        if (slots[at].rows == 0)
            continue;
        codes &= slots[at].label == floor(slots[at].label);
        least = fmin(least, slots[at].label);
        greatest = fmax(greatest, slots[at].label);
    }
    codes &= fmax(-least, greatest) <= GREATEST_CLASS_CODE || greatest - least <= WIDEST_CODE_RANGE;
    if (shard->table->label_column.declared || distinct <= 2)
        return true;
    return codes ? distinct <= FEW_CLASS_CODES || LEAST_ROWS_PER_CODE * distinct <= shard->rows
                 : LEAST_ROWS_PER_VALUE * distinct <= shard->rows;
}

static bool list_labels(struct shard *shard, const double *labels, size_t count, bool whole,
                        struct error *error)
{
    if (!whole && !shard->class_labels)
        return true;
    struct label_count slots[LABEL_SLOTS] = {0};
    const size_t distinct = count_labels(labels, count, slots);
    if (whole && !(shard->class_labels = look_like_classes(shard, slots, distinct)))
        return true;
    assert(distinct <= LIMIT_CLASSES);
    struct summary *summary = &shard->summary;
    for (size_t at = 0; at < LABEL_SLOTS; at++)
        summary->rare_labels |= slots[at].rows > 0 && slots[at].rows < shard->min_rows;
    if (summary->rare_labels)
        return true;
    const struct names *words = &shard->table->label_column.levels;
    summary->labels = POOL_NEW(&shard->pool, char *, distinct);
    for (size_t at = 0; at < LABEL_SLOTS && !shard->pool.failed; at++)
        if (slots[at].rows > 0)
            summary->labels[summary->n_labels++] =
                words->count > 0 ? words->items[(size_t)slots[at].label]
                                 : pool_text(&shard->pool, text_number(slots[at].label).text);
    if (!pool_check(&shard->pool, error))
        return false;
    summary->n_labels = names_sort(summary->labels, summary->n_labels, false);
    return true;
}

static void find_index_range(struct shard *shard)
{
    const struct table *table = shard->table;
    struct summary *summary = &shard->summary;
    if (table->layout == TABLE_DENSE) {
        summary->index_zero = shard->rows > 0 && table->first_index == 0;
        summary->index_end = shard->rows > 0 ? (uint32_t)(table->first_index + table->width) : 0;
        return;
    }
    if (shard->rows == table->rows) {
        summary->index_zero = table->index_zero;
        summary->index_end = (uint32_t)table->index_end;
        return;
    }
    bool zero = false;
    uint32_t end = (uint32_t)table->stated_index_end;
    for (const size_t *row = table->start + shard->first, *last = row + shard->rows; row < last;
         row++) {
        if (row[0] == row[1])
            continue;
        const uint32_t row_end = table->index[row[1] - 1] + shard->index_base + 1;
        zero |= table->index[row[0]] + shard->index_base == 0;
        end = row_end > end ? row_end : end;
    }
    summary->index_zero = zero;
    summary->index_end = end;
}

/* The rows of each level of each column, or NULL for a column of numbers. One pass serves all the
 * columns, and none is needed if it is known that every level occurs and that will do. */
static size_t **count_levels(const struct shard *shard, struct pool *pool)
{
    const struct table *table = shard->table;
    const bool known = shard->rows == table->rows && shard->min_rows <= 1;
    size_t **rows = POOL_NEW(pool, size_t *, table->width);
    size_t *texts = POOL_NEW(pool, size_t, table->width);
    size_t count = 0;
    for (size_t j = 0; j < table->width && !pool->failed; j++) {
        const size_t levels = table->columns[j].levels.count;
        if (levels > 0)
            rows[texts[count++] = j] = POOL_NEW(pool, size_t, levels);
        for (size_t level = 0; known && !pool->failed && level < levels; level++)
            rows[j][level] = 1;
    }
    if (pool->failed)
        return NULL;
    for (size_t i = shard->first; !known && count > 0 && i < shard->first + shard->rows; i++)
        for (size_t k = 0; k < count; k++)
            rows[texts[k]][(uint32_t)table->value[i * table->width + texts[k]]]++;
    return rows;
}

static bool list_levels(struct shard *shard, const struct names *levels, const size_t *rows,
                        struct column *column, struct error *error)
{
    column->levels =
        POOL_NEW(&shard->pool, char *, levels->count < shard->rows ? levels->count : shard->rows);
    bool ok = column->levels != NULL || error_no_memory(error);
    for (size_t level = 0; ok && level < levels->count; level++) {
        if (rows[level] > 0)
            column->levels[column->n_levels++] = levels->items[level];
        const bool rare = rows[level] > 0 && rows[level] < shard->min_rows;
        if (rare && shard->serves_others) {
            shard->summary.rare_column = column->name;
            column->n_levels = 0;
            return true;
        }
        if (rare)
            ok = error_input(
                error,
                "column \"%s\": the level \"%s\" is in %zu of the rows, fewer than --min-rows "
                "%zu, so its name may not be sent; merge rare levels, or --ignore "
                "the column",
                column->name, levels->items[level], rows[level], shard->min_rows);
    }
    if (ok)
        column->n_levels = names_sort(column->levels, column->n_levels, false);
    return ok;
}

static bool list_columns(struct shard *shard, struct error *error)
{
    const struct table *table = shard->table;
    struct summary *summary = &shard->summary;
    summary->columns = POOL_NEW(&shard->pool, struct column, table->width);
    summary->roles = POOL_NEW(&shard->pool, struct roles, 1);
    if (!pool_check(&shard->pool, error))
        return false;
    summary->ignored = table->ignored.items;
    summary->n_ignored = table->ignored.count;
    summary->not_ignored = table->not_ignored.items;
    summary->n_not_ignored = table->not_ignored.count;
    *summary->roles = ROLES_NONE;
    if (table->label_column.name != NULL)
        summary->roles->label = table->label_column.name;
    if (table->weight_name != NULL)
        summary->roles->weight = table->weight_name;
    if (table->offset_name != NULL)
        summary->roles->offset = table->offset_name;
    struct pool scratch = {0};
    size_t *const *rows = count_levels(shard, &scratch);
    bool ok = rows != NULL || error_no_memory(error);
    for (size_t j = 0; ok && j < table->width; j++) {
        struct column *column = &summary->columns[summary->n_columns++];
        column->name = table->columns[j].name;
        column->declared = table->columns[j].declared;
        summary->fingerprint = table_hash_add(summary->fingerprint, names_hash(column->name), 0);
        ok = rows[j] == NULL ||
             list_levels(shard, &table->columns[j].levels, rows[j], column, error);
    }
    pool_release(&scratch);
    return ok;
}

bool shard_summarize(struct shard *shard, bool whole, struct error *error)
{
    struct summary *summary = &shard->summary;
    *summary = (struct summary){0};
    uint64_t fingerprint = summary->rows = shard->rows;
    for (size_t i = 0; i < shard->rows; i++)
        fingerprint = table_hash_add(fingerprint, shard->table->digest[shard->first + i], 0);
    summary->fingerprint = fingerprint;
    if (!shard->table->csv)
        find_index_range(shard);
    const double *labels = shard->rows > 0 ? shard->table->label + shard->first : NULL;
    return list_labels(shard, labels, shard->rows, whole, error) &&
           (!shard->table->csv || list_columns(shard, error));
}

bool shard_summarize_merged(struct shard *shard, const double *distinct_labels, size_t count,
                            uint64_t digest, struct error *error)
{
    assert(shard->min_rows <= 1 && shard->rows == shard->table->rows);
    shard->summary = (struct summary){.rows = shard->rows, .fingerprint = digest};
    if (!shard->table->csv)
        find_index_range(shard);
    return list_labels(shard, distinct_labels, count, true, error) &&
           (!shard->table->csv || list_columns(shard, error));
}
