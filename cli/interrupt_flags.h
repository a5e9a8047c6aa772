/* The --interrupted-status option of a server, worker or peer. It lets a scheduler tell a process
 * that was evicted, and has to be replaced, from one that finished. */
#ifndef CURVET_CLI_INTERRUPT_FLAGS_H
#define CURVET_CLI_INTERRUPT_FLAGS_H

#include "cli/command.h"

/* Zero it before parsing. */
struct interrupt_flags {
    size_t status; /* 0 without the option */
};

extern const struct option_spec interrupt_specs[];

/* command_parse. From then until a machine runs, a signal ends the program at once: with the
 * option's status, or else with `usual`. So does a signal that came while parsing. */
bool interrupt_flags_parse(const struct interrupt_flags *flags, struct invocation *call,
                           const struct option_group *groups, enum exit_status usual);

/* For a command whose work is unfinished, and which would return `ok`. If a signal stopped it and
 * the option was given, logs any error and sets the status. Returns what the command should. */
bool interrupt_flags_conclude(const struct interrupt_flags *flags, struct invocation *call,
                              bool ok);

#endif
