#include "common/table/frame_store.h"

#include "common/table/region.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    TEXT_BLOCK_BYTES = 1 << 14, /* texts share blocks, since the pool spends a cache line on each */
    TRANSPOSED_ROWS = 64,       /* at a time, whose cache lines then serve the next columns too */
};

struct frame_store *frame_store_create(void)
{
    struct frame_store *store = calloc(1, sizeof *store);
    if (store != NULL)
        store->users = 1;
    return store;
}

void frame_store_release(struct frame_store **store)
{
    struct frame_store *old = *store;
    *store = NULL;
    if (old == NULL || --old->users > 0)
        return;
    for (size_t j = 0; j < old->names.count; j++) {
        region_free(old->columns[j].words);
        names_release(&old->columns[j].levels);
    }
    for (size_t b = 0; b < old->block_count; b++)
        frame_block_release(&old->blocks[b]);
    region_free(old->columns);
    region_free(old->blocks);
    names_release(&old->names);
    locations_release(&old->locations);
    pool_release(&old->pool);
    free(old);
}

char *frame_store_text(struct frame_store *store, const char *text, size_t length)
{
    if (length >= store->spare_bytes) {
        char *block = POOL_NEW(&store->pool, char, length + TEXT_BLOCK_BYTES);
        if (block == NULL)
            return NULL;
        store->spare = block;
        store->spare_bytes = length + TEXT_BLOCK_BYTES;
    }
    char *copy = memcpy(store->spare, text, length);
    store->spare += length + 1;
    store->spare_bytes -= length + 1;
    return copy;
}

struct frame_column *frame_store_add_column(struct frame_store *store, const char *name,
                                            struct error *error)
{
    const size_t count = store->names.count;
    if (names_find(&store->names, name) != NAMES_ABSENT) {
        error_format(error, ERROR_INPUT, "two columns are named \"%s\"; rename one", name);
        return NULL;
    }
    char *kept = frame_store_text(store, name, strlen(name));
    bool failed = kept == NULL;
    REGION_GROW(store->columns, count + 1, &failed);
    if (failed || names_add(&store->names, kept, NULL) == NAMES_ABSENT) {
        *error = ERROR_OUT_OF_MEMORY;
        return NULL;
    }
    struct frame_column *column = &store->columns[count];
    *column = (struct frame_column){.name = kept};
    return frame_column_add_word(column, (struct frame_word){"", NAN, .missing = true}, error)
               ? column
               : NULL;
}

bool frame_column_add_word(struct frame_column *column, struct frame_word word, struct error *error)
{
    bool failed = column->word_count == FRAME_MISSING - 1;
    REGION_GROW(column->words, column->word_count + 1, &failed);
    if (failed)
        return error_no_memory(error);
    column->words[column->word_count++] = word;
    return true;
}

bool frame_block_encode_columns(const double *cells, size_t width, size_t rows,
                                struct frame_block *block)
{
    *block = (struct frame_block){.rows = rows, .width = width};
    if ((block->segments = calloc(width + 1, sizeof *block->segments)) == NULL)
        return false;
    size_t bytes = 0;
    for (size_t j = 0; j < width; j++) {
        block->segments[j] = frame_segment_plan(cells + j * rows, rows);
        bytes += frame_segment_bytes(&block->segments[j], rows);
    }
    char *data = block->data = malloc(bytes + 1);
    if (data == NULL) {
        frame_block_release(block);
        return false;
    }
    for (size_t j = 0; j < width; j++) {
        frame_segment_write(&block->segments[j], cells + j * rows, rows, data);
        data += frame_segment_bytes(&block->segments[j], rows);
    }
    return true;
}

bool frame_block_encode(const double *cells, size_t width, size_t rows, struct frame_block *block)
{
    *block = (struct frame_block){0};
    double *columns = malloc((width * rows + 1) * sizeof *columns);
    if (columns == NULL)
        return false;
    for (size_t first = 0; first < rows; first += TRANSPOSED_ROWS) {
        const size_t end = rows - first < TRANSPOSED_ROWS ? rows : first + TRANSPOSED_ROWS;
        for (size_t j = 0; j < width; j++)
            for (size_t i = first; i < end; i++)
                columns[j * rows + i] = cells[i * width + j];
    }
    const bool ok = frame_block_encode_columns(columns, width, rows, block);
    free(columns);
    return ok;
}

void frame_block_release(struct frame_block *block)
{
    free(block->segments);
    free(block->data);
    *block = (struct frame_block){0};
}

bool frame_store_append(struct frame_store *store, struct frame_block *block, struct error *error)
{
    bool failed = false;
    REGION_GROW(store->blocks, store->block_count + 1, &failed);
    if (failed) {
        frame_block_release(block);
        return error_no_memory(error);
    }
    block->first = store->rows;
    store->rows += block->rows;
    store->blocks[store->block_count++] = *block;
    *block = (struct frame_block){0};
    return true;
}

/* The rows of one block within some that are being read. */
struct stretch {
    const struct frame_segment *segment;
    size_t skipped, rows;
};

static struct stretch find_stretch(const struct frame_store *store, size_t column, size_t first,
                                   size_t count)
{
    static const struct frame_segment absent = {.encoding = FRAME_ABSENT};
    assert(column < store->names.count && first + count <= store->rows);
    size_t b = 0;
    for (size_t high = store->block_count; high - b > 1;) {
        const size_t middle = b + (high - b) / 2;
        if (store->blocks[middle].first <= first)
            b = middle;
        else
            high = middle;
    }
    const struct frame_block *block = &store->blocks[b];
    const size_t skipped = first - block->first;
    return (struct stretch){column < block->width ? &block->segments[column] : &absent, skipped,
                            block->rows - skipped < count ? block->rows - skipped : count};
}

void frame_store_read(const struct frame_store *store, size_t column, size_t first, size_t count,
                      double *cells)
{
    for (size_t done = 0; done < count;) {
        const struct stretch stretch = find_stretch(store, column, first + done, count - done);
        frame_segment_read(stretch.segment, stretch.skipped, stretch.rows, cells + done);
        done += stretch.rows;
    }
}

void frame_store_read_words(const struct frame_store *store, size_t column, size_t first,
                            size_t count, uint32_t *words)
{
    for (size_t done = 0; done < count;) {
        const struct stretch stretch = find_stretch(store, column, first + done, count - done);
        frame_segment_read_words(stretch.segment, stretch.skipped, stretch.rows, words + done);
        done += stretch.rows;
    }
}

void frame_store_set_problem(struct frame_store *store, struct frame_problem *problem,
                             const char *column, struct location location, const char *value,
                             const char *cause)
{
    if (problem->messages[FRAME_FOR_SITE] != NULL)
        return;
    const char *place =
        pool_format(&store->pool, "%s:%zu: column \"%s\"", location.file, location.line, column);
    if (place == NULL)
        return;
    problem->messages[FRAME_FOR_OTHERS] =
        pool_format(&store->pool, "%s: %s%s", place, value != NULL ? "a value " : "", cause);
    problem->messages[FRAME_FOR_SITE] =
        value != NULL ? pool_format(&store->pool, "%s: \"%.60s\" %s", place, value, cause)
                      : problem->messages[FRAME_FOR_OTHERS];
}
