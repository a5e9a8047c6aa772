/* Moves parsed blocks into the table in file order, in the smallest layout that holds them. */
#include "common/table/libsvm.h"

#include "common/base/limits.h"
#include "common/base/system.h"
#include "common/table/chunks.h"
#include "common/table/region.h"

#include <assert.h>
#include <pthread.h>

enum {
    /* A block is short if it has fewer rows than this, and the table has this many times more. Its
     * density is then too noisy to go by, and storing it densely wastes little. */
    SHORT_BLOCK_ROWS = 64,
    SHORT_BLOCK_RATIO = 8,
};

/* The final size of the arrays is extrapolated from the share of the file read so far, with a
 * margin for later rows being denser. Too small a share predicts badly, so the arrays then only
 * multiply. */
#define LEAST_PREDICTIVE_SHARE (1.0 / 256)
#define SIZE_MARGIN 1.1
#define EARLY_GROWTH 4

struct loader {
    struct job job;
    const struct table_load *load;
    atomic_bool failed;

    pthread_mutex_t reading; /* guards these */
    struct chunks chunks;
    size_t tickets; /* chunks claimed so far; each is appended in the order of its ticket */

    pthread_mutex_t appending; /* guards these, and the table's counts */
    pthread_cond_t turn_changed;
    size_t turn;              /* the ticket of the chunk to append next */
    struct location location; /* of the next chunk */
    size_t row_room, entry_room;
    double progress_due;
    struct error *error;

    pthread_rwlock_t arrays; /* shared to copy into the table's arrays, exclusive to move them */
};

/* One thread's current chunk: its text, its parsed rows and their destination. */
struct chunk_work {
    struct chunk chunk;
    struct libsvm_block block;
    double progress;

    size_t row, entry; /* its first row and first entry in the table */
    struct error error;
};

static size_t stored_entries(const struct table *table)
{
    if (table->rows == 0)
        return 0;
    return table->layout == TABLE_DENSE ? table->rows * table->width : table->start[table->rows];
}

static bool suits_dense(const struct libsvm_block *block, size_t first, size_t width)
{
    return block->entries > 0 && block->least_index >= first && block->index_end <= first + width &&
           table_prefers_dense(block->entries, block->rows * width);
}

static void choose_first_layout(struct table *table, const struct chunk_work *work)
{
    const struct libsvm_block *block = &work->block;
    table->first_index = block->least_index > 0;
    table->width = block->index_end - table->first_index;
    table->layout = suits_dense(block, table->first_index, table->width) ? TABLE_DENSE
                    : block->ones                                        ? TABLE_PATTERN
                                                                         : TABLE_SPARSE;
}

static enum table_layout layout_with(const struct table *table, const struct chunk_work *work)
{
    const struct libsvm_block *block = &work->block;
    if (table->layout == TABLE_PATTERN)
        return block->ones ? TABLE_PATTERN : TABLE_SPARSE;
    /* A few sparse rows, as in a short last chunk, do not convert a dense table. */
    const bool short_block = block->rows * SHORT_BLOCK_RATIO <= table->rows &&
                             block->rows < SHORT_BLOCK_ROWS &&
                             block->index_end <= table->first_index + table->width &&
                             (block->entries == 0 || block->least_index >= table->first_index);
    return table->layout == TABLE_DENSE &&
                   (short_block || suits_dense(block, table->first_index, table->width))
               ? TABLE_DENSE
               : TABLE_SPARSE;
}

/* Converts the table in place; the arrays must have room. The first row keeps its explicit zeros,
 * so that the range of the indices stays the same. */
static void make_sparse(struct table *table)
{
    assert(table->layout != TABLE_SPARSE);
    if (table->layout == TABLE_PATTERN) {
        for (size_t k = 0, count = stored_entries(table); k < count; k++)
            table->value[k] = 1;
    } else {
        size_t kept = 0;
        for (size_t i = 0; i < table->rows; i++) {
            for (size_t j = 0; j < table->width; j++) {
                table->index[kept] = (uint32_t)(j + table->first_index) - 1;
                table->value[kept] = table->value[i * table->width + j];
                kept += i == 0 || table->value[kept] != 0;
            }
            table->start[i + 1] = kept;
        }
    }
    table->layout = TABLE_SPARSE;
}

