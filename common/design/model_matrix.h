/* The design matrix of some rows of a frame, as R's model.matrix without the intercept. */
#ifndef CURVET_DESIGN_MODEL_MATRIX_H
#define CURVET_DESIGN_MODEL_MATRIX_H

#include "common/base/log.h"
#include "common/design/evaluator.h"
#include "common/design/formula.h"
#include "common/linalg/matrix.h"

struct matrix_request {
    const struct formula *formula;  /* checked by the evaluator */
    const struct column *variables; /* of a valid schema */
    struct row_set rows;            /* in which every variable is finite */
    bool predicting;                /* an unseen level is then a warning on `log`, not an error */
    const struct log *log;
};

/* The matrix lies in `pool`. It is dense or sparse, whichever is smaller, and a pattern if it is
 * sparse and all its variables are factors. A failure is an ERROR_INPUT or ERROR_MEMORY. */
bool model_matrix_build(struct evaluator *evaluator, const struct matrix_request *request,
                        struct pool *pool, struct matrix *x, struct error *error);

#endif
