/* What every command shares: its description, option parsing, help and exit status. */
#ifndef CURVET_CLI_COMMAND_H
#define CURVET_CLI_COMMAND_H

#include "cli/signals.h"
#include "common/base/log.h"
#include "common/base/options.h"
#include "common/base/pool.h"

#include <stdint.h>

/* One run of a command. main releases the pool, and reports the error if `run` returns false. */
struct invocation {
    const struct command *command;
    int argc;
    char **argv; /* what follows the command's name */
    struct pool pool;
    struct error error;
    enum exit_status status; /* for a run that returns true; EXIT_DONE unless the command sets it */
    /* Filled by command_parse. */
    struct log log;
    const char **operands;
    size_t operand_count;
};

struct command {
    const char *name;
    const char *summary;     /* one line, for the list of commands */
    const char *usage;       /* what follows the name */
    const char *description; /* wrapped for the help; may be NULL */
    const char *example;     /* whole command lines */
    size_t least_operands, most_operands;
    bool (*run)(struct invocation *call);
};

/* Fills the groups' targets from, in rising precedence: their defaults, the --config file, CURVET_*
 * variables and the command line. Adds the options that all commands have, and sets up the log.
 * With --help, prints the help and returns false with an error of kind ERROR_NONE. */
bool command_parse(struct invocation *call, const struct option_group *groups);

/* Fails with a usage error unless the option called `name` was given a value. */
bool command_require(struct invocation *call, const char *name, bool given);

/* Takes a finished machine's outcome as the command's. False if that is a failure. */
bool command_conclude(struct invocation *call, const struct machine *machine);

void command_print_help(const struct command *command, const struct option_group *groups);

extern const struct command command_train, command_server, command_worker, command_peer,
    command_describe, command_submit, command_status, command_pull, command_jobs, command_cancel,
    command_retire, command_predict, command_summary, command_compare, command_export,
    command_simulate, command_generate, command_keygen, command_audit;

#endif