static bool grow_arrays(struct table *table, enum table_layout layout, size_t rows, size_t entries)
{
    bool failed = false;
    REGION_GROW(table->label, rows, &failed);
    REGION_GROW(table->digest, rows, &failed);
    if (layout != TABLE_PATTERN)
        REGION_GROW(table->value, entries, &failed);
    if (layout != TABLE_DENSE) {
        REGION_GROW(table->index, entries, &failed);
        REGION_GROW(table->start, rows + 1, &failed);
        if (!failed)
            table->start[0] = 0;
    }
    return !failed;
}

static bool make_room(struct loader *loader, struct chunk_work *work)
{
    struct table *table = loader->load->table;
    const struct libsvm_block *block = &work->block;
    if (table->rows == 0)
        choose_first_layout(table, work);
    const enum table_layout layout = layout_with(table, work);
    const size_t rows = table->rows + block->rows;
    const size_t entries =
        layout == TABLE_DENSE ? rows * table->width : stored_entries(table) + block->entries;
    if (rows > LIMIT_SHARD_ROWS)
        return error_input(&work->error, "%s: more than %zu rows; divide them with --shard",
                           loader->load->name, LIMIT_SHARD_ROWS);
    if (layout == table->layout && rows <= loader->row_room && entries <= loader->entry_room)
        return true;

    /* Try for the predicted final size first, and then for only what is needed now. */
    const double growth =
        work->progress > LEAST_PREDICTIVE_SHARE ? SIZE_MARGIN / work->progress : EARLY_GROWTH;
    pthread_rwlock_wrlock(&loader->arrays);
    bool ok = false;
    for (int attempt = 0; attempt < 2 && !ok; attempt++) {
        loader->row_room = rows + (attempt == 0 ? (size_t)((double)rows * (growth - 1)) : 0);
        loader->entry_room =
            entries + (attempt == 0 ? (size_t)((double)entries * (growth - 1)) : 0);
        ok = grow_arrays(table, layout, loader->row_room, loader->entry_room);
    }
    if (ok && layout != table->layout)
        make_sparse(table);
    pthread_rwlock_unlock(&loader->arrays);
    return ok || error_no_memory(&work->error);
}

/* Reserves the table's next rows for the block. */
static bool reserve_rows(struct loader *loader, struct chunk_work *work)
{
    struct table *table = loader->load->table;
    const struct libsvm_block *block = &work->block;
    if (block->rows > 0 && !make_room(loader, work))
        return false;
    const size_t locations = block->rows == block->lines ? block->rows > 0 : block->rows;
    for (size_t i = 0; i < locations; i++) {
        struct location location = loader->location;
        location.row = table->rows + i;
        location.line += block->line[i];
        if (!locations_record(&table->locations, &location, &work->error))
            return false;
    }
    table->index_zero |= block->entries > 0 && block->least_index == 0;
    table->index_end = block->index_end > table->index_end ? block->index_end : table->index_end;
    loader->location.line += block->lines;
    work->row = table->rows;
    work->entry = stored_entries(table);
    table->rows += block->rows;
    if (block->rows > 0 && table->layout != TABLE_DENSE)
        table->start[table->rows] = work->entry + block->entries;
    if (system_now() >= loader->progress_due && work->progress < 1) {
        log_bar(loader->load->log, work->progress, "reading %s", loader->load->name);
        loader->progress_due = system_now() + TABLE_PROGRESS_SECONDS;
    }
    return true;
}

