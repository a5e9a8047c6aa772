/* The calls that fit, serve and describe. Each is its command's operation and options. */
#include "api/models.h"
#include "api/tables.h"
#include "operations/describing.h"
#include "operations/local.h"
#include "operations/serving.h"
#include "operations/submission.h"

enum curvet_status curvet_fit(struct curvet_context *context, struct curvet_table *const *tables,
                              size_t count, const char *const *options, struct curvet_model **model)
{
    struct invocation *call = &context->call;
    struct local local = {0};
    const struct option_group groups[] = {LOCAL_GROUPS(&local), {0}};
    const bool ok = context_begin(context, "train") && context_parse(context, options, groups) &&
                    (count > 0 || error_input(&call->error, "there is no table to fit")) &&
                    tables_attach(context, tables, count) &&
                    local_build(&local, call, REPORT_TRACE_HEADER) && local_run(&local, call);
    local_release(&local);
    return models_end_call(context, ok, call->model, model);
}

enum curvet_status curvet_submit(struct curvet_context *context, const char *const *options,
                                 struct curvet_model **model)
{
    struct submission submission = {0};
    const struct option_group groups[] = {SUBMISSION_GROUPS(&submission), {0}};
    const bool ok = context_begin(context, "submit") && context_parse(context, options, groups) &&
                    submission_run(&submission, &context->call);
    return models_end_call(context, ok, context->call.model, model);
}

enum curvet_status curvet_serve(struct curvet_context *context, struct curvet_table *table,
                                const char *const *options)
{
    struct serving serving = {0};
    const struct option_group groups[] = {SERVING_GROUPS(&serving), {0}};
    const bool ok = context_begin(context, "worker") && context_parse(context, options, groups) &&
                    tables_attach(context, &table, 1) && serving_run(&serving, &context->call);
    return context_end(context, ok);
}

enum curvet_status curvet_describe(struct curvet_context *context,
                                   struct curvet_table *const *tables, size_t count,
                                   const char *const *options)
{
    struct describing flags;
    describing_prepare(&flags);
    const struct option_group groups[] = {DESCRIBING_GROUPS(&flags), {0}};
    const bool ok = context_begin(context, "describe") && context_parse(context, options, groups) &&
                    tables_attach(context, tables, count) && describing_run(&flags, &context->call);
    return context_end(context, ok);
}
