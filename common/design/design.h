/* The design that a schema with a formula describes: its matrix, terms and rows. Results lie in
 * `pool` and borrow nothing. A failure is an ERROR_INPUT or ERROR_MEMORY. */
#ifndef CURVET_DESIGN_DESIGN_H
#define CURVET_DESIGN_DESIGN_H

#include "common/design/dataset.h"
#include "common/design/schema.h"
#include "common/design/selection.h"

/* For fitting: the rows that the question selects. It validates the schema, and its messages hold
 * no row's value. `rows`, unless NULL, gets the frame's row for each of the dataset's. */
bool design_bind(const struct schema *schema, struct label_spec labels, const struct frame *frame,
                 const char *site, struct pool *pool, struct dataset *dataset, struct row_set *rows,
                 struct error *error);

/* For rows that the schema was not built from. The filters do not apply: `rows` gets those that
 * have every term and offset, and the others have no prediction. An unseen level counts as zeros,
 * with a warning on `log`. An outcome that is absent or unsuitable becomes NaN, and such a weight
 * 1. There are no strata or clusters. */
bool design_bind_for_prediction(const struct schema *schema, struct label_spec labels,
                                const struct frame *frame, const char *site, const struct log *log,
                                struct pool *pool, struct dataset *dataset, struct row_set *rows,
                                struct error *error);

/* A term's coefficients are consecutive features. */
struct design_term {
    char *name; /* as R's term.labels: "age:sex" */
    size_t first, count;
};

/* The terms of a valid schema, in order. */
bool design_terms(const struct schema *schema, struct pool *pool, struct design_term **terms,
                  size_t *count, struct error *error);

/* The filter that keeps just the rows that a valid schema's fit used, for question.rows. */
bool design_rows_filter(const struct schema *schema, struct pool *pool, const char **filter,
                        struct error *error);

#endif
