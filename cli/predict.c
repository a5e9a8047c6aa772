/* curvet predict: a model's predictions for rows, and its metrics if they have labels. */
#include "cli/command.h"
#include "common/base/file.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/model/metrics.h"
#include "common/table/csv_write.h"
#include "common/table/names.h"
#include "operations/prediction.h"

#include <math.h>
#include <string.h>

static const struct option_spec specs[] = {
    {"output", OPTION_TEXT, 0, "FILE",
     "where to write the predictions, as CSV; - is standard output", .fallback = "-",
     .letter = 'o'},
    {0},
};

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
        fprintf(stream, "%zu,", shard_line(job->shard, prediction_shard_row(job, row)));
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
        if (next < job->data.x.rows && prediction_shard_row(job, next) == row)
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

static bool report_metrics(struct invocation *call, const struct prediction *job,
                           const char *output)
{
    struct metrics metrics;
    if (job->model.loss->labels == LABELS_SURVIVAL)
        return true;
    if (!metrics_measure(&job->model, &job->data, job->scores, &metrics, &call->error))
        return false;
    const struct roles *roles = shard_summary(job->shard)->roles;
    if (prediction_has_formula(job) ? metrics.rows == 0
                                    : roles != NULL && roles->label[0] == '\0') {
        log_info(&call->log, "no-labels", "the data has no %s, so there are no metrics",
                 prediction_has_formula(job) ? "outcome that suits the model" : "label column");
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
    const struct log *log = is_standard_output(output) ? &call->log : NULL;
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

static bool predict(struct invocation *call, struct prediction *job, const char *output)
{
    struct file_draft draft;
    if (!prediction_score(job, call) || !file_begin(&draft, output, &call->error))
        return false;
    if (!write_header(job, &call->pool, draft.stream, &call->error)) {
        file_abandon(&draft);
        return false;
    }
    write_rows(job, draft.stream);
    return file_commit(&draft, &call->error) && report_metrics(call, job, output);
}

static bool run(struct invocation *call)
{
    struct prediction job = {0};
    const char *output;
    const struct option_group groups[] = {{"Output", specs, &output}, PREDICTION_GROUPS(&job), {0}};
    if (!command_parse(call, groups))
        return false;
    for (size_t i = 0; i < call->operand_count; i++)
        if (file_same(output, call->operands[i]))
            return error_input(&call->error, "-o %s would overwrite the %s", output,
                               i == 0 ? "model" : "data");
    if (!file_check_writable(output, &call->error) ||
        !model_load(call->operands[0], &call->pool, &job.model, &call->error))
        return false;
    const bool ok = predict(call, &job, output);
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
