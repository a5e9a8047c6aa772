/* Agreement among sites on columns, levels and labels. Each function that can fail gives
 * ERROR_INPUT for what it rejects, or ERROR_MEMORY. */
#ifndef CURVET_DESIGN_SCHEMA_H
#define CURVET_DESIGN_SCHEMA_H

#include "common/base/log.h"
#include "common/base/pool.h"
#include "common/design/labels.h"
#include "common/design/question.h"
#include "common/table/summary.h"

/* The pooled design: every site lays out its rows by this. A view, like a summary. */
struct schema {
    uint32_t features; /* the coefficients for one class, without the intercept */
    char **classes;    /* the labels in sorted order; none for a loss on numbers */
    size_t n_classes;
    uint32_t index_base;  /* LIBSVM: coefficient j belongs to index j + index_base */
    char **feature_names; /* CSV: one for each coefficient */
    size_t n_feature_names;

    struct roles *roles;    /* NULL for LIBSVM */
    struct column *columns; /* they give the coefficients in order */
    size_t n_columns;

    /* NULL without a formula. With one there are roles, but no columns: see design.h. */
    struct formula_schema *formula;
};

struct schema_site {
    const char *name;
    const struct summary *summary;
};

struct schema_options {
    struct label_spec labels;
    bool intercept;
    bool reference_levels; /* no penalty: the first level of each text column gets no coefficient */
};

/* Whether a summary from the network is well formed and within the limits. */
bool schema_check_summary(const struct summary *summary, struct error *error);

/* Whether a schema from the network or a file is consistent, suits the labels and is within the
 * limits. */
bool schema_validate(const struct schema *schema, struct label_spec labels, struct error *error);

/* Whether any column is one of levels. */
bool schema_has_text(const struct schema *schema);
/* Likewise, or any of a formula's variables. */
bool schema_has_factors(const struct schema *schema);

/* The number of coefficients that a schema's column has. */
static inline size_t schema_column_width(const struct column *column)
{
    return column->n_levels > 0 ? column->n_levels - (column->reference != 0) : 1;
}

/* Builds, in `pool` and borrowing nothing, the schema that pooling the sites' rows would give.
 * Sites that disagree get an ERROR_INPUT that names them. The same sites in the same order give
 * the same schema on any machine. */
bool schema_build(const struct schema_site *sites, size_t count,
                  const struct schema_options *options, const struct log *log, struct pool *pool,
                  const struct schema **schema, struct error *error);

/* For a valid schema that the sites built among themselves: logs the warnings about its levels and
 * classes, naming no site. */
bool schema_warn_of_levels(const struct schema *schema, struct label_spec labels,
                           const struct log *log, struct error *error);

/* A feature as a message would name it: `age`, `city=Oslo` or `feature 17`. */
void schema_feature_name(const struct schema *schema, size_t feature, char *text, size_t size);

#endif
