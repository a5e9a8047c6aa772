#include "cli/fit_flags.h"

#include "common/base/file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FIELD(name) offsetof(struct fit_flags, name)

const struct option_spec fit_file_specs[] = {
    {"output", OPTION_TEXT, FIELD(output), "MODEL", "where to write the model",
     .otherwise = "standard output", .letter = 'o'},
    {"init", OPTION_TEXT, FIELD(init_path), "MODEL", "start from this model's coefficients",
     .otherwise = "the fit with only an intercept"},
    {"trace", OPTION_TEXT, FIELD(trace_path), "FILE",
     .help = "write the objective and the gradient's norm as the fit goes, as CSV"},
    {0},
};

/* A fit may have taken hours, so a model that cannot be written is saved elsewhere. */
static void save_fallback_copy(const char *text, struct error *error)
{
    const char *folder = getenv("TMPDIR");
    char path[1024];
    struct error ignored;
    snprintf(path, sizeof path, "%s/curvet-model-XXXXXX.json", folder != NULL ? folder : "/tmp");
    const int file = mkstemps(path, strlen(".json"));
    if (file < 0)
        return;
    close(file);
    if (file_replace(path, text, strlen(text), &ignored))
        error_format(error, error->kind, "%s; the model is in %s instead", error->message, path);
    else
        unlink(path);
}

bool write_model_text(const char *path, const char *text, const struct log *log,
                      struct error *error)
{
    const bool printed = path == NULL || strcmp(path, "-") == 0;
    if (!file_replace(printed ? "-" : path, text, strlen(text), error)) {
        /* The path was checked before the fit, so a failure now is not bad usage. */
        if (error->kind == ERROR_INPUT)
            error->kind = ERROR_SYSTEM;
        if (!printed)
            save_fallback_copy(text, error);
        return false;
    }
    if (!printed)
        log_event(log, LOG_INFO, "written", LOG_FIELDS(LOG_TEXT("path", path)), "wrote %s", path);
    return true;
}

static bool write_model(struct host *host, const char *text, struct error *error)
{
    const struct fit_flags *flags = (const struct fit_flags *)host;
    if (flags->trace != NULL)
        fflush(flags->trace);
    return write_model_text(flags->output, text, flags->log, error);
}

static bool check_target(struct invocation *call, const char *flag, const char *path)
{
    for (size_t i = 0; path != NULL && i < call->operand_count; i++)
        if (file_same(path, call->operands[i]))
            return error_input(&call->error, "%s %s would replace the data", flag, path);
    return path == NULL || file_check_writable(path, &call->error);
}

bool fit_flags_prepare(struct fit_flags *flags, struct invocation *call, enum topology topology,
                       const char *trace_header)
{
    struct error *error = &call->error;
    flags->host.write_model = write_model;
    flags->log = &call->log;
    if (!fit_options_check(&flags->options, topology, error) ||
        !check_target(call, "-o", flags->output) ||
        !check_target(call, "--trace", flags->trace_path))
        return false;
    if (flags->init_path != NULL) {
        struct model *init = POOL_NEW(&call->pool, struct model, 1);
        if (!pool_check(&call->pool, error) ||
            !model_load(flags->init_path, &call->pool, init, error))
            return error_wrap(error, "--init");
        flags->init = init;
    }
    if (flags->trace_path == NULL)
        return true;
    if ((flags->output != NULL && (strcmp(flags->output, flags->trace_path) == 0 ||
                                   file_same(flags->output, flags->trace_path))) ||
        (flags->init_path != NULL && file_same(flags->init_path, flags->trace_path)))
        return error_input(error, "--trace %s would replace a model", flags->trace_path);
    flags->trace = strcmp(flags->trace_path, "-") == 0 ? stdout : fopen(flags->trace_path, "we");
    if (flags->trace == NULL)
        return error_errno(error, ERROR_INPUT, errno, "cannot write %s", flags->trace_path);
    fprintf(flags->trace, "%s\n", trace_header);
    return true;
}

bool fit_flags_job(const struct fit_flags *flags, struct invocation *call, Curvet__Job *job)
{
    curvet__job__init(job);
    return fit_options_export(&flags->options, &call->pool, &job->settings, &job->n_settings,
                              &call->error) &&
           (flags->init == NULL ||
            model_to_text(flags->init, &call->pool, &job->init, &call->error));
}

void fit_flags_close(struct fit_flags *flags)
{
    if (flags->trace == NULL || flags->trace == stdout)
        return;
    const bool failed = ferror(flags->trace) != 0;
    if (fclose(flags->trace) != 0 || failed)
        log_warning(flags->log, "trace", "%s is incomplete: %s", flags->trace_path,
                    strerror(errno));
    flags->trace = NULL;
}
