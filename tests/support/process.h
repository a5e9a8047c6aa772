/* Real processes for tests. Commands are shell words, run in the scratch folder, where `curvet`
 * is the program under test. Every wait has a deadline, and no child outlives the test program. */
#ifndef CURVET_TESTS_PROCESS_H
#define CURVET_TESTS_PROCESS_H

#include "common/base/error.h"

#include <sys/types.h>

struct process {
    pid_t pid; /* 0 once it has ended */
    const char *command;
    const char *output_path, *log_path; /* its standard output and error */
};

/* Starts one simple command, which signals then reach. */
struct process *process_start(const char *command, ...) PRINTF_LIKE(1, 2);

/* Waits for it to end with this exit status, or 128 plus a signal's number. */
void process_expect_exit(struct process *process, int status);

/* Runs any shell command to its end, and checks its exit status. */
struct process *process_run(int status, const char *command, ...) PRINTF_LIKE(2, 3);

/* The lines of the log so far that have `text`. */
int process_count_in_log(const struct process *process, const char *text);

/* Waits until the log has `text`, at least `times` times. */
void process_await_log(struct process *process, const char *text, int times);

void process_signal(const struct process *process, int signal);
void process_kill(struct process *process);                  /* kill -9, and wait */
void process_terminate(struct process *process, int status); /* SIGTERM, and expect an exit */

char *process_output(const struct process *process);
char *process_log(const struct process *process);

/* A cmocka teardown that kills whatever a failed test left running. */
int process_teardown(void **state);
#define process_test(test) cmocka_unit_test_teardown(test, process_teardown)

/* A loopback port from the system, kept from other programs' requests for a free one. */
int free_port(void);

/* For a polling loop: sleeps a moment, and is false once `began` is a deadline's length ago. */
bool keep_waiting(double began);

#endif
