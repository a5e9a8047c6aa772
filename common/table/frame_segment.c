#include "common/table/frame_segment.h"

#include "common/linalg/kernel.h"
#include "common/table/decimal.h"

#include <math.h>

enum {
    MOST_DECIMALS = 9,   /* a number with more seldom fits 32 bits */
    TRIED_CELLS = 64,    /* at a time, with one count of decimals */
    DECODED_CELLS = 256, /* at a time, on the stack */
};
/* Adding and subtracting this rounds to a whole number, for magnitudes below LARGEST_WHOLE. */
#define ROUNDER 0x1.8p52
#define LARGEST_WHOLE 0x1p50

static double round_whole(double value)
{
    return (value + ROUNDER) - ROUNDER;
}

/* What decides the encoding. */
struct survey {
    size_t words, empties; /* how many cells are words, and how many the empty word */
    uint32_t word_bits;    /* the bitwise OR of the words, so no less than the greatest */
    double least, greatest;
};

KERNEL_INLINE struct survey survey_words(const double *cells, size_t count)
{
    uint64_t words = 0, empties = 0, word_bits = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, &cells[i], sizeof bits);
        const uint64_t is_word = isnan(cells[i]) ? 1U : 0U;
        words += is_word;
        empties += (bits & UINT32_MAX) == FRAME_EMPTY_WORD ? is_word : 0;
        word_bits |= bits & -is_word;
    }
    return (struct survey){words, empties, (uint32_t)word_bits, INFINITY, -INFINITY};
}

/* A word compares false, and so is passed over. The lanes keep the comparisons from waiting. */
KERNEL_INLINE void survey_numbers(const double *cells, size_t count, struct survey *survey)
{
    enum {
        LANES = 4
    };
    double least[LANES], greatest[LANES];
    for (size_t k = 0; k < LANES; k++) {
        least[k] = INFINITY;
        greatest[k] = -INFINITY;
    }
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        for (size_t k = 0; k < LANES; k++) {
            least[k] = cells[i + k] < least[k] ? cells[i + k] : least[k];
            greatest[k] = cells[i + k] > greatest[k] ? cells[i + k] : greatest[k];
        }
    }
    for (size_t k = 0; k < LANES; k++) {
        const double rest = i + k < count ? cells[i + k] : NAN;
        survey->least = fmin(survey->least, fmin(least[k], rest));
        survey->greatest = fmax(survey->greatest, fmax(greatest[k], rest));
    }
}

KERNEL_INLINE bool are_exact(const double *cells, size_t count, size_t decimals)
{
    const double scale = decimal_exact_powers[decimals];
    uint64_t inexact = 0;
    for (size_t i = 0; decimals == 0 && i < count; i++)
        inexact += fabs(round_whole(cells[i]) - cells[i]) > 0 ? 1U : 0U;
    for (size_t i = 0; decimals > 0 && i < count; i++)
        inexact += fabs(round_whole(cells[i] * scale) / scale - cells[i]) > 0 ? 1U : 0U;
    return inexact == 0;
}

/* The fewest that give every number exactly, or more than MOST_DECIMALS. A number that is exact
 * with d decimals is exact with more: the quotient is the same real number, and division rounds it
 * correctly. */
KERNEL_INLINE size_t count_decimals(const double *cells, size_t count)
{
    size_t decimals = 0;
    for (size_t at = 0; at < count && decimals <= MOST_DECIMALS;) {
        const size_t some = count - at < TRIED_CELLS ? count - at : TRIED_CELLS;
        if (are_exact(cells + at, some, decimals))
            at += some;
        else
            decimals++;
    }
    return decimals;
}

