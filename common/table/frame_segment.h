/* Consecutive cells of one column, stored exactly in as few bytes as will hold them. For
 * common/table only.
 *
 * A cell is a double: a number, or a NaN whose low bits number one of the column's words. */
#ifndef CURVET_TABLE_FRAME_SEGMENT_H
#define CURVET_TABLE_FRAME_SEGMENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define FRAME_EMPTY_WORD 0 /* every column's first word is the empty cell */

static inline double frame_word_cell(uint32_t word)
{
    const uint64_t bits = 0x7ff8000000000000U | word;
    double cell;
    memcpy(&cell, &bits, sizeof cell);
    return cell;
}

static inline uint32_t frame_cell_word(double cell)
{
    uint64_t bits;
    memcpy(&bits, &cell, sizeof bits);
    return (uint32_t)bits;
}

enum frame_encoding {
    FRAME_ABSENT, /* every cell is empty */
    FRAME_8_BITS,
    FRAME_16_BITS,
    FRAME_32_BITS,
    FRAME_CELLS,
    FRAME_LEVEL_NUMBERS, /* doubles, of which k stands for word k + 1 and NaN for the empty one */
};

/* A narrow integer u is word u if u < words, and otherwise the number (u + base) / 10^decimals. */
struct frame_segment {
    const void *data; /* of the type that the encoding says */
    double base;
    uint32_t words;
    uint32_t stride; /* between doubles; narrow integers are adjacent */
    enum frame_encoding encoding;
    uint8_t decimals;
    bool has_numbers;
    bool filled; /* it is known that no cell is empty */
};

/* Chooses the encoding for `count` cells. The segment has no data yet. */
struct frame_segment frame_segment_plan(const double *cells, size_t count);

/* The room that the data needs, a multiple of 8. */
size_t frame_segment_bytes(const struct frame_segment *segment, size_t count);

/* Encodes the cells that it was planned for into `data`, which the caller owns. */
void frame_segment_write(struct frame_segment *segment, const double *cells, size_t count,
                         void *data);

void frame_segment_read(const struct frame_segment *segment, size_t first, size_t count,
                        double *cells);

/* The same cells' words. A number reads as the empty word. */
void frame_segment_read_words(const struct frame_segment *segment, size_t first, size_t count,
                              uint32_t *words);

#endif
