/* Decides what each column of a frame holds, from all its rows, and why it cannot be used. */
#include "common/base/text.h"
#include "common/table/csv_value.h"
#include "common/table/frame_store.h"
#include "common/table/summary.h"

#include <math.h>

enum {
    /* A text column looks like an identifier if it has many levels and most rows have their own,
     * or a moderate number and every row has. Only clear cases are refused here, since a small site
     * may have mostly distinct values by chance; schema_build checks the pooled data. */
    IDENTIFIER_MANY_LEVELS = 100,
    IDENTIFIER_LEAST_LEVELS = 30,
    TILE_ROWS = 512, /* read at a time: 4 kB of stack */
};

bool frame_is_identifier(size_t levels, size_t rows)
{
    return levels > IDENTIFIER_MANY_LEVELS ? 2 * levels > rows
                                           : levels >= IDENTIFIER_LEAST_LEVELS && levels == rows;
}

static bool is_text(const struct frame_word *word)
{
    return !word->missing && isnan(word->number);
}

/* The cells of one kind in a column. */
struct tally {
    size_t count, first_row;
    double first_cell;
};

static void tally_cells(const struct frame_store *store, size_t j, struct tally *numbers,
                        struct tally *texts)
{
    double cells[TILE_ROWS];
    for (size_t row = 0; row < store->rows; row++) {
        if (row % TILE_ROWS == 0)
            frame_store_read(store, j, row,
                             store->rows - row < TILE_ROWS ? store->rows - row : TILE_ROWS, cells);
        const double cell = cells[row % TILE_ROWS];
        const struct frame_word *word =
            isnan(cell) ? &store->columns[j].words[frame_cell_word(cell)] : NULL;
        struct tally *tally = word != NULL && is_text(word) ? texts : numbers;
        if ((word == NULL || !word->missing) && tally->count++ == 0)
            *tally = (struct tally){1, row, cell};
    }
}

/* The commoner kind gives the type, and the first cell of the other kind is the problem. */
static void judge_mixture(struct frame_store *store, size_t j)
{
    struct frame_column *column = &store->columns[j];
    struct tally numbers = {0};
    struct tally texts = {0};
    tally_cells(store, j, &numbers, &texts);
    column->type = numbers.count >= texts.count ? FRAME_NUMBER : FRAME_TEXT;
    const struct tally *stray = column->type == FRAME_NUMBER ? &texts : &numbers;
    if (stray->count == 0)
        return;
    const struct number_text spelling =
        text_number(isnan(stray->first_cell) ? 0 : stray->first_cell);
    const char *value = isnan(stray->first_cell)
                            ? column->words[frame_cell_word(stray->first_cell)].text
                            : spelling.text;
    frame_store_set_problem(
        store, &column->problem, column->name, locations_find(&store->locations, stray->first_row),
        value,
        column->type == FRAME_TEXT
            ? "is a number among text; correct it, or make the column --categorical"
        : csv_is_number(value)
            ? "has a different decimal or thousands mark from the file's other numbers; write all "
              "numbers alike, or give --decimal"
            : "is not a number, as the column's other values are; correct it, list it in "
              "--missing, or make the column --categorical");
}

static void blame_word(struct frame_store *store, size_t j, struct frame_problem *problem,
                       size_t word, const char *cause)
{
    if (problem->messages[FRAME_FOR_SITE] != NULL)
        return;
    double cells[TILE_ROWS];
    for (size_t row = 0; row < store->rows; row++) {
        if (row % TILE_ROWS == 0)
            frame_store_read(store, j, row,
                             store->rows - row < TILE_ROWS ? store->rows - row : TILE_ROWS, cells);
        if (isnan(cells[row % TILE_ROWS]) && frame_cell_word(cells[row % TILE_ROWS]) == word) {
            frame_store_set_problem(store, problem, store->columns[j].name,
                                    locations_find(&store->locations, row),
                                    store->columns[j].words[word].text, cause);
            return;
        }
    }
}

