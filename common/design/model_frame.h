/* The rows of a frame that a plan uses, as R's model.frame selects them. Each call first checks the
 * expressions that it evaluates. Failures are as in selection.h. */
#ifndef CURVET_DESIGN_MODEL_FRAME_H
#define CURVET_DESIGN_MODEL_FRAME_H

#include "common/design/evaluator.h"
#include "common/design/plan.h"

/* All the frame's rows, in `pool`. */
bool model_frame_all_rows(const struct frame *frame, struct pool *pool, struct row_set *set,
                          struct error *error);

/* Keeps the rows for which each of the plan's filters is true. */
bool model_frame_filter(struct evaluator *evaluator, const struct plan *plan, struct row_set *set,
                        struct error *error);

/* Keeps the rows that have each of these values. In a row that is kept, each must be finite. */
bool model_frame_complete(struct evaluator *evaluator, struct variables needed, struct row_set *set,
                          struct error *error);

/* The three above, for a fit. `dropped` counts the rows that only the last removes. */
bool model_frame_select(struct evaluator *evaluator, const struct plan *plan,
                        struct label_spec labels, struct pool *pool, struct row_set *set,
                        size_t *dropped, struct error *error);

/* Raises the error for a value that is not finite in this row. */
bool model_frame_not_finite(const struct evaluator *evaluator, const char *name, size_t row,
                            struct error *error);

#endif
