/* The options of every command that asks for a fit, and the files that they name. */
#ifndef CURVET_OPERATIONS_FIT_FLAGS_H
#define CURVET_OPERATIONS_FIT_FLAGS_H

#include "common/model/model.h"
#include "common/net/host.h"
#include "common/net/wire_options.h"
#include "common/table/shard.h"
#include "operations/invocation.h"
#include "operations/model_output.h"
#include "operations/trace_file.h"

/* Zero it before parsing. */
struct fit_flags {
    struct host host; /* writes the model to `output` */
    struct fit_options options;
    const char *output, *init_path, *trace_path, *rows_path;

    /* From fit_flags_prepare. */
    struct invocation *call;
    const struct model *init; /* in the invocation's pool; NULL if there is none */
    FILE *trace;              /* the stream of trace_file; NULL if there is none */
    struct trace_file trace_file;
};

extern const struct option_spec fit_file_specs[], fit_rows_specs[];

#define QUESTION_GROUPS(flags)                                                                     \
    {"Question", fit_question_specs, &(flags)->options},                                           \
    {                                                                                              \
        NULL, fit_rows_specs, (flags)                                                              \
    }
#define METHOD_GROUPS(flags)                                                                       \
    {"Fit", fit_option_specs, &(flags)->options}, {"Files", fit_file_specs, (flags)},              \
    {                                                                                              \
        "For a paper's exact run", fit_tuning_specs, &(flags)->options                             \
    }
#define FIT_GROUPS(flags) QUESTION_GROUPS(flags), METHOD_GROUPS(flags)

/* In place of FIT_GROUPS, for a command that holds no rows. */
#define REMOTE_FIT_GROUPS(flags)                                                                   \
    QUESTION_GROUPS(flags), {NULL, fit_weight_specs, &(flags)->options}, METHOD_GROUPS(flags)

/* Before any long work, refuses options that conflict, an output that cannot be written or would
 * replace the data, and a bad --init. Opens the trace, with this header. If that is NULL, the
 * caller calls trace_file_begin once it knows whether the fit is resumed. */
bool fit_flags_prepare(struct fit_flags *flags, struct invocation *call, enum topology topology,
                       const char *trace_header);

/* For a command that holds rows and knows its one fit: says how to load them, and with a formula
 * makes their --weight the fit's. Call it after fit_flags_prepare. */
bool fit_flags_choose_loading(struct fit_flags *flags, struct shard_source *source,
                              struct error *error);

/* The fit as a job for a server, in the invocation's pool. */
bool fit_flags_job(const struct fit_flags *flags, struct invocation *call, Curvet__Job *job);

/* Closes the trace. */
void fit_flags_close(struct fit_flags *flags);

#endif
