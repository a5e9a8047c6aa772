/* Moves parsed blocks into the table in file order, in the smallest layout that holds them. */
#include "common/table/libsvm.h"

#include "common/base/limits.h"
#include "common/base/system.h"
#include "common/table/chunks.h"
#include "common/table/region.h"

#include <pthread.h>

#define BAR_SECONDS 0.1

struct loader {
    struct job job;
    const struct table_load *load;
    atomic_bool failed;

    pthread_mutex_t reading; /* guards these */
    struct chunks chunks;
    size_t tickets;

    pthread_mutex_t placing; /* guards these, and the table's counts */
    pthread_cond_t turn_changed;
    size_t turn;
    struct table_place place; /* of the next chunk */
    size_t row_room, entry_room;
    double bar_due;
    struct error *error;

    pthread_rwlock_t arrays; /* shared to copy into the table's arrays, exclusive to move them */
};

/* A lane's chunk on its way to the table. */
struct parcel {
    struct chunk chunk;
    struct libsvm_block block;
    double progress;

    size_t row, entry; /* where it goes */
    struct error error;
};

static size_t stored_entries(const struct table *table)
{
    if (table->rows == 0)
        return 0;
    return table->layout == TABLE_DENSE ? table->rows * table->width : table->start[table->rows];
}

/* At two entries in three, 8 bytes a cell are no more than 12 bytes an entry. */
static bool suits_dense(const struct libsvm_block *block, size_t first, size_t width)
{
    return block->entries > 0 && block->least_index >= first && block->index_end <= first + width &&
           3 * block->entries >= 2 * block->rows * width;
}

static void choose_first_layout(struct table *table, const struct parcel *parcel)
{
    const struct libsvm_block *block = &parcel->block;
    table->first_index = block->least_index > 0;
    table->width = block->index_end - table->first_index;
    table->layout = suits_dense(block, table->first_index, table->width) ? TABLE_DENSE
                    : block->ones                                        ? TABLE_PATTERN
                                                                         : TABLE_SPARSE;
}

static enum table_layout layout_with(const struct table *table, const struct parcel *parcel)
{
    const struct libsvm_block *block = &parcel->block;
    if (table->layout == TABLE_PATTERN)
        return block->ones ? TABLE_PATTERN : TABLE_SPARSE;
    /* A few thin rows, as in a short last chunk, do not undo a dense table. */
    const bool slight = block->rows * 8 <= table->rows && block->rows < 64 &&
                        block->index_end <= table->first_index + table->width &&
                        (block->entries == 0 || block->least_index >= table->first_index);
    return table->layout == TABLE_DENSE &&
                   (slight || suits_dense(block, table->first_index, table->width))
               ? TABLE_DENSE
               : TABLE_SPARSE;
}

