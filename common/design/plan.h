/* A question, parsed. It lies in the caller's pool and borrows the question's texts. Failures are
 * as in expression.h. */
#ifndef CURVET_DESIGN_PLAN_H
#define CURVET_DESIGN_PLAN_H

#include "common/design/expression_types.h"
#include "common/design/formula.h"
#include "common/design/labels.h"

struct plan {
    struct formula formula;        /* zeroed if there is none */
    struct expression *filters[2]; /* `where` and `rows`, of those present */
    size_t n_filters;
    struct expression *weight, *cluster; /* NULL if absent */

    /* The values that a row must have. A prediction needs only the first `n_predictors`, which are
     * the variables and then the offsets. */
    struct variables needed;
    size_t n_predictors;
};

/* Any text may be absent. */
bool plan_parse(const struct question *question, struct pool *pool, struct plan *plan,
                struct error *error);

/* Also requires a formula, whose outcome has the form that the loss takes. */
bool plan_parse_for_loss(const struct question *question, struct label_spec labels,
                         struct pool *pool, struct plan *plan, struct error *error);

/* Each of these judges the types that expression_check has set. The outcome includes the weight. */
bool plan_check_filter(const struct expression *filter, struct error *error);
bool plan_check_outcome(const struct plan *plan, struct label_spec labels, struct error *error);

/* Adds the columns that the filters and the needed values read, with .site, borrowing the names. */
void plan_add_columns(const struct plan *plan, struct names *names);

/* Copies the texts into `pool`, with "" for those that are absent. */
bool plan_copy_question(const struct question *question, struct pool *pool, struct question *copy,
                        struct error *error);

#endif
