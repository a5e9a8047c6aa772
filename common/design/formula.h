/* A formula's outcome, variables and terms, expanded as by R's terms(). No table is needed. The
 * result lies in the caller's pool and borrows the text. Failures are as in expression.h. */
#ifndef CURVET_DESIGN_FORMULA_H
#define CURVET_DESIGN_FORMULA_H

#include "common/design/expression.h"

enum {
    FORMULA_MOST_TERMS = 4096, /* also variables; all pairs of 90 variables fit */
    FORMULA_MOST_ORDER = 12,   /* the variables in one interaction */
};

enum outcome_kind {
    OUTCOME_PLAIN,
    OUTCOME_CBIND,
    OUTCOME_SURV,
};

/* What a term multiplies: age, log(dose) or factor(stage). */
struct variable {
    struct expression *expression;
    char *name;
};

struct variables {
    struct variable *items;
    size_t count;
};

struct formula_term {
    uint16_t order;
    uint16_t variables[FORMULA_MOST_ORDER]; /* ascending indices; zeros after the last */
    /* Bit k is set if the term without its k-th variable is not in the model, so that a factor
     * there keeps every level. */
    uint16_t full_rank;
};

struct formula {
    struct expression *right; /* all that follows the ~ */
    struct variable outcome;
    enum outcome_kind outcome_kind;
    bool intercept; /* never with Surv */

    struct variables variables; /* those in terms, in order of first mention; "." is one */
    struct formula_term *terms; /* by order, then as written */
    size_t n_terms;
    struct variables offsets, strata; /* the calls */
    struct variables removed;         /* mentioned, but in no term */
};

bool formula_parse(const char *text, struct pool *pool, struct formula *formula,
                   struct error *error);

/* What the choice of a loss depends on. */
struct formula_outline {
    enum outcome_kind outcome;
    bool intercept;
};

/* From the text alone, which it checks as far as it can without a table. */
bool formula_outline(const char *text, struct formula_outline *outline, struct error *error);

#endif
