/* What every command shares: its description, option parsing, help and exit status. */
#ifndef CURVET_CLI_COMMAND_H
#define CURVET_CLI_COMMAND_H

#include "cli/signals.h"
#include "operations/invocation.h"

#include <stdint.h>

struct command {
    const char *name;
    const char *summary;     /* one line, for the list of commands */
    const char *usage;       /* what follows the name */
    const char *description; /* wrapped for the help; may be NULL */
    const char *example;     /* whole command lines */
    size_t least_operands, most_operands;
    /* main reports the error if it returns false. */
    bool (*run)(struct invocation *call);
};

/* invocation_parse, for a program: it reads the environment, and signals will interrupt the run.
 * With --help, prints the help and returns false with an error of kind ERROR_NONE. */
bool command_parse(struct invocation *call, const struct option_group *groups);

/* Fails with a usage error unless the option called `name` was given a value. */
bool command_require(struct invocation *call, const char *name, bool given);

void command_print_help(const struct command *command, const struct option_group *groups);

extern const struct command command_train, command_server, command_worker, command_peer,
    command_describe, command_submit, command_status, command_pull, command_jobs, command_cancel,
    command_retire, command_predict, command_summary, command_compare, command_export,
    command_simulate, command_generate, command_keygen, command_audit;

#endif
