/* All threads first convert the rows that need no new level or column type. One thread then takes
 * the others in file order, so that level numbers and errors do not depend on the threads. */
#include "common/table/csv_row.h"

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/table/number.h"
#include "common/table/region.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    /* From this many levels (about 15 MB), check while reading rather than only at the end. */
    IDENTIFIER_CHECK_LEVELS = 1 << 17,
};

/* What a word gives the table, once a kept row has had it. */
struct meaning {
    double value; /* a number, or that of a level; NaN until it is known */
    uint64_t key; /* for the row's digest, with `hashed` */
    double hashed;
};

/* A field that is stored. */
struct target {
    const struct csv_field *field;
    struct table_column *column; /* NULL for a weight or an offset */
    size_t slot;
    uint64_t role;
    double least;             /* of the numbers accepted; infinite until it is known to hold any */
    struct meaning *meanings; /* a region, by word */
    size_t meaning_count;
    double *values; /* in the table; row i is at values[i * stride] */
    size_t stride;
};

struct csv_rows {
    struct job job;
    const struct table_load *load;
    const struct csv_layout *layout;
    const struct frame_store *store;
    struct target *targets; /* in the file's order */
    size_t target_count;

    /* Of the tiles being appended. */
    const struct csv_tile *tiles;
    size_t tile_count;
    bool *filled;             /* a region: a thread has converted the row */
    struct location location; /* of the row being checked, with its number in the table */
    struct error *error;
};

struct csv_rows *csv_rows_create(const struct table_load *load, const struct csv_layout *layout,
                                 const struct frame_store *store)
{
    assert(load->table != NULL);
    struct csv_rows *rows = calloc(1, sizeof *rows);
    struct target *targets = calloc(layout->field_count + 1, sizeof *targets);
    if (rows == NULL || targets == NULL) {
        free(rows);
        free(targets);
        return NULL;
    }
    *rows = (struct csv_rows){.load = load, .layout = layout, .store = store, .targets = targets};
    for (size_t j = 0; j < layout->field_count; j++) {
        const struct csv_field *field = &layout->fields[j];
        if (field->role >= CSV_IGNORED)
            continue;
        assert(field->slot != CSV_NO_SLOT);
        struct table_column *column = field->role == CSV_FEATURE
                                          ? &load->table->columns[field->column]
                                      : field->role == CSV_LABEL ? &load->table->label_column
                                                                 : NULL;
        targets[rows->target_count++] =
            (struct target){field, column, field->slot, field->role,
                            .least = field->role == CSV_WEIGHT           ? 0
                                     : column == NULL || column->numbers ? -INFINITY
                                                                         : INFINITY};
    }
    return rows;
}

void csv_rows_destroy(struct csv_rows **rows)
{
    if (*rows == NULL)
        return;
    for (size_t t = 0; t < (*rows)->target_count; t++)
        region_free((*rows)->targets[t].meanings);
    region_free((*rows)->filled);
    free((*rows)->targets);
    free(*rows);
    *rows = NULL;
}

/* Fills a row if its cells are only accepted numbers and known words, leaving out any `skipped`
 * target. It changes nothing but that row, so threads may call it concurrently. */
static inline bool fill_known(const struct csv_rows *rows, const double *cells, size_t row,
                              const struct target *skipped)
{
    struct table *table = rows->load->table;
    uint64_t digest = 0;
    table->label[row] = NAN;
    const struct target *end = rows->targets + rows->target_count;
    for (const struct target *target = rows->targets; target < end; target++) {
        double value = cells[target->slot];
        if (value >= target->least) {
            digest = table_hash_add(digest, target->role, value);
        } else if (target == skipped) {
            continue;
        } else {
            if (!isnan(value))
                return false;
            const struct meaning *meaning = &target->meanings[frame_cell_word(value)];
            if (isnan(value = meaning->value))
                return false;
            digest = table_hash_add(digest, meaning->key, meaning->hashed);
        }
        target->values[row * target->stride] = value;
    }
    table->digest[row] = table_hash_finish(digest);
    return true;
}

static void fill_known_rows(struct job *job, size_t lane, size_t lanes)
{
    const struct csv_rows *rows = (struct csv_rows *)job;
    const size_t width = rows->store->names.count;
    const size_t table_rows = rows->load->table->rows;
    for (size_t t = 0, first = 0; t < rows->tile_count; first += rows->tiles[t++].rows)
        for (size_t i = 0; t % lanes == lane && i < rows->tiles[t].rows; i++)
            rows->filled[first + i] =
                fill_known(rows, rows->tiles[t].cells + i * width, table_rows + first + i, NULL);
}

bool csv_check_identifier(const struct table *table, const struct table_column *column,
                          struct error *error)
{
    const size_t count = column->levels.count;
    if (count < TABLE_MOST_LEVELS && (column->declared || !frame_is_identifier(count, table->rows)))
        return true;
    return error_input(error,
                       "%s: column \"%s\" has %s different values in %s rows, like an identifier; "
                       "leave it out with --ignore%s",
                       column->first.file, column->name, text_count(count).text,
                       text_count(table->rows).text,
                       count < TABLE_MOST_LEVELS ? ", or keep it with --categorical" : "");
}

