/* Which rows and columns of a table a question or a filter uses. Results lie in `pool`. A failure
 * is an ERROR_INPUT, whose message holds no row's value, or ERROR_MEMORY. */
#ifndef CURVET_DESIGN_SELECTION_H
#define CURVET_DESIGN_SELECTION_H

#include "common/design/question.h"

struct frame;

/* Rows of a frame, in ascending order. */
struct row_set {
    uint32_t *rows;
    size_t count;
};

/* The rows for which the question's `where` and `rows` are both true, or all if it has neither.
 * The rest of the question is ignored: for a filter alone, pass {.where = text}. */
bool selection_filter(const struct question *question, const struct frame *frame, const char *site,
                      struct pool *pool, struct row_set *kept, struct error *error);

struct question_reads {
    char **columns; /* each once, without .site; of a formula, those that it uses */
    size_t n_columns;
    bool site_in_filter, site_in_formula;
};

/* From the texts alone, of which any may be absent. A formula's "." must have been expanded. */
bool selection_columns(const struct question *question, struct pool *pool,
                       struct question_reads *reads, struct error *error);

#endif
