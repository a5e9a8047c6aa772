/* What the program does on SIGINT and SIGTERM. The library installs no handlers. */
#ifndef CURVET_CLI_SIGNALS_H
#define CURVET_CLI_SIGNALS_H

#include "common/base/cancellation.h"
#include "operations/exit_status.h"

struct machine;
struct tcp;
struct tcp_setup;

/* From now on, a signal is only noted, and fails any system call that it finds waiting. The next
 * command_exit_on_signal acts on it. */
void command_defer_signals(void);

/* From now on, a signal ends the program at once with this status. For times when there is nothing
 * to save, such as while loading. */
void command_exit_on_signal(enum exit_status status);

/* From now on, a signal is a request on the cancellation that this returns, which lasts until the
 * program exits. NULL on failure. */
struct cancellation *command_cancel_on_signal(struct error *error);

/* As tcp_open, after taking the descriptor that command_run_tcp needs: once it listens, callers can
 * use up the rest. */
bool command_open_tcp(const struct tcp_setup *setup, struct tcp **tcp, struct error *error);

/* tcp_drive, with each signal as an interrupt. The outcome is the machine's. */
void command_run_tcp(struct tcp *tcp, struct machine *machine);

/* Whether a machine has been interrupted. A signal that came after its end does not count. */
bool command_was_interrupted(void);

#endif
