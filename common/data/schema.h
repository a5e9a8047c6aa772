/* Agreement among sites on columns, levels and labels. */
#ifndef CURVET_DATA_SCHEMA_H
#define CURVET_DATA_SCHEMA_H

#include "common/base/log.h"
#include "common/base/pool.h"
#include "common/model/loss.h"
#include "proto/data.pb-c.h"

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

/* Builds, in `pool` and borrowing nothing, the schema that pooling the sites' rows would give.
 * Sites that disagree get an ERROR_INPUT that names them. The same sites in the same order give
 * the same schema on any machine. */
bool schema_merge(const struct schema_site *sites, size_t count, const struct schema_rules *rules,
                  const struct log *log, struct pool *pool, const Curvet__Schema **schema,
                  struct error *error);

/* A feature as a message would name it: `age`, `city=Oslo` or `feature 17`. */
void schema_feature_name(const Curvet__Schema *schema, size_t feature, char *text, size_t size);

#endif
