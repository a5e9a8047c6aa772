#include "api/context.h"

#include "common/base/c_locale.h"
#include "common/base/version.h"

#include <stdlib.h>

const char *curvet_version(void)
{
    return CURVET_VERSION;
}

struct curvet_context *curvet_context_create(unsigned flags)
{
    struct curvet_context *context = calloc(1, sizeof *context);
    struct error ignored;
    if (context == NULL || !cancellation_open(&context->cancellation, &ignored)) {
        free(context);
        return NULL;
    }
    context->flags = flags;
    if (events_open(&context->events))
        return context;
    curvet_context_destroy(context);
    return NULL;
}

void curvet_context_destroy(struct curvet_context *context)
{
    if (context == NULL)
        return;
    events_close(&context->events);
    cancellation_close(&context->cancellation);
    pool_release(&context->call.pool);
    free(context->output);
    free(context);
}

const char *curvet_message(const struct curvet_context *context)
{
    return context->call.error.message;
}

const char *curvet_output(const struct curvet_context *context)
{
    return context->output != NULL ? context->output : "";
}

void curvet_listen(struct curvet_context *context, curvet_listener *listener, void *user)
{
    context->events.listener = listener;
    context->events.user = user;
}

void curvet_cancel(struct curvet_context *context)
{
    cancellation_request(&context->cancellation);
}

static struct cancellation *own_cancellation(struct invocation *call)
{
    return &((struct curvet_context *)call)->cancellation;
}

bool context_begin(struct curvet_context *context, const char *command)
{
    const bool to_stderr = context->flags & CURVET_LOG_TO_STDERR;
    context->host_locale = c_locale_enter();
    pool_release(&context->call.pool);
    free(context->output);
    context->output = NULL;
    context->call = (struct invocation){
        .name = command,
        .reads_environment = context->flags & CURVET_READ_ENVIRONMENT,
        .output = open_memstream(&context->output, &context->output_size),
        .arm_cancellation = own_cancellation,
        .log = {.stream = to_stderr ? stderr : context->events.stream, .threshold = LOG_INFO},
        .keeps_model = true,
    };
    return context->call.output != NULL || error_no_memory(&context->call.error);
}

/* Each option becomes one word, so that no value can be taken for another option. */
static bool make_arguments(struct invocation *call, const char *const *options)
{
    size_t count = 0;
    while (options != NULL && options[count] != NULL)
        count++;
    call->argv = POOL_NEW(&call->pool, char *, count + 1);
    for (size_t i = 0; i < count && !call->pool.failed; i++) {
        if (!ascii_is_letter(options[i][0]))
            return error_input(&call->error,
                               "write the option \"%.80s\" as NAME=VALUE or NAME, with no dashes",
                               options[i]);
        call->argv[call->argc++] = pool_format(&call->pool, "--%s", options[i]);
    }
    return pool_check(&call->pool, &call->error);
}

bool context_parse(struct curvet_context *context, const char *const *options,
                   const struct option_group *groups)
{
    struct invocation *call = &context->call;
    struct all_options all;
    if (!make_arguments(call, options) || !invocation_parse(call, groups, &all))
        return false;
    if (all.general.help)
        return error_input(&call->error, "`curvet %s --help` lists the options", call->name);
    call->log.json |= call->log.stream == context->events.stream;
    invocation_warn(call, &all);
    return true;
}

static enum curvet_status status_of(enum error_kind kind)
{
    switch (kind) {
    case ERROR_INPUT:
        return CURVET_BAD_INPUT;
    case ERROR_MEMORY:
        return CURVET_NO_MEMORY;
    case ERROR_NETWORK:
        return CURVET_NETWORK;
    case ERROR_INTERRUPTED:
        return CURVET_INTERRUPTED;
    default:
        return CURVET_FAILED;
    }
}

enum curvet_status context_end(struct curvet_context *context, bool ok)
{
    struct invocation *call = &context->call;
    if (call->output != NULL) {
        const bool lost = ferror(call->output);
        if ((fclose(call->output) != 0 || lost || context->output == NULL) && ok)
            ok = error_no_memory(&call->error);
    }
    call->output = NULL;
    /* A request that came too late for this call must not end the next. */
    cancellation_clear_descriptor(&context->cancellation);
    while (cancellation_take(&context->cancellation))
        continue;
    c_locale_leave(context->host_locale);
    if (!ok) {
        free(context->output);
        context->output = NULL;
        return status_of(call->error.kind);
    }
    if (call->status == EXIT_UNCONVERGED)
        return CURVET_UNCONVERGED;
    call->error = (struct error){ERROR_NONE, ""};
    return CURVET_OK;
}
