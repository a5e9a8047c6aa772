#include "cli/interrupt_flags.h"

const struct option_spec interrupt_specs[] = {
    {"interrupted-status", OPTION_COUNT, offsetof(struct interrupt_flags, status), "N",
     "exit with status N if SIGINT or SIGTERM leaves the work unfinished, so that a scheduler can "
     "tell an evicted process from one that finished",
     .otherwise = "the usual statuses", .least = 1, .most = 255},
    {0},
};

bool interrupt_flags_parse(const struct interrupt_flags *flags, struct invocation *call,
                           const struct option_group *groups, enum exit_status usual)
{
    command_defer_signals();
    const bool ok = command_parse(call, groups);
    command_exit_on_signal(flags->status != 0 ? (enum exit_status)flags->status : usual);
    return ok;
}

bool interrupt_flags_conclude(const struct interrupt_flags *flags, struct invocation *call, bool ok)
{
    if (flags->status == 0 || !command_was_interrupted())
        return ok;
    if (!ok)
        log_error(&call->log, "error", "%s", call->error.message);
    call->status = (enum exit_status)flags->status;
    return true;
}
