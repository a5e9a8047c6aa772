/* The columns of a design, as R's model.matrix orders and names them, with treatment contrasts.
 * Results lie in `pool`. A failure is an ERROR_INPUT or ERROR_MEMORY. */
#ifndef CURVET_DESIGN_LAYOUT_H
#define CURVET_DESIGN_LAYOUT_H

#include "common/design/plan.h"
#include "common/design/schema.h"

#define LAYOUT_MOST_COLUMNS ((size_t)1000000)
#define LAYOUT_MOST_NAME_BYTES ((size_t)64 << 20) /* of all the columns' names together */

/* Within a term, the first variable's columns change fastest. */
struct term_layout {
    size_t first, count;
    size_t entries;                     /* the most that can be nonzero in one row */
    size_t width[FORMULA_MOST_ORDER];   /* each variable's columns */
    size_t skipped[FORMULA_MOST_ORDER]; /* 1 for a factor whose reference level has no column */
};

struct layout {
    struct term_layout *terms;
    size_t features;
    size_t row_entries; /* the sum of the terms' entries */
};

/* The columns of a variable that is no factor: 1, or for a spline one fewer than its knots. */
size_t layout_numeric_width(const struct variable *variable);

/* `variables` has the levels of each of the formula's variables. */
bool layout_build(const struct formula *formula, const struct column *variables, struct pool *pool,
                  struct layout *layout, struct error *error);

/* A name for each feature. */
bool layout_name_features(const struct formula *formula, const struct column *variables,
                          const struct layout *layout, struct pool *pool, char ***names,
                          struct error *error);

/* "age:sex", or NULL if memory runs out. */
char *layout_term_name(const struct formula *formula, size_t term, struct pool *pool);

/* The part of schema_validate that concerns a formula: its variables and levels are well formed,
 * and give exactly the schema's features and names. */
bool layout_validate(const struct schema *schema, struct label_spec labels, struct error *error);

#endif
