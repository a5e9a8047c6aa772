#include "common/table/frame_segment.h"

#include "common/table/decimal.h"

#include <math.h>

enum {
    MOST_DECIMALS = 9, /* a number with more seldom fits 32 bits */
};
/* Adding and subtracting this rounds to a whole number, for magnitudes below LARGEST_WHOLE. */
#define ROUNDER 0x1.8p52
#define LARGEST_WHOLE 0x1p50

static double round_whole(double value)
{
    return (value + ROUNDER) - ROUNDER;
}

static bool is_exact(double value, size_t decimals)
{
    const double scale = decimal_exact_powers[decimals];
    return decimals == 0 ? round_whole(value) == value
                         : round_whole(value * scale) / scale == value;
}

/* A number that is exact with d decimals is exact with more: the quotient is the same real number,
 * and division rounds it correctly. */
struct frame_segment frame_segment_plan(const double *cells, size_t stride, size_t count)
{
    const struct frame_segment wide = {.stride = 1, .encoding = FRAME_CELLS, .has_numbers = true};
    double least = INFINITY;
    double greatest = -INFINITY;
    uint32_t last_word = 0;
    size_t decimals = 0;
    for (size_t i = 0; i < count; i++) {
        const double cell = cells[i * stride];
        if (isnan(cell)) {
            last_word = frame_cell_word(cell) > last_word ? frame_cell_word(cell) : last_word;
            continue;
        }
        least = cell < least ? cell : least;
        greatest = cell > greatest ? cell : greatest;
        while (!is_exact(cell, decimals))
            if (++decimals > MOST_DECIMALS)
                return wide;
    }
    struct frame_segment segment = {
        .words = last_word + 1, .decimals = (uint8_t)decimals, .has_numbers = least <= greatest};
    double top = last_word;
    if (segment.has_numbers) {
        least *= decimal_exact_powers[decimals];
        greatest *= decimal_exact_powers[decimals];
        if (!(least > -LARGEST_WHOLE && greatest < LARGEST_WHOLE))
            return wide;
        segment.base = round_whole(least) - segment.words;
        top = round_whole(greatest) - segment.base;
    }
    segment.encoding = top == 0            ? FRAME_ABSENT
                       : top <= UINT8_MAX  ? FRAME_8_BITS
                       : top <= UINT16_MAX ? FRAME_16_BITS
                                           : FRAME_32_BITS;
    return top <= UINT32_MAX ? segment : wide;
}

size_t frame_segment_bytes(const struct frame_segment *segment, size_t count)
{
    static const size_t cell_bytes[] = {0, 1, 2, 4, 8, 8};
    return (count * cell_bytes[segment->encoding] + 7) / 8 * 8;
}

static uint32_t encode(double cell, double scale, double base)
{
    return isnan(cell) ? frame_cell_word(cell) : (uint32_t)(round_whole(cell * scale) - base);
}

void frame_segment_write(struct frame_segment *segment, const double *cells, size_t stride,
                         size_t count, void *data)
{
    const double scale = decimal_exact_powers[segment->decimals];
    const double base = segment->base;
    segment->data = data;
    if (segment->encoding == FRAME_8_BITS)
        for (size_t i = 0; i < count; i++)
            ((uint8_t *)data)[i] = (uint8_t)encode(cells[i * stride], scale, base);
    else if (segment->encoding == FRAME_16_BITS)
        for (size_t i = 0; i < count; i++)
            ((uint16_t *)data)[i] = (uint16_t)encode(cells[i * stride], scale, base);
    else if (segment->encoding == FRAME_32_BITS)
        for (size_t i = 0; i < count; i++)
            ((uint32_t *)data)[i] = encode(cells[i * stride], scale, base);
    else if (segment->encoding == FRAME_CELLS)
        for (size_t i = 0; i < count; i++)
            ((double *)data)[i] = cells[i * stride];
}

static double decode(const struct frame_segment *segment, uint32_t stored)
{
    if (stored < segment->words)
        return frame_word_cell(stored);
    const double whole = stored + segment->base;
    return segment->decimals == 0 ? whole : whole / decimal_exact_powers[segment->decimals];
}

/* Most text columns are bytes that are all words, and a formula reads each several times. */
static void decode_bytes(const struct frame_segment *segment, const uint8_t *bytes, size_t count,
                         double *cells)
{
    if (segment->has_numbers)
        for (size_t i = 0; i < count; i++)
            cells[i] = decode(segment, bytes[i]);
    else
        for (size_t i = 0; i < count; i++)
            cells[i] = frame_word_cell(bytes[i]);
}

void frame_segment_read(const struct frame_segment *segment, size_t first, size_t count,
                        double *cells)
{
    const struct frame_segment own = *segment; /* cannot alias the cells */
    const double *doubles = own.data;
    switch (own.encoding) {
    case FRAME_ABSENT:
        for (size_t i = 0; i < count; i++)
            cells[i] = frame_word_cell(FRAME_EMPTY_WORD);
        break;
    case FRAME_8_BITS:
        decode_bytes(&own, (const uint8_t *)own.data + first, count, cells);
        break;
    case FRAME_16_BITS:
        for (size_t i = 0; i < count; i++)
            cells[i] = decode(&own, ((const uint16_t *)own.data)[first + i]);
        break;
    case FRAME_32_BITS:
        for (size_t i = 0; i < count; i++)
            cells[i] = decode(&own, ((const uint32_t *)own.data)[first + i]);
        break;
    case FRAME_CELLS:
        for (size_t i = 0; i < count; i++)
            cells[i] = doubles[(first + i) * own.stride];
        break;
    case FRAME_LEVEL_NUMBERS:
        for (size_t i = 0; i < count; i++) {
            const double level = doubles[(first + i) * own.stride];
            cells[i] = frame_word_cell(isnan(level) ? FRAME_EMPTY_WORD : (uint32_t)level + 1);
        }
        break;
    }
}
