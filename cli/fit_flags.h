/* The options of every command that asks for a fit, and the files that they name. */
#ifndef CURVET_CLI_FIT_FLAGS_H
#define CURVET_CLI_FIT_FLAGS_H

#include "cli/command.h"
#include "cli/model_output.h"
#include "cli/trace_file.h"
#include "common/model/model.h"
#include "common/net/host.h"
#include "common/net/wire_options.h"

/* Zero it before parsing. */
struct fit_flags {
    struct host host; /* writes the model to `output` */
    struct fit_options options;
    const char *output, *init_path, *trace_path;
    const struct log *log;

    /* From fit_flags_prepare. */
    const struct model *init; /* in the invocation's pool; NULL if there is none */
    FILE *trace;              /* the stream of trace_file; NULL if there is none */
    struct trace_file trace_file;
};

extern const struct option_spec fit_file_specs[];

#define FIT_GROUPS(flags)                                                                          \
    {"Fit", fit_option_specs, &(flags)->options}, {"Files", fit_file_specs, (flags)},              \
    {                                                                                              \
        "For a paper's exact run", fit_tuning_specs, &(flags)->options                             \
    }

/* Before any long work, refuses options that conflict, an output that cannot be written or would
 * replace the data, and a bad --init. Opens the trace, with this header. If that is NULL, the
 * caller calls trace_file_begin once it knows whether the fit is resumed. */
bool fit_flags_prepare(struct fit_flags *flags, struct invocation *call, enum topology topology,
                       const char *trace_header);

/* The fit as a job for a server, in the invocation's pool. */
bool fit_flags_job(const struct fit_flags *flags, struct invocation *call, Curvet__Job *job);

/* Closes the trace. */
void fit_flags_close(struct fit_flags *flags);

#endif
