#include "operations/fit_flags.h"

#include "common/base/file.h"
#include "common/design/design.h"
#include "common/fit/negotiation.h"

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

const struct option_spec fit_rows_specs[] = {
    {"rows-of", OPTION_TEXT, FIELD(rows_path), "MODEL",
     .help = "use only the rows that this model used, so that the two can be compared"},
    {0},
};

static bool take_rows_of(struct fit_flags *flags, struct invocation *call)
{
    struct model model;
    const char *filter;
    if (!model_load(flags->rows_path, &call->pool, &model, &call->error))
        return error_wrap(&call->error, "--rows-of");
    return design_rows_filter(model.schema, &call->pool, &filter, &call->error) &&
           fit_option_set(&flags->options, "rows-filter", filter, &call->error);
}

static bool check_filters(const struct fit_options *options, struct invocation *call)
{
    const struct question filters = {.where = options->where, .rows = options->rows};
    struct question_reads reads;
    return !negotiation_has_question(options) ||
           selection_columns(&filters, &call->pool, &reads, &call->error);
}

static bool write_model(struct host *host, const char *text, struct error *error)
{
    const struct fit_flags *flags = (const struct fit_flags *)host;
    if (flags->trace != NULL)
        fflush(flags->trace);
    return write_model_text(flags->call, flags->output, text, error);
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
    flags->call = call;
    if ((flags->rows_path != NULL && !take_rows_of(flags, call)) ||
        !check_filters(&flags->options, call) || !fit_options_complete(&flags->options, error) ||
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
        (flags->init_path != NULL && file_same(flags->init_path, flags->trace_path)) ||
        (flags->rows_path != NULL && file_same(flags->rows_path, flags->trace_path)))
        return error_input(error, "--trace %s would replace a model", flags->trace_path);
    if (!trace_file_open(&flags->trace_file, flags->trace_path, &flags->call->log, error))
        return false;
    flags->trace = flags->trace_file.stream;
    if (trace_header != NULL)
        trace_file_begin(&flags->trace_file, trace_header, false);
    return true;
}

bool fit_flags_choose_loading(struct fit_flags *flags, struct shard_source *source,
                              struct error *error)
{
    const struct shard_options *data = &source->options;
    source->all_columns = negotiation_has_question(&flags->options);
    if (flags->options.formula[0] == '\0')
        return true;
    if (data->offset != NULL)
        return error_input(error, "in place of --offset, add offset(%.80s) to the formula",
                           data->offset);
    if (data->label != NULL)
        log_warning(&flags->call->log, "option",
                    "--label is ignored, since the formula names the outcome");
    return data->weight == NULL || fit_option_set(&flags->options, "weight", data->weight, error);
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