/* Finds why a text column's levels should not get coefficients. */
static void judge_levels(struct frame_store *store, size_t j)
{
    struct frame_column *column = &store->columns[j];
    struct frame_problem *problem = &column->level_problem;
    const size_t count = column->levels.count;
    struct error cause;
    if (count >= TABLE_MOST_LEVELS ||
        (!column->declared && frame_is_identifier(count, store->rows))) {
        /* It gives no count, since it may leave the site. */
        error_format(
            &cause, ERROR_INPUT, "it has many different values for its rows, like an identifier%s",
            count < TABLE_MOST_LEVELS ? "; if they are categories, make it --categorical" : "");
        frame_store_set_problem(store, problem, column->name, locations_find(&store->locations, 0),
                                NULL, cause.message);
    }
    for (size_t k = 0; k < column->word_count && problem->messages[FRAME_FOR_SITE] == NULL; k++) {
        if (!is_text(&column->words[k]))
            continue;
        const char *text = column->words[k].text;
        const char *resemblance = column->declared ? NULL : csv_resemblance(text);
        if (strlen(text) > TABLE_MOST_NAME_BYTES) {
            blame_word(store, j, problem, k, "is too long for a category");
        } else if (resemblance != NULL) {
            error_format(&cause, ERROR_INPUT,
                         "looks like %s, not a category; write it as a plain number, or make the "
                         "column --categorical",
                         resemblance);
            blame_word(store, j, problem, k, cause.message);
        }
    }
}

/* A lone F or T is more likely a code, such as a sex, than a truth value. */
static bool is_logical(const struct frame_column *column)
{
    bool seen[NAMES_NEITHER] = {0};
    bool spelled_out = false;
    for (const struct frame_word *word = column->words; word < column->words + column->word_count;
         word++) {
        if (word->missing)
            continue;
        const enum names_truth truth = names_truth(word->text, false);
        if (truth == NAMES_NEITHER)
            return false;
        seen[truth] = true;
        spelled_out |= word->text[1] != '\0';
    }
    return !column->declared && (spelled_out || (seen[NAMES_FALSE] && seen[NAMES_TRUE]));
}

static bool number_levels(struct frame_column *column)
{
    if (column->type == FRAME_LOGICAL) {
        names_add(&column->levels, "FALSE", NULL);
        names_add(&column->levels, "TRUE", NULL);
    }
    for (size_t k = 0; k < column->word_count; k++) {
        struct frame_word *word = &column->words[k];
        word->level = FRAME_MISSING;
        if (is_text(word) && column->type == FRAME_TEXT)
            word->level = (uint32_t)names_add(&column->levels, word->text, NULL);
        if (is_text(word) && column->type == FRAME_LOGICAL)
            word->level = names_truth(word->text, false) == NAMES_TRUE;
    }
    return !column->levels.failed;
}

static bool is_complete(const struct frame_store *store, size_t j)
{
    const struct frame_column *column = &store->columns[j];
    bool complete = column->problem.messages[FRAME_FOR_SITE] == NULL;
    for (size_t b = 0; complete && b < store->block_count; b++)
        complete = j < store->blocks[b].width && store->blocks[b].segments[j].filled;
    for (size_t k = FRAME_EMPTY_WORD + 1; complete && k < column->word_count; k++)
        complete = column->words[k].level != FRAME_MISSING || isfinite(column->words[k].number);
    return complete;
}

static bool finish_column(struct frame_store *store, size_t j)
{
    struct frame_column *column = &store->columns[j];
    bool numbers = false;
    bool texts = false;
    for (size_t b = 0; b < store->block_count && !numbers; b++)
        numbers = j < store->blocks[b].width && store->blocks[b].segments[j].has_numbers;
    for (size_t k = 0; k < column->word_count; k++) {
        numbers |= !isnan(column->words[k].number);
        texts |= is_text(&column->words[k]);
    }
    column->empty = !numbers && !texts;
    if (numbers && texts)
        judge_mixture(store, j);
    else if (texts || (column->declared && !numbers))
        column->type = is_logical(column) ? FRAME_LOGICAL : FRAME_TEXT;
    if (!number_levels(column))
        return false;
    if (column->type == FRAME_TEXT)
        judge_levels(store, j);
    column->complete = is_complete(store, j);
    return true;
}

bool frame_store_finish(struct frame_store *store, struct error *error)
{
    for (size_t j = 0; j < store->names.count; j++)
        if (!finish_column(store, j))
            return error_no_memory(error);
    return pool_check(&store->pool, error);
}
