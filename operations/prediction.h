/* Loads rows for a model, and scores them. */
#ifndef CURVET_OPERATIONS_PREDICTION_H
#define CURVET_OPERATIONS_PREDICTION_H

#include "common/design/dataset.h"
#include "common/design/selection.h"
#include "common/model/model.h"
#include "common/table/shard.h"
#include "operations/invocation.h"

/* Zero it before parsing, and destroy its shard whether or not scoring succeeds. */
struct prediction {
    const char *site;
    struct shard_source source;
    struct model model;
    struct shard *shard;
    size_t rows; /* of the shard */
    struct dataset data;
    struct row_set complete; /* with a formula: the shard's row for each of the data's */
    double *scores; /* in the invocation's pool: the model's outputs for each of the data's rows */
};

extern const struct option_spec prediction_specs[];

#define PREDICTION_GROUPS(job)                                                                     \
    {NULL, prediction_specs, (job)},                                                               \
    {                                                                                              \
        "Data", shard_option_specs, &(job)->source.options                                         \
    }

/* Applies `model`, which the caller has set, to the last operand. */
bool prediction_score(struct prediction *job, struct invocation *call);

static inline bool prediction_has_formula(const struct prediction *job)
{
    return job->model.schema->formula != NULL;
}

/* The shard's row for one of the data's. */
static inline size_t prediction_shard_row(const struct prediction *job, size_t row)
{
    return prediction_has_formula(job) ? job->complete.rows[row] : row;
}

#endif
