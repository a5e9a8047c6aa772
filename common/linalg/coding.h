/* How the rows of a design with factors are kept as a few small codes and numbers.
 *
 * The design is a list of terms, each of which has at most one entry in a row. A term with levels
 * picks that entry's column by the code in one of the row's slots. A term with a value takes the
 * entry from the row's numbers, and any other has a 1. So a factor or an interaction of factors has
 * levels, a numeric column has a value, and their interaction has both.
 *
 * Small factors share a slot, whose codes stand for each combination of their levels. With one
 * slot fewer, a row makes one addition fewer to the gradient, and to the Hessian one fewer for each
 * slot that remains. */
#ifndef CURVET_LINALG_CODING_H
#define CURVET_LINALG_CODING_H

#include "common/base/pool.h"

#include <stdbool.h>
#include <stdint.h>

#define CODING_NONE UINT32_MAX

enum {
    CODING_MOST_TERMS = 64,
    /* With more, the products of numbers are most of a Hessian, and SYRK or skipping zeros wins. */
    CODING_MOST_NUMERICS = 16,
    CODING_SPARE_VALUES = 4, /* may be read past the last row's numbers */
};

struct term_shape {
    size_t columns; /* 1 if it has no levels */
    bool has_levels, has_value;
};

struct coded_term {
    uint32_t slot, value; /* places in a row's codes and numbers, or CODING_NONE */
    /* The column that each of the slot's codes picks, or CODING_NONE. A term without a slot has
     * just one entry here. */
    const uint32_t *column;
    uint32_t stride; /* what each further level adds to the code */
};

struct coding {
    struct coded_term terms[CODING_MOST_TERMS]; /* in the order of their columns */
    size_t term_count;
    /* The plain slots are first. Each later one has one term, with a value. */
    size_t slots, plain_slots;
    /* The numbers of terms without levels are first, and then one for each later slot. */
    size_t values, numerics;
    /* No two slots share a code. The last entry is the count of all. */
    uint32_t first_code[CODING_MOST_TERMS + 1];
};

/* Whether such terms can be coded, and are faster so than as sparse rows. */
bool coding_suits(const struct term_shape *shapes, size_t count);

/* For shapes that suit, and about so many rows. Lives in `pool`; NULL if that fails. */
const struct coding *coding_create(const struct term_shape *shapes, size_t count, size_t rows,
                                   struct pool *pool);

static inline size_t coding_codes(const struct coding *coding)
{
    return coding->first_code[coding->slots];
}

static inline size_t coding_slot_codes(const struct coding *coding, size_t slot)
{
    return coding->first_code[slot + 1] - coding->first_code[slot];
}

/* Sets a term's levels in `count` rows, whose codes begin at `code`. Level k is the term's k-th
 * column, counted from 1, and 0 is none. Each row's terms must be set in order. */
void coding_put_levels(const struct coding *coding, size_t term, const uint32_t *levels,
                       size_t count, uint16_t *code);

/* Likewise for a term's values, in rows whose numbers begin at `value`. */
void coding_put_values(const struct coding *coding, size_t term, const double *values, size_t count,
                       double *value);

#endif
