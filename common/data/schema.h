/* Agreement among sites on columns, levels and labels. */
#ifndef CURVET_DATA_SCHEMA_H
#define CURVET_DATA_SCHEMA_H

#include "common/base/log.h"
#include "common/base/pool.h"
#include "common/model/loss.h"
#include "proto/data.pb-c.h"

#define SCHEMA_MOST_COLUMNS ((size_t)1000000) /* of a CSV file */
#define SCHEMA_MOST_LEVELS ((size_t)1000000)  /* of a text column */
#define SCHEMA_MOST_NAME_BYTES ((size_t)1000) /* of a column, level or label */

struct schema_site {
    const char *name;
    const Curvet__Summary *summary;
};

struct schema_rules {
    const struct loss *loss;
    bool intercept;
    bool reference_levels; /* no penalty: the first level of each text column gets no coefficient */
};

/* Whether a summary from the network is well formed and within the limits. */
bool schema_check_summary(const Curvet__Summary *summary, struct error *error);

/* Whether a schema from the network or a file is consistent, suits the loss and is within the
 * limits. */
bool schema_check(const Curvet__Schema *schema, const struct loss *loss, struct error *error);

/* Whether any column is one of levels. */
bool schema_has_text(const Curvet__Schema *schema);

/* The number of coefficients that a schema's column has. */
static inline size_t schema_column_width(const Curvet__Column *column)
{
    return column->n_levels > 0 ? column->n_levels - (column->reference != 0) : 1;
}

/* Builds, in `pool` and borrowing nothing, the schema that pooling the sites' rows would give.
 * Sites that disagree get an ERROR_INPUT that names them. The same sites in the same order give
 * the same schema on any machine. */
bool schema_merge(const struct schema_site *sites, size_t count, const struct schema_rules *rules,
                  const struct log *log, struct pool *pool, const Curvet__Schema **schema,
                  struct error *error);

/* A feature as a message would name it: `age`, `city=Oslo` or `feature 17`. */
void schema_feature_name(const Curvet__Schema *schema, size_t feature, char *text, size_t size);

#endif
