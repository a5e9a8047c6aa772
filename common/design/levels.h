/* From a factor's values at a site to the texts of its levels, and on to the agreed levels. */
#ifndef CURVET_DESIGN_LEVELS_H
#define CURVET_DESIGN_LEVELS_H

#include "common/design/distinct.h"
#include "common/design/evaluator.h"

#define LEVEL_UNSEEN UINT32_MAX

/* How a checked node's values are written. */
struct level_spelling {
    enum value_type type;
    struct frame_levels texts;
    bool exact; /* numbers as text_number writes classes, and not as R writes levels */
};

struct level_spelling level_spelling(const struct evaluator *evaluator,
                                     const struct expression *node, bool exact);

/* The text of a finite value. It may lie in `buffer`. */
const char *level_text(const struct level_spelling *spelling, double value,
                       struct number_text *buffer);

/* Sorts as R's factor does in the C locale: numbers by value, and anything else by bytes. */
void levels_sort(char **levels, size_t count, enum value_type type);

/* Adds the node's values in the rows, of which none is missing, to `values`, and stops early once
 * there are more than `most`. Gives each row its value's number, unless `numbers` is NULL. Numbers
 * too long to tell apart are an ERROR_INPUT. */
bool levels_number_rows(struct evaluator *evaluator, const struct expression *node,
                        struct row_set rows, size_t most, struct distinct *values,
                        uint32_t *numbers, struct error *error);

/* Gives each value the index of its level among the agreed ones, which it borrows. */
struct level_coder {
    struct level_spelling spelling;
    struct names agreed;
    struct distinct seen;
    uint32_t *level; /* for each value seen */
    size_t capacity;
    size_t unseen_rows;  /* those given LEVEL_UNSEEN */
    double unseen_value; /* one of theirs */
};

/* Call level_coder_close even after a failure. A zeroed coder may be closed too. */
bool level_coder_open(struct level_coder *coder, struct level_spelling spelling,
                      char *const *agreed, size_t count, struct error *error);
void level_coder_close(struct level_coder *coder);

/* The values are finite. These two fail only if memory runs out. */
bool level_coder_run(struct level_coder *coder, const double *values, size_t count,
                     uint32_t *levels, struct error *error);
/* Likewise, for the node's values in the evaluator's present tile. */
bool level_coder_run_tile(struct level_coder *coder, struct evaluator *evaluator,
                          const struct expression *node, uint32_t *levels, struct error *error);

#endif