KERNEL_INLINE struct frame_segment plan_cells(const double *cells, size_t count)
{
    struct survey survey = survey_words(cells, count);
    struct frame_segment segment = {.words = survey.word_bits + 1,
                                    .has_numbers = survey.words < count,
                                    .filled = survey.empties == 0};
    const struct frame_segment wide = {.stride = 1,
                                       .encoding = FRAME_CELLS,
                                       .has_numbers = segment.has_numbers,
                                       .filled = segment.filled};
    double top = survey.word_bits;
    if (segment.has_numbers) {
        const size_t decimals = count_decimals(cells, count);
        if (decimals > MOST_DECIMALS)
            return wide;
        survey_numbers(cells, count, &survey);
        const double least = survey.least * decimal_exact_powers[decimals];
        const double greatest = survey.greatest * decimal_exact_powers[decimals];
        if (!(least > -LARGEST_WHOLE && greatest < LARGEST_WHOLE))
            return wide;
        segment.decimals = (uint8_t)decimals;
        segment.base = round_whole(least) - segment.words;
        top = round_whole(greatest) - segment.base;
    }
    segment.encoding = top == 0            ? FRAME_ABSENT
                       : top <= UINT8_MAX  ? FRAME_8_BITS
                       : top <= UINT16_MAX ? FRAME_16_BITS
                                           : FRAME_32_BITS;
    return top < UINT32_MAX && survey.word_bits < UINT32_MAX ? segment : wide;
}
DEFINE_KERNEL(plan, (const double *cells, size_t count, struct frame_segment *segment),
              (cells, count, segment), *segment = plan_cells(cells, count))

struct frame_segment frame_segment_plan(const double *cells, size_t count)
{
    struct frame_segment segment;
    plan(cells, count, &segment);
    return segment;
}

size_t frame_segment_bytes(const struct frame_segment *segment, size_t count)
{
    static const size_t cell_bytes[] = {0, 1, 2, 4, 8, 8};
    return (count * cell_bytes[segment->encoding] + 7) / 8 * 8;
}

/* Adding ROUNDER puts a number's code in the low bits of the double, where a word already is. */
KERNEL_INLINE uint32_t encode(double cell, double scale, double base)
{
    return frame_cell_word(isnan(cell) ? cell : round_whole(cell * scale) - base + ROUNDER);
}

KERNEL_INLINE void encode_cells(const struct frame_segment *segment, const double *restrict cells,
                                size_t count, void *restrict data)
{
    const double scale = decimal_exact_powers[segment->decimals];
    const double base = segment->base;
    if (segment->encoding == FRAME_8_BITS)
        for (size_t i = 0; i < count; i++)
            ((uint8_t *)data)[i] = (uint8_t)encode(cells[i], scale, base);
    else if (segment->encoding == FRAME_16_BITS)
        for (size_t i = 0; i < count; i++)
            ((uint16_t *)data)[i] = (uint16_t)encode(cells[i], scale, base);
    else if (segment->encoding == FRAME_32_BITS)
        for (size_t i = 0; i < count; i++)
            ((uint32_t *)data)[i] = encode(cells[i], scale, base);
    else if (segment->encoding == FRAME_CELLS)
        memcpy(data, cells, count * sizeof *cells);
}
DEFINE_KERNEL(write_cells,
              (const struct frame_segment *segment, const double *cells, size_t count, void *data),
              (segment, cells, count, data), encode_cells(segment, cells, count, data))

void frame_segment_write(struct frame_segment *segment, const double *cells, size_t count,
                         void *data)
{
    segment->data = data;
    write_cells(segment, cells, count, data);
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
        if (own.stride == 1)
            memcpy(cells, doubles + first, count * sizeof *cells);
        for (size_t i = 0; own.stride != 1 && i < count; i++)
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

void frame_segment_read_words(const struct frame_segment *segment, size_t first, size_t count,
                              uint32_t *restrict words)
{
    if (segment->encoding == FRAME_8_BITS && !segment->has_numbers) {
        const uint8_t *restrict bytes = (const uint8_t *)segment->data + first;
        for (size_t i = 0; i < count; i++)
            words[i] = bytes[i];
        return;
    }
    double cells[DECODED_CELLS];
    for (size_t done = 0; done < count; done += DECODED_CELLS) {
        const size_t rows = count - done < DECODED_CELLS ? count - done : DECODED_CELLS;
        frame_segment_read(segment, first + done, rows, cells);
        for (size_t i = 0; i < rows; i++)
            words[done + i] = isnan(cells[i]) ? frame_cell_word(cells[i]) : FRAME_EMPTY_WORD;
    }
}
