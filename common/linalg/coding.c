#include "common/linalg/coding.h"

#include <assert.h>

enum {
    MOST_CODES = UINT16_MAX + 1,
    /* The cross table of two such slots about fills the first-level cache. */
    MOST_SHARED_CODES = 72,
    FEWEST_ROWS_TO_SHARE = 4096, /* fewer do not repay reading the larger tables */
};

/* A term's levels include that of having no entry. */
static size_t levels_of(const struct term_shape *shape)
{
    return shape->columns + 1;
}

bool coding_suits(const struct term_shape *shapes, size_t count)
{
    size_t codes = 0, numerics = 0;
    for (size_t t = 0; t < count; t++) {
        const size_t own = levels_of(&shapes[t]);
        codes += !shapes[t].has_levels ? 0 : own > MOST_SHARED_CODES ? own : MOST_SHARED_CODES;
        numerics += !shapes[t].has_levels;
    }
    return count <= CODING_MOST_TERMS && numerics < count && numerics <= CODING_MOST_NUMERICS &&
           codes <= MOST_CODES;
}

/* The factor with the most levels that has no slot yet, or NULL. */
static const struct term_shape *largest_unplaced(const struct coding *coding,
                                                 const struct term_shape *shapes)
{
    const struct term_shape *largest = NULL;
    for (size_t t = 0; t < coding->term_count; t++)
        if (!shapes[t].has_value && coding->terms[t].slot == CODING_NONE &&
            (largest == NULL || shapes[t].columns > largest->columns))
            largest = &shapes[t];
    return largest;
}

/* First fit, from the largest factor down. */
static void assign_plain_slots(struct coding *coding, const struct term_shape *shapes,
                               size_t most_shared)
{
    size_t codes[CODING_MOST_TERMS] = {0};
    for (const struct term_shape *shape; (shape = largest_unplaced(coding, shapes)) != NULL;) {
        size_t slot = 0;
        while (slot < coding->slots && codes[slot] * levels_of(shape) > most_shared)
            slot++;
        if (slot == coding->slots)
            codes[coding->slots++] = 1;
        codes[slot] *= levels_of(shape);
        coding->terms[shape - shapes].slot = (uint32_t)slot;
    }
    coding->plain_slots = coding->slots;
}

static void assign_values(struct coding *coding, const struct term_shape *shapes)
{
    for (size_t t = 0; t < coding->term_count; t++)
        if (!shapes[t].has_levels)
            coding->terms[t].value = (uint32_t)coding->values++;
    coding->numerics = coding->values;
    for (size_t t = 0; t < coding->term_count; t++) {
        if (shapes[t].has_levels && shapes[t].has_value) {
            coding->terms[t].value = (uint32_t)coding->values++;
            coding->terms[t].slot = (uint32_t)coding->slots++;
        }
    }
}

static void number_codes(struct coding *coding, const struct term_shape *shapes)
{
    for (size_t slot = 0; slot < coding->slots; slot++) {
        size_t codes = 1;
        for (size_t t = 0; t < coding->term_count; t++) {
            if (coding->terms[t].slot == slot) {
                coding->terms[t].stride = (uint32_t)codes;
                codes *= levels_of(&shapes[t]);
            }
        }
        coding->first_code[slot + 1] = coding->first_code[slot] + (uint32_t)codes;
    }
    assert(coding_codes(coding) <= MOST_CODES);
}

static void list_columns(struct coding *coding, const struct term_shape *shapes, struct pool *pool)
{
    for (size_t t = 0, first = 0; t < coding->term_count; first += shapes[t++].columns) {
        struct coded_term *term = &coding->terms[t];
        const size_t codes = shapes[t].has_levels ? coding_slot_codes(coding, term->slot) : 1;
        uint32_t *column = POOL_NEW(pool, uint32_t, codes);
        for (size_t code = 0; column != NULL && code < codes; code++) {
            const size_t level =
                shapes[t].has_levels ? code / term->stride % levels_of(&shapes[t]) : 1;
            column[code] = level > 0 ? (uint32_t)(first + level - 1) : CODING_NONE;
        }
        term->column = column;
    }
}

const struct coding *coding_create(const struct term_shape *shapes, size_t count, size_t rows,
                                   struct pool *pool)
{
    assert(coding_suits(shapes, count));
    struct coding *coding = POOL_NEW(pool, struct coding, 1);
    if (coding == NULL)
        return NULL;
    coding->term_count = count;
    for (size_t t = 0; t < count; t++)
        coding->terms[t] = (struct coded_term){CODING_NONE, CODING_NONE, NULL, 1};
    assign_plain_slots(coding, shapes, rows >= FEWEST_ROWS_TO_SHARE ? MOST_SHARED_CODES : 0);
    assign_values(coding, shapes);
    number_codes(coding, shapes);
    list_columns(coding, shapes, pool);
    return pool->failed ? NULL : coding;
}

void coding_put_levels(const struct coding *coding, size_t term, const uint32_t *levels,
                       size_t count, uint16_t *code)
{
    const size_t slot = coding->terms[term].slot, slots = coding->slots;
    const uint32_t stride = coding->terms[term].stride, first = coding->first_code[slot];
    code += slot;
    /* With a stride of 1, no earlier term in the slot has columns, so the code starts afresh. */
    if (stride == 1)
        for (size_t i = 0; i < count; i++)
            code[i * slots] = (uint16_t)(first + levels[i]);
    else
        for (size_t i = 0; i < count; i++)
            code[i * slots] = (uint16_t)(code[i * slots] + levels[i] * stride);
}

void coding_put_values(const struct coding *coding, size_t term, const double *values, size_t count,
                       double *value)
{
    const size_t place = coding->terms[term].value, width = coding->values;
    for (size_t i = 0; i < count; i++)
        value[i * width + place] = values[i];
}
