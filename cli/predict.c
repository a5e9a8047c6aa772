/* curvet predict: a model's predictions for rows, and its metrics if they have labels. */
#include "cli/site_flags.h"
#include "common/base/file.h"
#include "common/base/limits.h"
#include "common/base/system.h"
#include "common/base/text.h"
#include "common/design/bind.h"
#include "common/design/design.h"
#include "common/model/metrics.h"
#include "common/model/model_report.h"
#include "common/table/csv_write.h"
#include "common/table/names.h"
#include "common/table/unicode.h"

#include <math.h>
#include <string.h>

struct prediction {
    const char *output, *site;
    struct shard_source source;
    struct model model;
    struct shard *shard;
    size_t rows; /* of the shard */
    struct dataset data;
    struct row_set complete; /* with a formula: the shard's row for each of the data's */
    double *scores;
};

static const struct option_spec specs[] = {
    {"output", OPTION_TEXT, offsetof(struct prediction, output), "FILE",
     "where to write the predictions, as CSV; - is standard output", .fallback = "-",
     .letter = 'o'},
    {"site", OPTION_TEXT, offsetof(struct prediction, site), "NAME",
     "the rows' value of .site, if the model's formula uses it",
     .otherwise = "the file's name without its ending"},
    {0},
};

static bool has_formula(const struct prediction *job)
{
    return job->model.schema->formula != NULL;
}

static size_t shard_row(const struct prediction *job, size_t row)
{
    return has_formula(job) ? job->complete.rows[row] : row;
}

static bool bind_formula(struct invocation *call, struct prediction *job)
{
    const struct frame *frame = shard_frame(job->shard);
    const char *site = job->site != NULL ? unicode_compose((char *)job->site, &call->pool)
                                         : site_from_path(call->operands[1], &call->pool);
    if (job->rows == 0)
        return true;
    if (frame == NULL)
        return error_input(&call->error, "%s is LIBSVM, but the model was fitted to CSV data",
                           call->operands[1]);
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
    if (!(has_formula(job)
              ? bind_formula(call, job)
              : bind_for_prediction(job->shard, job->model.schema, loss_label_spec(job->model.loss),
                                    &call->log, &job->data, &call->error)))
        return false;
    if (job->rows == 0)
        return error_input(&call->error, "%s has no rows", call->operands[1]);
    const size_t count = job->data.x.rows * job->model.outputs;
    if ((job->scores = POOL_NEW(&call->pool, double, count)) == NULL)
        return error_no_memory(&call->error);
    metrics_score(&job->model, &job->data, job->scores);
    const struct loss *loss = job->model.loss;
    for (size_t i = 0; i < count; i++)
        if (!isfinite(job->scores[i]) || (loss->mean && !isfinite(loss->mean(job->scores[i]))))
            return error_input(&call->error,
                               "%s:%zu: the prediction overflows; are the row's values in the "
                               "units that the model was fitted to?",
                               call->operands[1],
                               shard_line(job->shard, shard_row(job, i / job->model.outputs)));
    return true;
}

static bool write_header(const struct prediction *job, struct pool *pool, FILE *stream,
                         struct error *error)
{
    const struct model *model = &job->model;
    fputs(job->source.options.drop_missing ? "line," : "", stream);
    fputs(loss_has_classes(model->loss) ? "label" : "value", stream);
    for (size_t k = model->loss->labels == LABELS_TWO; k < model->schema->n_classes; k++) {
        const char *name = pool_format(pool, "p(%s)", model->schema->classes[k]);
        if (name == NULL)
            return error_no_memory(error);
        fputc(',', stream);
        csv_write_text(stream, name);
    }
    fputc('\n', stream);
    return true;
}

static void write_row(const struct prediction *job, size_t row, FILE *stream)
{
    const struct model *model = &job->model;
    const double *scores = job->scores + row * model->outputs;
    if (job->source.options.drop_missing)
        fprintf(stream, "%zu,", shard_line(job->shard, shard_row(job, row)));
    if (loss_has_classes(model->loss)) {
        double probabilities[LIMIT_CLASSES];
        csv_write_text(stream,
                       model->schema->classes[metrics_classify(model, scores, probabilities)]);
        for (size_t k = model->loss->labels == LABELS_TWO; k < model->schema->n_classes; k++) {
            fputc(',', stream);
            csv_write_number(stream, probabilities[k]);
        }
    } else {
        csv_write_number(stream, model->loss->mean(scores[0]));
    }
    fputc('\n', stream);
}

/* A lone empty cell is quoted, since many readers skip a blank line. */
static void write_empty_row(const struct model *model, FILE *stream)
{
    fputs(loss_has_classes(model->loss) ? "" : "\"\"", stream);
    for (size_t k = model->loss->labels == LABELS_TWO; k < model->schema->n_classes; k++)
        fputc(',', stream);
    fputc('\n', stream);
}

