#include "common/table/frame.h"

#include "common/table/frame_store.h"

#include <assert.h>
#include <math.h>

enum {
    TILE_ROWS = 512, /* decoded at a time: 4 kB of stack */
};

static const struct frame_column *column_of(const struct frame *frame, size_t column)
{
    assert(column < frame->store->names.count);
    return &frame->store->columns[column];
}

struct frame frame_slice(const struct frame *frame, size_t first, size_t rows)
{
    assert(first <= frame->rows && rows <= frame->rows - first);
    return (struct frame){frame->store, frame->first + first, rows};
}

size_t frame_column_count(const struct frame *frame)
{
    return frame->store->names.count;
}

const char *frame_column_name(const struct frame *frame, size_t column)
{
    return column_of(frame, column)->name;
}

enum frame_type frame_column_type(const struct frame *frame, size_t column)
{
    return column_of(frame, column)->type;
}

const char *frame_type_name(enum frame_type type)
{
    return type == FRAME_NUMBER ? "number" : type == FRAME_TEXT ? "text" : "logical";
}

size_t frame_find_column(const struct frame *frame, const char *name)
{
    const size_t column = names_find(&frame->store->names, name);
    return column != NAMES_ABSENT ? column : FRAME_NO_COLUMN;
}

bool frame_column_is_empty(const struct frame *frame, size_t column)
{
    return column_of(frame, column)->empty;
}

bool frame_column_is_complete(const struct frame *frame, size_t column)
{
    return column_of(frame, column)->complete;
}

void frame_read_numbers(const struct frame *frame, size_t column, size_t first, size_t count,
                        double *values)
{
    const struct frame_column *own = column_of(frame, column);
    assert(first + count <= frame->rows && (own->type != FRAME_TEXT || own->empty));
    frame_store_read(frame->store, column, frame->first + first, count, values);
    if (own->complete && own->word_count == 1)
        return;
    for (size_t i = 0; i < count; i++) {
        if (!isnan(values[i]))
            continue;
        const struct frame_word *word = &own->words[frame_cell_word(values[i])];
        values[i] = word->level != FRAME_MISSING ? word->level : word->number;
    }
}

void frame_read_codes(const struct frame *frame, size_t column, size_t first, size_t count,
                      uint32_t *codes)
{
    const struct frame_column *own = column_of(frame, column);
    assert(first + count <= frame->rows && (own->type != FRAME_NUMBER || own->empty));
    frame_store_read_words(frame->store, column, frame->first + first, count, codes);
    const struct frame_word *words = own->words;
    for (size_t i = 0; i < count; i++)
        codes[i] = words[codes[i]].level;
}

struct frame_levels frame_levels(const struct frame *frame, size_t column)
{
    const struct names *levels = &column_of(frame, column)->levels;
    return (struct frame_levels){levels->items, levels->count};
}

static bool check_problem(const struct frame_problem *problem, enum frame_audience audience,
                          struct error *error)
{
    return problem->messages[audience] == NULL ||
           error_input(error, "%s", problem->messages[audience]);
}

bool frame_check(const struct frame *frame, size_t column, enum frame_audience audience,
                 struct error *error)
{
    return check_problem(&column_of(frame, column)->problem, audience, error);
}

bool frame_check_levels(const struct frame *frame, size_t column, enum frame_audience audience,
                        struct error *error)
{
    return frame_check(frame, column, audience, error) &&
           check_problem(&column_of(frame, column)->level_problem, audience, error);
}

const struct frame_doubt *frame_doubts(const struct frame *frame)
{
    return frame->store->doubts;
}

struct frame_location frame_locate(const struct frame *frame, size_t row)
{
    assert(row < frame->rows);
    const struct location location = locations_find(&frame->store->locations, frame->first + row);
    return (struct frame_location){location.file, location.line};
}

static uint64_t mix(uint64_t digest, uint64_t bits)
{
    return ((digest << 29 | digest >> 35) ^ bits) * 0x9e3779b97f4a7c15U;
}

/* Row i goes into chain i % CHAINS, so that the multiplications overlap. */
static uint64_t mix_column(const struct frame *frame, size_t column, uint64_t digest)
{
    enum {
        CHAINS = 4
    };
    uint64_t chains[CHAINS] = {0};
    double cells[TILE_ROWS] = {0};
    for (size_t done = 0; done < frame->rows; done += TILE_ROWS) {
        const size_t rows = frame->rows - done < TILE_ROWS ? frame->rows - done : TILE_ROWS;
        frame_store_read(frame->store, column, frame->first + done, rows, cells);
        for (size_t i = 0; i < rows; i += CHAINS) {
            uint64_t bits[CHAINS];
            memcpy(bits, cells + i, sizeof bits);
#pragma GCC unroll 4
            for (size_t k = 0; k < CHAINS; k++)
                chains[k] = mix(chains[k], bits[k]);
        }
    }
    for (size_t k = 0; k < CHAINS; k++)
        digest = mix(digest, chains[k]);
    return digest;
}

/* Words are numbered in the order of the rows, so their numbers and texts make a stable digest. */
uint64_t frame_digest(const struct frame *frame)
{
    uint64_t digest = frame->rows;
    for (size_t j = 0; j < frame_column_count(frame); j++) {
        const struct frame_column *column = column_of(frame, j);
        digest = mix(digest, names_hash(column->name));
        for (size_t k = 0; k < column->word_count; k++)
            digest = mix(digest, names_hash(column->words[k].text));
        digest = mix_column(frame, j, digest);
    }
    return digest;
}
