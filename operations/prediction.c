#include "operations/prediction.h"

#include "common/base/system.h"
#include "common/base/text.h"
#include "common/design/bind.h"
#include "common/design/design.h"
#include "common/model/metrics.h"
#include "common/model/model_report.h"
#include "common/table/unicode.h"
#include "operations/site_flags.h"

const struct option_spec prediction_specs[] = {
    {"site", OPTION_TEXT, offsetof(struct prediction, site), "NAME",
     "the rows' value of .site, if the model's formula uses it",
     .otherwise = "the file's name without its ending"},
    {0},
};

static bool bind_formula(struct invocation *call, struct prediction *job)
{
    const struct frame *frame = shard_frame(job->shard);
    const char *site = job->site != NULL ? unicode_compose((char *)job->site, &call->pool)
                                         : site_of_operand(call, call->operand_count - 1);
    if (job->rows == 0)
        return true;
    if (frame == NULL)
        return error_input(&call->error, "%s is LIBSVM, but the model was fitted to CSV data",
                           job->source.paths[0]);
    if (!pool_check(&call->pool, &call->error) ||
        !design_bind_for_prediction(job->model.schema, loss_label_spec(job->model.loss), frame,
                                    site, &call->log, &call->pool, &job->data, &job->complete,
                                    &call->error))
        return false;
    const size_t lacking = job->rows - job->complete.count;
    if (lacking > 0)
        log_event(&call->log, LOG_WARNING, "missing", LOG_FIELDS(LOG_NUMBER("rows", lacking)),
                  "%s of %s rows lack a value that the formula uses, and have no prediction",
                  text_count(lacking).text, text_count(job->rows).text);
    return true;
}

static bool score(struct invocation *call, struct prediction *job)
{
    struct team *team = team_create(system_cores());
    const bool loaded = shard_load(&job->source, team, &call->log, &job->shard, &call->error);
    team_destroy(&team);
    if (!loaded)
        return false;
    job->rows = shard_summary(job->shard)->rows;
    if (!(prediction_has_formula(job)
              ? bind_formula(call, job)
              : bind_for_prediction(job->shard, job->model.schema, loss_label_spec(job->model.loss),
                                    &call->log, &job->data, &call->error)))
        return false;
    if (job->rows == 0)
        return error_input(&call->error, "%s has no rows", job->source.paths[0]);
    const size_t count = job->data.x.rows * job->model.outputs;
    if ((job->scores = POOL_NEW(&call->pool, double, count)) == NULL)
        return error_no_memory(&call->error);
    metrics_score(&job->model, &job->data, job->scores);
    const struct loss *loss = job->model.loss;
    for (size_t i = 0; i < count; i++)
        if (!isfinite(job->scores[i]) || (loss->mean && !isfinite(loss->mean(job->scores[i]))))
            return error_input(
                &call->error,
                "%s:%zu: the prediction overflows; are the row's values in the "
                "units that the model was fitted to?",
                job->source.paths[0],
                shard_line(job->shard, prediction_shard_row(job, i / job->model.outputs)));
    return true;
}

bool prediction_score(struct prediction *job, struct invocation *call)
{
    const size_t operand = call->operand_count - 1;
    model_warn(&job->model, &call->log);
    job->source.paths = call->operands + operand;
    job->source.memory = invocation_table(call, operand).memory;
    job->source.path_count = 1;
    const struct shard_expected expected = bind_expected_columns(job->model.schema);
    const struct shard_options *data = &job->source.options;
    if (prediction_has_formula(job) &&
        (data->label != NULL || data->weight != NULL || data->offset != NULL))
        return error_input(&call->error, "--label, --weight and --offset do not go with a model "
                                         "that has a formula, which names its own columns");
    job->source.all_columns = prediction_has_formula(job);
    job->source.expected = prediction_has_formula(job) ? NULL : &expected;
    const bool ok = score(call, job);
    job->source.expected = NULL;
    return ok;
}