static bool not_a_number(const struct csv_rows *rows, const struct csv_field *field,
                         const char *cell)
{
    const bool may_be_text = field->role <= CSV_LABEL && rows->load->source->expected == NULL;
    if (csv_is_number(cell))
        return error_input(rows->error,
                           "\"%.60s\" is not a number where the decimal mark is a %s; write all "
                           "numbers alike, or give --decimal",
                           cell, rows->layout->numbers.mark == '.' ? "point" : "comma");
    return error_input(
        rows->error,
        "\"%.60s\" is not a number, as the column's %s; correct it, or skip such rows "
        "with --missing '%.60s' --drop-missing%s",
        cell, may_be_text ? "other values are" : "values must be", cell,
        may_be_text ? ", or make the column --categorical" : "");
}

/* NULL if the cell is a plain number. */
static const struct frame_word *word_of(const struct csv_rows *rows, const struct target *target,
                                        const double *cells)
{
    const double cell = cells[target->slot];
    return isnan(cell) ? &rows->store->columns[target->slot].words[frame_cell_word(cell)] : NULL;
}

static bool register_level(const struct csv_rows *rows, const struct target *target,
                           const char *cell, struct meaning *meaning)
{
    struct table_column *column = target->column;
    /* A label that is a number is spelled by its value. */
    struct number_text spelling;
    double value;
    if (target->field->role == CSV_LABEL && target->field->declared &&
        (number_parse_all(cell, &value) || csv_number(cell, rows->layout->numbers, &value))) {
        spelling = text_number(value + 0.0);
        cell = spelling.text;
    }
    if (strlen(cell) > TABLE_MOST_NAME_BYTES)
        return error_input(rows->error,
                           "text of more than %zu bytes is too long for a category; leave the "
                           "column out with --ignore",
                           TABLE_MOST_NAME_BYTES);
    const char *resemblance = column->declared ? NULL : csv_resemblance(cell);
    if (resemblance != NULL && csv_is_number(cell))
        return not_a_number(rows, target->field, cell);
    if (resemblance != NULL)
        return error_input(rows->error,
                           "\"%.60s\" looks like %s, not a category; write it as a plain number, "
                           "leave the column out with --ignore, or make it --categorical",
                           cell, resemblance);
    const size_t level = names_add(&column->levels, cell, &rows->load->table->pool);
    if (level == NAMES_ABSENT)
        return error_no_memory(rows->error);
    *meaning = (struct meaning){(double)level, names_hash(cell), 0};
    return true;
}

/* A column's first value decides whether it holds numbers or text, and the rest must agree. */
static bool check_cell(struct csv_rows *rows, struct target *target, const double *cells)
{
    struct table_column *column = target->column;
    const struct frame_word *word = word_of(rows, target, cells);
    struct meaning *meaning =
        word != NULL ? &target->meanings[frame_cell_word(cells[target->slot])] : NULL;
    const double value = word != NULL ? word->number : cells[target->slot];
    if (word != NULL ? !isnan(meaning->value) : value >= target->least)
        return true;
    const bool number = word == NULL || !isnan(value);
    const struct number_text spelling =
        word != NULL ? (struct number_text){""} : text_number(value);
    const char *cell = word != NULL ? word->text : spelling.text;
    if (target->field->role == CSV_WEIGHT && value < 0)
        return error_input(rows->error, "the weight %.60s is negative", cell);
    if (column != NULL && !column->numbers && column->levels.count == 0) {
        column->first = rows->location;
        column->numbers = number;
    }
    if (column == NULL || column->numbers) {
        if (column != NULL)
            target->least = -INFINITY;
        if (meaning != NULL)
            *meaning = (struct meaning){value, target->role, value};
        return number || not_a_number(rows, target->field, cell);
    }
    if (!number)
        return register_level(rows, target, cell, meaning);
    if (column->levels.count > 1)
        return error_input(rows->error,
                           "the number %.60s is among text such as \"%.60s\"; correct it, or make "
                           "the column --categorical",
                           cell, column->levels.items[0]);
    rows->location = column->first;
    return not_a_number(rows, target->field, column->levels.items[0]);
}

static bool locate_cell_error(const struct csv_rows *rows, const struct target *target)
{
    error_prefix(rows->error, "column \"%s\"", target->field->name);
    return location_wrap_error(rows->location, rows->error);
}

static bool refuse_missing(const struct csv_rows *rows, const struct target *target,
                           const char *cell)
{
    if (*cell == '\0')
        error_format(rows->error, ERROR_INPUT,
                     "the value is missing; use --drop-missing to skip such rows");
    else
        error_format(rows->error, ERROR_INPUT,
                     "\"%.60s\" marks a missing value; use --drop-missing to skip such rows, or "
                     "--missing to list other marks",
                     cell);
    return locate_cell_error(rows, target);
}

