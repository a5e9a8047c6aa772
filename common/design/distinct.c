#include "common/design/distinct.h"

#include "common/table/number.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_SLOT_BITS = 8, /* so that the few levels of most factors seldom collide */
};

static inline uint32_t *find_slot(const struct distinct *distinct, double value)
{
    const double signless = value + 0.0; /* -0 is 0 */
    uint64_t bits;
    memcpy(&bits, &signless, sizeof bits);
    const size_t mask = ((size_t)1 << distinct->slot_bits) - 1;
    /* Fibonacci hashing, after folding, since whole numbers differ only in their high bits. */
    for (size_t at = (bits ^ bits >> 32) * 0x9e3779b97f4a7c15U >> (64 - distinct->slot_bits);;
         at++) {
        uint32_t *slot = &distinct->slots[at & mask];
        if (*slot == 0 || distinct->values[*slot - 1] == value)
            return slot;
    }
}

static size_t capacity(const struct distinct *distinct)
{
    return ((size_t)1 << distinct->slot_bits) / 2;
}

static bool grow(struct distinct *distinct)
{
    const unsigned bits = distinct->slot_bits > 0 ? distinct->slot_bits + 1 : FIRST_SLOT_BITS;
    double *values = realloc(distinct->values, ((size_t)1 << bits) / 2 * sizeof *values);
    if (values == NULL)
        return false;
    distinct->values = values;
    uint32_t *slots = calloc((size_t)1 << bits, sizeof *slots);
    if (slots == NULL)
        return false;
    free(distinct->slots);
    distinct->slots = slots;
    distinct->slot_bits = bits;
    for (size_t k = 0; k < distinct->count; k++)
        *find_slot(distinct, values[k]) = (uint32_t)k + 1;
    return true;
}

bool distinct_number(struct distinct *distinct, const double *values, size_t count,
                     uint32_t *numbers)
{
    for (size_t i = 0; i < count; i++) {
        if (distinct->count == capacity(distinct) && !grow(distinct))
            return false;
        uint32_t *slot = find_slot(distinct, values[i]);
        if (*slot == 0) {
            distinct->values[distinct->count++] = values[i];
            *slot = (uint32_t)distinct->count;
        }
        numbers[i] = *slot - 1;
    }
    return true;
}

bool distinct_number_codes(struct distinct *distinct, const uint32_t *codes, size_t count,
                           size_t end, uint32_t *numbers)
{
    if (distinct->by_code == NULL)
        distinct->by_code = calloc(end + 1, sizeof *distinct->by_code);
    uint32_t *by_code = distinct->by_code;
    if (by_code == NULL)
        return false;
    for (size_t i = 0; i < count; i++) {
        const uint32_t code = codes[i];
        assert(code < end);
        if (by_code[code] == 0) {
            if (!distinct_number(distinct, &(double){code}, 1, &by_code[code]))
                return false;
            by_code[code]++;
        }
        numbers[i] = by_code[code] - 1;
    }
    return true;
}

bool distinct_may_merge(const struct distinct *distinct)
{
    bool found = false;
    for (size_t k = 0; k < distinct->count; k++)
        found |= fabs(distinct->values[k]) >= NUMBER_FIRST_AMBIGUOUS;
    return found;
}

void distinct_release(struct distinct *distinct)
{
    free(distinct->values);
    free(distinct->by_code);
    free(distinct->slots);
    *distinct = (struct distinct){0};
}
