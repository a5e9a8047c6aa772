#include "common/fit/report.h"

#include "common/base/text.h"

#include <math.h>

#define LINE_SECONDS 1
#define BAR_SECONDS 0.1 /* often enough to look smooth */

void report_trace_row(FILE *trace, const struct progress *progress)
{
    fprintf(trace, "%.6f,%.6g,%.6g,%zu,%zu,%zu,%s,%s,%d", progress->seconds, progress->passes,
            progress->check_passes, progress->updates, progress->messages, progress->bytes,
            text_number(progress->objective).text, text_number(progress->grad_norm).text,
            progress->exact);
}

static void log_line(const struct report *report, const struct progress *progress)
{
    const double rate = (double)(progress->updates - report->line_updates) /
                        (progress->seconds - report->line_seconds);
    const bool known = progress->point > 0;
    const char *about = progress->exact ? "" : "~";
    /* A fit that has not moved since the last line is waiting, for nobody knows how long. */
    const bool moved = progress->updates != report->line_updates ||
                       progress->passes + progress->check_passes != report->line_passes;
    const double seconds_left = moved && progress->seconds_left >= 0 ? progress->seconds_left : NAN;
    char text[256] = "";
    text_append(text, sizeof text, "%.60s%spass %.1f", progress->stage,
                progress->stage[0] != '\0' ? ": " : "", progress->passes);
    if (known)
        text_append(text, sizeof text, "  objective %s%.10g  gradient %s%.1e", about,
                    progress->objective, about, progress->grad_norm);
    text_append(text, sizeof text, "  %.*f updates/s", rate < 10, rate);
    if (!isnan(seconds_left))
        text_append(text, sizeof text, "  about %s left", text_seconds(ceil(seconds_left)).text);
    log_event(
        report->log, LOG_INFO, "progress",
        LOG_FIELDS(LOG_NUMBER("passes", progress->passes), LOG_NUMBER("updates", progress->updates),
                   LOG_NUMBER("objective", known ? progress->objective : NAN),
                   LOG_NUMBER("grad_norm", known ? progress->grad_norm : NAN),
                   LOG_NUMBER("exact", progress->exact), LOG_NUMBER("updates_per_second", rate),
                   LOG_NUMBER("seconds", progress->seconds),
                   LOG_NUMBER("seconds_left", seconds_left)),
        "%s", text);
}

void report_progress(struct report *report, const struct progress *progress)
{
    if (report->trace != NULL && progress->point != report->traced_point) {
        report_trace_row(report->trace, progress);
        fputc('\n', report->trace);
    }
    report->traced_point = progress->point;
    const bool line =
        progress->seconds >= report->line_seconds + LINE_SECONDS && progress->fraction < 1;
    if (line) {
        log_line(report, progress);
        report->line_seconds = progress->seconds;
        report->line_updates = progress->updates;
        report->line_passes = progress->passes + progress->check_passes;
        if (report->trace != NULL)
            fflush(report->trace);
    }
    if (line || report->bar_seconds == 0 ||
        progress->seconds >= report->bar_seconds + BAR_SECONDS) {
        log_bar(report->log, progress->fraction, "fitting, pass %.1f", progress->passes);
        report->bar_seconds = progress->seconds;
    }
}

static void report_dropped_rows(const struct log *log, const struct model *model)
{
    const struct formula_schema *formula = model->schema->formula;
    if (formula != NULL && formula->withholds_dropped)
        log_info(log, "missing",
                 "left out rows with missing values, at some site too few to count, and kept %s",
                 text_count(formula->rows).text);
    else if (formula != NULL && formula->dropped_rows > 0)
        log_event(log, LOG_INFO, "missing", LOG_FIELDS(LOG_NUMBER("rows", formula->dropped_rows)),
                  "left out %s row%s with missing values, and kept %s",
                  text_count(formula->dropped_rows).text, formula->dropped_rows == 1 ? "" : "s",
                  text_count(formula->rows).text);
}

void report_start(const struct log *log, const struct model *model, size_t sites, size_t rows)
{
    const size_t features = model->schema->features;
    log_event(log, LOG_INFO, "fit",
              LOG_FIELDS(LOG_TEXT("loss", model->loss->name), LOG_NUMBER("rows", rows),
                         LOG_NUMBER("features", features), LOG_NUMBER("shards", sites)),
              "fitting %s to %s rows and %s features on %zu shard%s", model->loss->name,
              text_count(rows).text, text_count(features).text, sites, sites == 1 ? "" : "s");
    report_dropped_rows(log, model);
}

void report_summary(const struct log *log, const struct model *model)
{
    const struct model_run *run = &model->run;
    char verdict[512] = "converged";
    char checked[96] = "";
    if (!run->converged)
        snprintf(verdict, sizeof verdict, "NOT converged (%.400s)",
                 run->stopped ? run->stopped : "stopped");
    if (!isnan(run->objective))
        snprintf(checked, sizeof checked, "objective %.13g, gradient %.1e, ", run->objective,
                 run->grad_norm);
    log_event(log, run->converged ? LOG_INFO : LOG_WARNING, "done",
              LOG_FIELDS(LOG_NUMBER("converged", run->converged), LOG_TEXT("method", run->method),
                         LOG_NUMBER("objective", run->objective),
                         LOG_NUMBER("grad_norm", run->grad_norm), LOG_NUMBER("passes", run->passes),
                         LOG_NUMBER("check_passes", run->check_passes),
                         LOG_NUMBER("updates", run->updates), LOG_NUMBER("messages", run->messages),
                         LOG_NUMBER("bytes", run->bytes), LOG_NUMBER("seconds", run->seconds)),
              "%s: %s%.1f passes of %s and %.0f to check, %s updates, %s, %s", verdict, checked,
              run->passes, run->method, run->check_passes, text_count(run->updates).text,
              text_bytes((double)run->bytes).text, text_seconds(run->seconds).text);
}

void report_cv_point(const struct log *log, const struct model_cv_point *point)
{
    log_event(log, LOG_INFO, "cv-point",
              LOG_FIELDS(LOG_NUMBER("l2", point->l2), LOG_NUMBER("l1", point->l1),
                         LOG_NUMBER("loss", point->loss),
                         LOG_NUMBER("std_error", point->std_error)),
              "l2 %-10.4g l1 %-10.4g held-out loss %.6f +- %.6f", point->l2, point->l1, point->loss,
              point->std_error);
}

void report_result(const struct log *log, const struct model *model)
{
    for (size_t i = 0; i < model->cv.count; i++)
        report_cv_point(log, &model->cv.points[i]);
    if (model->cv.count > 0)
        log_info(log, "cv", "cross-validation chose l2 %g and l1 %g", model->l2, model->l1);
    for (size_t i = 0; i < model->run.omitted_count; i++)
        log_warning(log, "omitted", "the model leaves out the rows of %s", model->run.omitted[i]);
    report_dropped_rows(log, model);
    report_summary(log, model);
}
