/* Predictions as an array. */
#include "api/models.h"
#include "api/tables.h"
#include "common/model/metrics.h"
#include "operations/prediction.h"

#include <string.h>

static const struct option_spec specs[] = {
    {"score", OPTION_FLAG, 0, .help = "give linear predictors, and not means"},
    {0},
};

static void predict_row(const struct model *model, const double *scores, bool as_scores,
                        double *values)
{
    if (as_scores)
        memcpy(values, scores, model->outputs * sizeof *values);
    else if (model->loss->labels == LABELS_MANY)
        metrics_classify(model, scores, values);
    else
        values[0] = model->loss->mean(scores[0]);
}

static bool make_values(const struct prediction *job, bool as_scores, struct invocation *call,
                        const double **made)
{
    const size_t width = job->model.outputs;
    double *values = POOL_NEW(&call->pool, double, job->rows *width);
    if (values == NULL)
        return error_no_memory(&call->error);
    for (size_t i = 0; i < job->rows * width; i++)
        values[i] = NAN;
    for (size_t i = 0; i < job->data.x.rows; i++)
        predict_row(&job->model, job->scores + i * width, as_scores,
                    values + prediction_shard_row(job, i) * width);
    *made = values;
    return true;
}

enum curvet_status curvet_predict(struct curvet_context *context, const struct curvet_model *model,
                                  struct curvet_table *table, const char *const *options,
                                  const double **values, size_t *rows, size_t *columns)
{
    struct invocation *call = &context->call;
    struct prediction job = {.model = model != NULL ? model->model : (struct model){0}};
    bool as_scores;
    const struct option_group groups[] = {{NULL, specs, &as_scores}, PREDICTION_GROUPS(&job), {0}};
    *values = NULL;
    const bool ok =
        context_begin(context, "predict") && context_parse(context, options, groups) &&
        models_check(model, &call->error) &&
        (!job.source.options.drop_missing ||
         error_input(&call->error, "--drop-missing would hide which row each prediction is for; "
                                   "leave such rows out first")) &&
        tables_attach(context, &table, 1) && prediction_score(&job, call) &&
        tables_check_width(table, job.model.schema->features, &call->error) &&
        make_values(&job, as_scores, call, values);
    shard_destroy(&job.shard);
    *rows = ok ? job.rows : 0;
    *columns = job.model.outputs;
    return context_end(context, ok);
}
