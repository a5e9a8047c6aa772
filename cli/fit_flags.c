#include "cli/fit_flags.h"

#include "common/base/file.h"

#include <string.h>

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
    if (!fit_options_complete(&flags->options, error) ||
        !fit_options_check(&flags->options, topology, error) ||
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
    if (!trace_file_open(&flags->trace_file, flags->trace_path, flags->log, error))
        return false;
    flags->trace = flags->trace_file.stream;
    if (trace_header != NULL)
        trace_file_begin(&flags->trace_file, trace_header, false);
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
    trace_file_close(&flags->trace_file);
    flags->trace = NULL;
}