/* The arrays have room. The first row keeps its zeros, which keep the range of the indices. */
static void make_sparse(struct table *table)
{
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

static bool make_room(struct loader *loader, struct parcel *parcel)
{
    struct table *table = loader->load->table;
    const struct libsvm_block *block = &parcel->block;
    if (table->rows == 0)
        choose_first_layout(table, parcel);
    const enum table_layout layout = layout_with(table, parcel);
    const size_t rows = table->rows + block->rows;
    const size_t entries =
        layout == TABLE_DENSE ? rows * table->width : stored_entries(table) + block->entries;
    if (rows > LIMIT_SHARD_ROWS)
        return error_input(&parcel->error, "%s: more than %zu rows; divide them with --shard",
                           loader->load->name, LIMIT_SHARD_ROWS);
    if (layout == table->layout && rows <= loader->row_room && entries <= loader->entry_room)
        return true;

    /* Room for what the rest of the file seems to hold, within reason. */
    const double ahead = parcel->progress > 1.0 / 256 ? 1.1 / parcel->progress : 4;
    pthread_rwlock_wrlock(&loader->arrays);
    bool ok = false;
    for (int attempt = 0; attempt < 2 && !ok; attempt++) {
        loader->row_room = rows + (attempt == 0 ? (size_t)((double)rows * (ahead - 1)) : 0);
        loader->entry_room = entries + (attempt == 0 ? (size_t)((double)entries * (ahead - 1)) : 0);
        ok = grow_arrays(table, layout, loader->row_room, loader->entry_room);
    }
    if (ok && layout != table->layout)
        make_sparse(table);
    pthread_rwlock_unlock(&loader->arrays);
    return ok || error_no_memory(&parcel->error);
}

/* Gives the parcel its rows of the table. */
static bool reserve(struct loader *loader, struct parcel *parcel)
{
    struct table *table = loader->load->table;
    const struct libsvm_block *block = &parcel->block;
    if (block->rows > 0 && !make_room(loader, parcel))
        return false;
    const size_t places = block->rows == block->lines ? block->rows > 0 : block->rows;
    for (size_t i = 0; i < places; i++) {
        struct table_place place = loader->place;
        place.row = table->rows + i;
        place.line += block->line[i];
        if (!table_note_place(table, &place, &parcel->error))
            return false;
    }
    table->index_zero |= block->entries > 0 && block->least_index == 0;
    table->index_end = block->index_end > table->index_end ? block->index_end : table->index_end;
    loader->place.line += block->lines;
    parcel->row = table->rows;
    parcel->entry = stored_entries(table);
    table->rows += block->rows;
    if (block->rows > 0 && table->layout != TABLE_DENSE)
        table->start[table->rows] = parcel->entry + block->entries;
    if (system_now() >= loader->bar_due && parcel->progress < 1) {
        log_bar(loader->load->log, parcel->progress, "reading %s", loader->load->name);
        loader->bar_due = system_now() + BAR_SECONDS;
    }
    return true;
}

static void copy_block(struct table *table, const struct parcel *parcel)
{
    const struct libsvm_block *block = &parcel->block;
    memcpy(table->label + parcel->row, block->label, block->rows * sizeof(double));
    memcpy(table->digest + parcel->row, block->digest, block->rows * sizeof(uint32_t));
    if (table->layout != TABLE_DENSE) {
        for (size_t i = 1; i < block->rows; i++)
            table->start[parcel->row + i] = parcel->entry + block->end[i - 1];
        memcpy(table->index + parcel->entry, block->index, block->entries * sizeof(uint32_t));
    }
    if (table->layout == TABLE_PATTERN)
        return;
    double *value = table->value + parcel->entry;
    if (table->layout == TABLE_SPARSE || block->entries == block->rows * table->width) {
        memcpy(value, block->value, block->entries * sizeof(double));
        return;
    }
    memset(value, 0, block->rows * table->width * sizeof(double));
    for (size_t i = 0, k = 0; i < block->rows; i++, value += table->width)
        for (; k < block->end[i]; k++)
            value[(uint32_t)(block->index[k] + 1) - table->first_index] = block->value[k];
}

/* Takes one chunk to the table. False when there is no more to do. */
static bool carry(struct loader *loader, struct parcel *parcel)
{
    pthread_mutex_lock(&loader->reading);
    bool ok = chunks_claim(&loader->chunks, &parcel->chunk, &parcel->error);
    const bool ended = ok && parcel->chunk.size == 0;
    const size_t ticket = ended ? 0 : loader->tickets++;
    parcel->progress = chunks_progress(&loader->chunks);
    pthread_mutex_unlock(&loader->reading);
    if (ended)
        return false;

    struct libsvm_block *block = &parcel->block;
    const bool fetched = ok && chunks_fetch(&loader->chunks, &parcel->chunk, &parcel->error);
    ok = fetched && libsvm_parse(parcel->chunk.text, parcel->chunk.size, block, &parcel->error);

    pthread_mutex_lock(&loader->placing);
    while (loader->turn != ticket)
        pthread_cond_wait(&loader->turn_changed, &loader->placing);
    if (!loader->failed && !ok && (fetched || parcel->chunk.too_long)) {
        loader->place.line += fetched ? block->lines : 0;
        table_blame(loader->place, &parcel->error);
    }
    if (!loader->failed && !(ok && reserve(loader, parcel))) {
        *loader->error = parcel->error;
        loader->failed = true;
    }
    ok = !loader->failed;
    pthread_rwlock_rdlock(&loader->arrays);
    loader->turn++;
    pthread_cond_broadcast(&loader->turn_changed);
    pthread_mutex_unlock(&loader->placing);

    if (ok && block->rows > 0)
        copy_block(loader->load->table, parcel);
    pthread_rwlock_unlock(&loader->arrays);
    return !loader->failed;
}

static void run_lane(struct job *job, size_t lane, size_t lanes)
{
    (void)lane;
    (void)lanes;
    struct parcel parcel = {0};
    while (carry((struct loader *)job, &parcel))
        continue;
    libsvm_block_release(&parcel.block);
    region_free(parcel.chunk.buffer);
}

bool libsvm_load(const struct table_load *load, struct error *error)
{
    struct loader loader = {
        .job = {run_lane},
        .load = load,
        .reading = PTHREAD_MUTEX_INITIALIZER,
        .placing = PTHREAD_MUTEX_INITIALIZER,
        .turn_changed = PTHREAD_COND_INITIALIZER,
        .arrays = PTHREAD_RWLOCK_INITIALIZER,
        .bar_due = system_now() + BAR_SECONDS,
        .error = error,
    };
    if (!chunks_open(&loader.chunks, load->input, load->begin, load->end, error))
        return false;
    loader.place = (struct table_place){
        .line = loader.chunks.lines_before + 1,
        .file = load->name,
        .unread = input_is_plain(load->input) ? loader.chunks.begin : 0,
    };
    /* Only a file with a name can be opened again to count its lines. */
    const bool counted =
        !load->fleeting || loader.place.unread == 0 ||
        input_count_lines(load->input, loader.place.unread, &loader.place.line, error);
    if (load->fleeting && loader.place.unread > 0)
        loader.place = (struct table_place){.line = loader.place.line + 1, .file = load->name};
    if (counted)
        team_run(load->team, &loader.job, team_size(load->team));
    chunks_close(&loader.chunks);
    return counted && !loader.failed;
}
