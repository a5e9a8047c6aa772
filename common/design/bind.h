/* Binding turns a shard's rows into the design matrix and labels that a schema describes. The shard
 * owns the dataset's arrays, which last until it is bound again or destroyed. */
#ifndef CURVET_DESIGN_BIND_H
#define CURVET_DESIGN_BIND_H

#include "common/design/dataset.h"
#include "common/design/schema.h"
#include "common/table/shard.h"

/* For fitting. The schema may come from the network, so it is validated, and must cover the shard's
 * columns and levels. dataset->x.columns is schema->features. A label that does not suit `labels`
 * is an ERROR_INPUT with its file and line. */
bool bind_for_fit(struct shard *shard, const struct schema *schema, struct label_spec labels,
                  struct dataset *dataset, struct error *error);

/* For rows that the schema was not built from. Levels and indices that it lacks count as zeros,
 * with a warning on `log`. A label that is absent or does not suit `labels` becomes NaN. */
bool bind_for_prediction(struct shard *shard, const struct schema *schema, struct label_spec labels,
                         const struct log *log, struct dataset *dataset, struct error *error);

/* What shard_load must find in a file for bind_for_prediction. It borrows from the schema. */
struct shard_expected bind_expected_columns(const struct schema *schema);

#endif