/* Fills the table's next row from any cells, registering column types and new levels. */
static bool fill_checked(struct csv_rows *rows, const double *cells, bool *kept)
{
    struct table *table = rows->load->table;
    const struct shard_source *source = rows->load->source;
    struct target *const end = rows->targets + rows->target_count;
    assert(rows->targets != NULL);
    /* Most often an earlier row of these tiles has brought the new level. */
    if ((*kept = fill_known(rows, cells, table->rows, NULL)))
        return true;
    const struct target *unlabelled = NULL; /* a row to predict needs no label */
    for (const struct target *target = rows->targets; target < end; target++) {
        const struct frame_word *word = word_of(rows, target, cells);
        if (word == NULL || !word->missing)
            continue;
        if (target->field->role == CSV_LABEL && source->expected != NULL) {
            unlabelled = target;
            continue;
        }
        table->dropped++;
        return source->options.drop_missing || refuse_missing(rows, target, word->text);
    }
    for (struct target *target = rows->targets; target < end; target++) {
        if (target != unlabelled && !check_cell(rows, target, cells))
            return locate_cell_error(rows, target);
        /* Stops long before an identifier has filled the memory. */
        if (target->column != NULL && target->column->levels.count >= IDENTIFIER_CHECK_LEVELS &&
            !csv_check_identifier(table, target->column, rows->error))
            return false;
    }
    *kept = fill_known(rows, cells, table->rows, unlabelled);
    assert(*kept);
    return true;
}

static bool make_room(struct csv_rows *rows, size_t added)
{
    struct table *table = rows->load->table;
    const size_t count = table->rows + added;
    if (count > LIMIT_SHARD_ROWS)
        return error_input(rows->error, "more than %zu rows; divide them with --shard",
                           LIMIT_SHARD_ROWS);
    bool failed = false;
    REGION_GROW(rows->filled, added, &failed);
    REGION_GROW(table->value, count * table->width, &failed);
    REGION_GROW(table->label, count, &failed);
    REGION_GROW(table->digest, count, &failed);
    if (table->weight_name != NULL)
        REGION_GROW(table->weight, count, &failed);
    if (table->offset_name != NULL)
        REGION_GROW(table->offset, count, &failed);
    for (size_t t = 0; t < rows->target_count && !failed; t++) {
        struct target *target = &rows->targets[t];
        const enum csv_role role = target->field->role;
        target->stride = role == CSV_FEATURE ? table->width : 1;
        target->values = role == CSV_FEATURE  ? table->value + target->field->column
                         : role == CSV_LABEL  ? table->label
                         : role == CSV_WEIGHT ? table->weight
                                              : table->offset;
        const size_t words = rows->store->columns[target->slot].word_count;
        REGION_GROW(target->meanings, words, &failed);
        for (; !failed && target->meaning_count < words; target->meaning_count++)
            target->meanings[target->meaning_count].value = NAN;
    }
    return !failed || error_no_memory(rows->error);
}

static void move_row(struct table *table, size_t from, size_t to)
{
    memcpy(table->value + to * table->width, table->value + from * table->width,
           table->width * sizeof(double));
    table->label[to] = table->label[from];
    table->digest[to] = table->digest[from];
    if (table->weight != NULL)
        table->weight[to] = table->weight[from];
    if (table->offset != NULL)
        table->offset[to] = table->offset[from];
}

/* Appends a tile's rows in order: fills those that the threads left, and moves the others up from
 * the table's row `placed` over any that were dropped. */
static bool commit_tile(struct csv_rows *rows, const struct csv_tile *tile, size_t first,
                        const bool *filled, size_t placed)
{
    struct table *table = rows->load->table;
    const struct locations *locations = &rows->store->locations;
    for (size_t i = 0, count; i < tile->rows; i += count) {
        rows->location = locations_find(locations, first + i);
        rows->location.row = table->rows;
        const size_t adjacent = locations_run(locations, first + i);
        const size_t most = adjacent < tile->rows - i ? adjacent : tile->rows - i;
        const bool *unfilled = memchr(filled + i, false, most);
        count = !filled[i] ? 1 : unfilled != NULL ? (size_t)(unfilled - filled) - i : most;
        bool kept = filled[i];
        for (size_t k = 0; kept && table->rows < placed + i && k < count; k++)
            move_row(table, placed + i + k, table->rows + k);
        if (!kept && !fill_checked(rows, tile->cells + i * rows->store->names.count, &kept))
            return false;
        if (kept && !locations_record(&table->locations, &rows->location, rows->error))
            return false;
        table->rows += kept ? count : 0;
    }
    return true;
}

bool csv_rows_append(struct csv_rows *rows, const struct csv_tile *tiles, size_t count,
                     size_t first, struct error *error)
{
    size_t added = 0;
    for (size_t t = 0; t < count; t++)
        added += tiles[t].rows;
    if (added == 0)
        return true;
    rows->job.run = fill_known_rows;
    rows->tiles = tiles;
    rows->tile_count = count;
    rows->error = error;
    if (!make_room(rows, added))
        return false;
    team_run(rows->load->team, &rows->job, count);
    const size_t placed = rows->load->table->rows;
    for (size_t t = 0, done = 0; t < count; done += tiles[t++].rows)
        if (!commit_tile(rows, &tiles[t], first + done, rows->filled + done, placed + done))
            return false;
    return true;
}
