#include "tests/support/frame_builder.h"

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/table/frame_store.h"
#include "common/table/unicode.h"

#include <math.h>
#include <stdlib.h>

enum {
    BLOCK_ROWS = 4096, /* enough that a segment's header is a negligible part of it */
};

struct builder_column {
    enum frame_type type;
    struct names spellings; /* spelling k is word k + 1 */
};

struct frame_builder {
    struct frame_store *store;
    const char *source;
    struct builder_column *columns; /* in the store's pool; NULL before the first batch */
    size_t count;
};

struct frame_builder *frame_builder_create(const char *source)
{
    struct frame_builder *builder = calloc(1, sizeof *builder);
    if (builder == NULL || (builder->store = frame_store_create()) == NULL ||
        (builder->source = pool_text(&builder->store->pool, source)) == NULL)
        frame_builder_destroy(&builder);
    return builder;
}

void frame_builder_destroy(struct frame_builder **builder)
{
    if (*builder == NULL)
        return;
    for (size_t j = 0; j < (*builder)->count; j++)
        names_release(&(*builder)->columns[j].spellings);
    frame_store_release(&(*builder)->store);
    free(*builder);
    *builder = NULL;
}

static bool create_columns(struct frame_builder *builder, const struct frame_input *columns,
                           size_t count, struct error *error)
{
    struct frame_store *store = builder->store;
    if ((builder->columns = POOL_NEW(&store->pool, struct builder_column, count)) == NULL)
        return error_no_memory(error);
    for (; builder->count < count; builder->count++) {
        const struct frame_input *input = &columns[builder->count];
        builder->columns[builder->count].type = input->type;
        if (frame_store_add_column(store, input->name, error) == NULL)
            return false;
    }
    const struct location first = {.line = 1, .file = builder->source};
    return locations_record(&store->locations, &first, error);
}

static bool text_cell(struct frame_builder *builder, size_t j, const char *text, double *cell,
                      struct error *error)
{
    struct frame_store *store = builder->store;
    struct names *spellings = &builder->columns[j].spellings;
    size_t spelling = names_find(spellings, text);
    if (spelling == NAMES_ABSENT) {
        if (!text_is_utf8(text))
            return error_input(error, "column \"%s\" is not UTF-8", store->columns[j].name);
        char *kept = frame_store_text(store, text, strlen(text));
        char *composed = kept != NULL ? unicode_compose(kept, &store->pool) : NULL;
        if (composed == NULL || (spelling = names_add(spellings, kept, NULL)) == NAMES_ABSENT)
            return error_no_memory(error);
        if (!frame_column_add_word(&store->columns[j],
                                   (struct frame_word){.text = composed, .number = NAN}, error))
            return false;
    }
    *cell = frame_word_cell((uint32_t)spelling + 1);
    return true;
}

static bool fill_cells(struct frame_builder *builder, size_t j, const struct frame_input *input,
                       size_t first, size_t rows, double *cells, struct error *error)
{
    struct frame_store *store = builder->store;
    for (size_t i = 0; i < rows; i++) {
        const double number = input->type != FRAME_TEXT ? input->numbers[first + i] : NAN;
        const char *text = input->type == FRAME_TEXT ? input->texts[first + i] : NULL;
        if (input->type == FRAME_LOGICAL && !isnan(number))
            text = number != 0 ? "TRUE" : "FALSE";
        double *cell = &cells[i * builder->count];
        *cell = isfinite(number) ? number + 0.0 : frame_word_cell(FRAME_EMPTY_WORD);
        if (text != NULL && !text_cell(builder, j, text, cell, error))
            return false;
        if (text == NULL && isinf(number))
            frame_store_set_problem(store, &store->columns[j].problem, input->name,
                                    locations_find(&store->locations, store->rows + i), NULL,
                                    "a value is infinite");
    }
    return true;
}

static bool check_batch(const struct frame_builder *builder, const struct frame_input *columns,
                        size_t count, size_t rows, struct error *error)
{
    bool same = count == builder->count;
    for (size_t j = 0; same && j < count; j++)
        same = columns[j].type == builder->columns[j].type &&
               strcmp(columns[j].name, builder->store->columns[j].name) == 0;
    if (!same)
        return error_input(error, "a batch's columns differ from those of the first");
    return rows <= LIMIT_SHARD_ROWS - builder->store->rows ||
           error_input(error, "more than %zu rows", LIMIT_SHARD_ROWS);
}

bool frame_builder_append(struct frame_builder *builder, const struct frame_input *columns,
                          size_t count, size_t rows, struct error *error)
{
    const size_t block_rows = rows < BLOCK_ROWS ? rows : BLOCK_ROWS;
    double *cells = calloc(count * block_rows + 1, sizeof *cells);
    bool ok = (cells != NULL || error_no_memory(error)) &&
              (builder->columns != NULL || create_columns(builder, columns, count, error)) &&
              check_batch(builder, columns, count, rows, error);
    for (size_t first = 0; ok && first < rows; first += block_rows) {
        const size_t taken = rows - first < block_rows ? rows - first : block_rows;
        for (size_t j = 0; ok && j < count; j++)
            ok = fill_cells(builder, j, &columns[j], first, taken, cells + j, error);
        struct frame_block block;
        ok = ok && (frame_block_encode(cells, count, taken, &block) || error_no_memory(error)) &&
             frame_store_append(builder->store, &block, error);
    }
    free(cells);
    return ok || error_wrap(error, "%s", builder->source);
}

bool frame_builder_finish(struct frame_builder *builder, struct frame *frame, struct error *error)
{
    struct frame_store *store = builder->store;
    if (!frame_store_finish(store, error))
        return false;
    for (size_t j = 0; j < builder->count; j++)
        if (store->columns[j].empty)
            store->columns[j].type = builder->columns[j].type;
    *frame = (struct frame){store, 0, store->rows};
    return true;
}