static void write_rows(const struct prediction *job, FILE *stream)
{
    for (size_t row = 0, next = 0; row < job->rows && !ferror(stream); row++) {
        if (next < job->data.x.rows && shard_row(job, next) == row)
            write_row(job, next++, stream);
        else if (!job->source.options.drop_missing)
            write_empty_row(&job->model, stream);
    }
}

/* Prints a metric to `log`, or to standard output if that is NULL. */
static void report(const struct log *log, const char *name, double value, const char *note)
{
    if (isnan(value))
        return;
    if (log != NULL)
        log_event(log, LOG_INFO, "metric",
                  LOG_FIELDS(LOG_TEXT("name", name), LOG_NUMBER("value", value)), "%s %.6g%s", name,
                  value, note);
    else
        printf("%-9s %.6g%s\n", name, value, note);
}

static bool is_standard_output(const char *path)
{
    return strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0 ||
           strcmp(path, "/dev/fd/1") == 0;
}

static bool report_metrics(struct invocation *call, const struct prediction *job)
{
    struct metrics metrics;
    if (job->model.loss->labels == LABELS_SURVIVAL)
        return true;
    if (!metrics_measure(&job->model, &job->data, job->scores, &metrics, &call->error))
        return false;
    const struct roles *roles = shard_summary(job->shard)->roles;
    if (has_formula(job) ? metrics.rows == 0 : roles != NULL && roles->label[0] == '\0') {
        log_info(&call->log, "no-labels", "the data has no %s, so there are no metrics",
                 has_formula(job) ? "outcome that suits the model" : "label column");
        return true;
    }
    char note[600] = "";
    if (metrics.rows < job->data.x.rows) {
        const struct schema *schema = job->model.schema;
        names_describe(schema->classes, schema->n_classes, note, sizeof note);
        log_warning(
            &call->log, "unknown-labels",
            "the metrics leave out %s of %s rows, whose label is missing or %s%s",
            text_count(job->data.x.rows - metrics.rows).text, text_count(job->data.x.rows).text,
            schema->n_classes > 0 ? "not one of the model's: " : "out of the loss's range", note);
    }
    const struct log *log = is_standard_output(job->output) ? &call->log : NULL;
    snprintf(note, sizeof note, " (%s%zu of %zu)", job->data.weight ? "weighted; by rows, " : "",
             metrics.correct, metrics.rows);
    report(log, "accuracy", metrics.accuracy, note);
    report(log, "log-loss", metrics.log_loss, "");
    report(log, "AUC", metrics.auc, "");
    report(log, "RMSE", metrics.rmse, "");
    report(log, "R2", metrics.r2, "");
    report(log, "deviance", metrics.deviance, " (mean)");
    return true;
}

static bool predict(struct invocation *call, struct prediction *job)
{
    struct file_draft draft;
    if (!score(call, job) || !file_begin(&draft, job->output, &call->error))
        return false;
    if (!write_header(job, &call->pool, draft.stream, &call->error)) {
        file_abandon(&draft);
        return false;
    }
    write_rows(job, draft.stream);
    return file_commit(&draft, &call->error) && report_metrics(call, job);
}

static bool run(struct invocation *call)
{
    struct prediction job = {0};
    const struct option_group groups[] = {
        {"Output", specs, &job}, {"Data", shard_option_specs, &job.source.options}, {0}};
    if (!command_parse(call, groups))
        return false;
    for (size_t i = 0; i < call->operand_count; i++)
        if (file_same(job.output, call->operands[i]))
            return error_input(&call->error, "-o %s would overwrite the %s", job.output,
                               i == 0 ? "model" : "data");
    if (!file_check_writable(job.output, &call->error) ||
        !model_load(call->operands[0], &call->pool, &job.model, &call->error))
        return false;
    model_warn(&job.model, &call->log);
    job.source.paths = call->operands + 1;
    job.source.path_count = 1;
    const struct shard_expected expected = bind_expected_columns(job.model.schema);
    const struct shard_options *data = &job.source.options;
    if (has_formula(&job) && (data->label != NULL || data->weight != NULL || data->offset != NULL))
        return error_input(&call->error, "--label, --weight and --offset do not go with a model "
                                         "that has a formula, which names its own columns");
    job.source.all_columns = has_formula(&job);
    job.source.expected = has_formula(&job) ? NULL : &expected;
    const bool ok = predict(call, &job);
    shard_destroy(&job.shard);
    return ok;
}

const struct command command_predict = {
    .name = "predict",
    .summary = "apply a model to data",
    .usage = "MODEL DATA [-o FILE]",
    .description =
        "Writes a label and probabilities, or a value, for each row. The model knows its CSV "
        "columns and their roles, so they need no options. If the rows have labels, prints "
        "accuracy, log-loss and AUC, or RMSE and R2: to standard output with -o, else to the log.",
    .example = "curvet predict model.json test.svm -o predictions.csv",
    .least_operands = 2,
    .most_operands = 2,
    .run = run,
};
