/* The step that tests for collinear columns, which leave an unpenalised fit with no unique optimum.
 * It fails, naming them, if it finds any. */
#ifndef CURVET_FIT_RANK_H
#define CURVET_FIT_RANK_H

#include "common/fit/survey.h"

enum {
    /* Coefficients. Both diagnoses factorise a matrix, which past this would take many seconds. */
    WIDEST_DIAGNOSIS = 3000
};

struct rank_check {
    const struct survey *survey;
    double *scales; /* its result: each column's root mean square, or 1 if that is not known */
};

/* Its array lies in `pool`, whose failure the caller checks. */
void rank_check_create(struct rank_check *check, const struct survey *survey, struct pool *pool);

struct action rank_check_begin(struct rank_check *check);
struct action rank_check_take_total(struct rank_check *check, const struct answer *total,
                                    struct error *error);

/* For a loaded token: whether this step could have asked that. */
bool rank_check_expects(const struct request *request);
void rank_check_archive(struct rank_check *check, struct archive *archive);

#endif