static void copy_block(struct table *table, const struct chunk_work *work)
{
    const struct libsvm_block *block = &work->block;
    memcpy(table->label + work->row, block->label, block->rows * sizeof(double));
    memcpy(table->digest + work->row, block->digest, block->rows * sizeof(uint32_t));
    if (table->layout != TABLE_DENSE) {
        for (size_t i = 1; i < block->rows; i++)
            table->start[work->row + i] = work->entry + block->end[i - 1];
        memcpy(table->index + work->entry, block->index, block->entries * sizeof(uint32_t));
    }
    if (table->layout == TABLE_PATTERN)
        return;
    double *value = table->value + work->entry;
    if (table->layout == TABLE_SPARSE || block->entries == block->rows * table->width) {
        memcpy(value, block->value, block->entries * sizeof(double));
        return;
    }
    memset(value, 0, block->rows * table->width * sizeof(double));
    for (size_t i = 0, k = 0; i < block->rows; i++, value += table->width)
        for (; k < block->end[i]; k++)
            value[(uint32_t)(block->index[k] + 1) - table->first_index] = block->value[k];
}

/* Reads, parses and appends one chunk. False when there is no more to do. */
static bool load_next_chunk(struct loader *loader, struct chunk_work *work)
{
    pthread_mutex_lock(&loader->reading);
    bool ok = chunks_claim(&loader->chunks, &work->chunk, &work->error);
    const bool ended = ok && work->chunk.size == 0;
    const size_t ticket = ended ? 0 : loader->tickets++;
    work->progress = chunks_progress(&loader->chunks);
    pthread_mutex_unlock(&loader->reading);
    if (ended)
        return false;

    struct libsvm_block *block = &work->block;
    const bool fetched = ok && chunks_fetch(&loader->chunks, &work->chunk, &work->error);
    ok = fetched && libsvm_parse(work->chunk.text, work->chunk.size, block, &work->error);

    pthread_mutex_lock(&loader->appending);
    while (loader->turn != ticket)
        pthread_cond_wait(&loader->turn_changed, &loader->appending);
    if (!loader->failed && !ok && (fetched || work->chunk.too_long)) {
        loader->location.line += fetched ? block->lines : 0;
        location_wrap_error(loader->location, &work->error);
    }
    if (!loader->failed && !(ok && reserve_rows(loader, work))) {
        *loader->error = work->error;
        loader->failed = true;
    }
    ok = !loader->failed;
    pthread_rwlock_rdlock(&loader->arrays);
    loader->turn++;
    pthread_cond_broadcast(&loader->turn_changed);
    pthread_mutex_unlock(&loader->appending);

    if (ok && block->rows > 0)
        copy_block(loader->load->table, work);
    pthread_rwlock_unlock(&loader->arrays);
    return !loader->failed;
}

static void run_lane(struct job *job, size_t lane, size_t lanes)
{
    (void)lane;
    (void)lanes;
    struct chunk_work work = {0};
    while (load_next_chunk((struct loader *)job, &work))
        continue;
    libsvm_block_release(&work.block);
    region_free(work.chunk.buffer);
}

bool libsvm_load(const struct table_load *load, struct error *error)
{
    struct loader loader = {
        .job = {run_lane},
        .load = load,
        .reading = PTHREAD_MUTEX_INITIALIZER,
        .appending = PTHREAD_MUTEX_INITIALIZER,
        .turn_changed = PTHREAD_COND_INITIALIZER,
        .arrays = PTHREAD_RWLOCK_INITIALIZER,
        .progress_due = system_now() + TABLE_PROGRESS_SECONDS,
        .error = error,
    };
    if (!chunks_open(&loader.chunks, load->input, load->begin, load->end, error))
        return false;
    loader.location = (struct location){
        .line = loader.chunks.lines_before + 1,
        .file = load->name,
        .unread = input_is_plain(load->input) ? loader.chunks.begin : 0,
    };
    /* Only a file with a name can be opened again to count its lines. */
    const bool counted =
        !load->single_use || loader.location.unread == 0 ||
        input_count_lines(load->input, loader.location.unread, &loader.location.line, error);
    if (load->single_use && loader.location.unread > 0)
        loader.location = (struct location){.line = loader.location.line + 1, .file = load->name};
    if (counted)
        team_run(load->team, &loader.job, team_size(load->team));
    chunks_close(&loader.chunks);
    if (!loader.failed) {
        region_trim(load->table->index, stored_entries(load->table) * sizeof(uint32_t));
        region_trim(load->table->value, stored_entries(load->table) * sizeof(double));
    }
    return counted && !loader.failed;
}
