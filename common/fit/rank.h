/* The step that makes an unpenalised design well conditioned, or shows that it has collinear
 * columns and fails, naming them.
 *
 * It looks at X'X. Where that cannot tell a column from the earlier ones, it has the sites replace
 * the column by its residual on those, and looks again: a Cholesky QR factorisation, repeated. That
 * gives the accuracy of a QR factorisation of the pooled rows, from sums alone. A column is
 * collinear if its residual turns out to be nothing but rounding. */
#ifndef CURVET_FIT_RANK_H
#define CURVET_FIT_RANK_H

#include "common/fit/survey.h"

enum {
    /* Coefficients. Both diagnoses factorise a matrix, which past this would take many seconds. */
    WIDEST_DIAGNOSIS = 3000
};

/* Each array has a root mean square for every column and the intercept. */
struct rank_check {
    struct survey *survey; /* whose basis it adds to */
    size_t rounds;
    double *scales;  /* its result: of the columns in that basis, or 1 if they are not known */
    double *norms;   /* of the original columns */
    double *spreads; /* of those about their means, if there is an intercept */
    struct column_range factor; /* of the open round; only a star has one, so no token holds it */
};

/* Its arrays lie in `pool`, whose failure the caller checks. */
void rank_check_create(struct rank_check *check, struct survey *survey, struct pool *pool);

struct action rank_check_begin(struct rank_check *check);
struct action rank_check_take_total(struct rank_check *check, const struct answer *total,
                                    struct error *error);

/* Once it is done: zeroes a starting point's coefficients of which the rows say nothing, since no
 * step would move them. */
void rank_check_clear_unused(const struct rank_check *check, double *coefficients);

/* For a loaded token: whether this step could have asked that. */
bool rank_check_expects(const struct request *request);
void rank_check_archive(struct rank_check *check, struct archive *archive);

#endif
