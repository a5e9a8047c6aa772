/* The operations of common/design for callers that hold a loss. Each passes on only the kind of
 * labels and the loss's name; see design/schema.h and design/bind.h for ownership and errors. */
#ifndef CURVET_MODEL_LOSS_DESIGN_H
#define CURVET_MODEL_LOSS_DESIGN_H

#include "common/design/bind.h"
#include "common/design/schema.h"
#include "common/family/loss.h"

static inline struct label_spec loss_label_spec(const struct loss *loss)
{
    return (struct label_spec){loss->labels, loss->name};
}

/* As struct schema_options. */
struct schema_rules {
    const struct loss *loss;
    bool intercept;
    bool reference_levels;
};

static inline bool schema_merge(const struct schema_site *sites, size_t count,
                                const struct schema_rules *rules, const struct log *log,
                                struct pool *pool, const struct schema **schema,
                                struct error *error)
{
    const struct schema_options options = {loss_label_spec(rules->loss), rules->intercept,
                                           rules->reference_levels};
    return schema_build(sites, count, &options, log, pool, schema, error);
}

static inline bool schema_check(const struct schema *schema, const struct loss *loss,
                                struct error *error)
{
    return schema_validate(schema, loss_label_spec(loss), error);
}

#endif
