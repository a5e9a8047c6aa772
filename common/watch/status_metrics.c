#include "common/watch/status_metrics.h"

#include "common/base/text.h"
#include "common/base/version.h"
#include "common/watch/status_json.h"

#include <math.h>
#include <string.h>

/* A name that ends in _total is a counter's. A value of NaN is unknown, and is left out. */
struct metric {
    const char *name, *help;
    double value;
};

static void print_declaration(FILE *stream, const struct metric *metric)
{
    const char *suffix = strrchr(metric->name, '_');
    fprintf(stream, "# HELP curvet_%s %s\n# TYPE curvet_%s %s\n", metric->name, metric->help,
            metric->name, suffix != NULL && strcmp(suffix, "_total") == 0 ? "counter" : "gauge");
}

/* `label` may be NULL. */
static void print_sample(FILE *stream, const struct metric *metric, const char *label,
                         const char *text)
{
    if (!isfinite(metric->value))
        return;
    fprintf(stream, "curvet_%s", metric->name);
    if (label != NULL) {
        char value[256];
        snprintf(value, sizeof value, "%s", text);
        text_make_printable(value);
        fprintf(stream, "{%s=\"", label);
        for (const char *letter = value; *letter != '\0'; letter++)
            fprintf(stream, *letter == '"' || *letter == '\\' ? "\\%c" : "%c", *letter);
        fputs("\"}", stream);
    }
    fprintf(stream, " %s\n", text_number(metric->value).text);
}

static void print_identity(FILE *stream, const Curvet__Status *status)
{
    static const char *const states[] = {"waiting", "fitting", "done", "failed"};
    const struct metric build = {"build_info", "The release, as a label.", 1};
    struct metric state = {"state", "1 for the present state, 0 for the others.", 0};
    print_declaration(stream, &build);
    print_sample(stream, &build, "version", CURVET_VERSION);
    print_declaration(stream, &state);
    for (size_t i = 0; i < sizeof states / sizeof *states; i++) {
        state.value = strcmp(status->state, states[i]) == 0;
        print_sample(stream, &state, "state", states[i]);
    }
}

static void print_fit(FILE *stream, const Curvet__Status *status, double age)
{
    const Curvet__Progress *progress = status_progress(status);
    const bool known = progress->point > 0;
    const struct metric metrics[] = {
        {"uptime_seconds", "Time since the process was ready.", status->uptime_seconds + age},
        {"status_age_seconds", "Age of these figures; it rises in a long computation.", age},
        {"expected_workers", "Workers that a fit waits for.", status->expected_workers},
        {"load_failures", "Workers that could not load their data.",
         (double)status->n_load_failures},
        {"fits_total", "Fits begun.", (double)status->fits},
        {"queued_fits", "Fits waiting to begin.", status->queued},
        {"dropped_messages_total", "Messages that failed a check.", (double)status->dropped},
        {"state_save_failing", "1 if the last save of the state failed.",
         status->state_error[0] != '\0'},
        {"state_save_failures_total", "Saves of the state that failed.",
         (double)status->state_save_failures},
        {"fit_passes_total", "Passes over the data for updates.", progress->passes},
        {"fit_check_passes_total", "Passes for exact checks.", progress->check_passes},
        {"fit_updates_total", "Updates taken.", (double)progress->updates},
        {"fit_messages_total", "Messages of the fit.", (double)progress->messages},
        {"fit_bytes_total", "Size of the fit's messages.", (double)progress->bytes},
        {"fit_duration_seconds", "Time that the fit has taken.", progress->seconds},
        {"fit_progress_ratio", "An estimate of the part done.", progress->fraction},
        {"fit_objective", "The latest objective.", known ? progress->objective : NAN},
        {"fit_gradient_norm", "The latest gradient's norm.", known ? progress->grad_norm : NAN},
    };
    for (size_t i = 0; i < sizeof metrics / sizeof *metrics; i++) {
        print_declaration(stream, &metrics[i]);
        print_sample(stream, &metrics[i], NULL, NULL);
    }
}

enum {
    WORKER_METRICS = 7
};

static struct metric worker_metric(const Curvet__Member *member, size_t index)
{
    const struct metric metrics[WORKER_METRICS] = {
        {"worker_up", "0 if the worker is lost.", strcmp(member->state, "lost") != 0},
        {"worker_straggler", "1 if its tasks take twice the others' time.", member->straggler},
        {"worker_rows", "Rows that it holds.", (double)member->rows},
        {"worker_updates_total", "Its replies in the fit.", (double)member->updates},
        {"worker_staleness", "Others' replies during its last task.", (double)member->staleness},
        {"worker_bytes_total", "Bytes to and from it.", (double)member->bytes},
        {"worker_last_seen_seconds", "Time since it was heard.", member->last_seen_seconds},
    };
    return metrics[index];
}

void status_print_metrics(FILE *stream, const Curvet__Status *status, double age)
{
    print_identity(stream, status);
    print_fit(stream, status, age);
    for (size_t index = 0; index < WORKER_METRICS; index++) {
        for (size_t i = 0; i < status->n_workers; i++) {
            const struct metric metric = worker_metric(status->workers[i], index);
            if (i == 0)
                print_declaration(stream, &metric);
            print_sample(stream, &metric, "worker", status->workers[i]->name);
        }
    }
}
