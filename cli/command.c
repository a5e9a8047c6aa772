#include "cli/command.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool check_operands(struct invocation *call)
{
    const struct command *command = call->command;
    if (call->operand_count > command->most_operands)
        return error_input(&call->error, "unexpected argument \"%s\"; usage: curvet %s %s",
                           call->operands[command->most_operands], command->name, command->usage);
    if (call->operand_count < command->least_operands)
        return error_input(&call->error, "missing argument; usage: curvet %s %s", command->name,
                           command->usage);
    return true;
}

static struct cancellation *cancel_on_signal(struct invocation *call)
{
    return command_cancel_on_signal(&call->error);
}

bool command_parse(struct invocation *call, const struct option_group *groups)
{
    struct all_options all;
    call->name = call->command->name;
    call->reads_environment = true;
    call->output = stdout;
    call->arm_cancellation = cancel_on_signal;
    const bool ok = invocation_parse(call, groups, &all);
    const char *terminal = getenv("TERM");
    call->log.terminal = isatty(STDERR_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
    if (all.general.help) {
        command_print_help(call->command, all.groups);
        call->error.kind = ERROR_NONE;
        return false;
    }
    invocation_warn(call, &all);
    return ok && check_operands(call);
}

bool command_require(struct invocation *call, const char *name, bool given)
{
    return given || error_input(&call->error, "--%s is required; usage: curvet %s %s", name,
                                call->command->name, call->command->usage);
}
