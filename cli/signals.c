#include "cli/signals.h"

#include "common/net/tcp.h"

#include <signal.h>
#include <unistd.h>

/* A handler has no argument through which to reach these. */
static volatile sig_atomic_t status_on_signal, deferred_signal;
static atomic_uint cancellation_requests;
static struct cancellation cancellation;

static void install(void (*handler)(int number), int flags)
{
    const struct sigaction action = {.sa_handler = handler, .sa_flags = flags};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

static void defer(int number)
{
    deferred_signal = number;
}

void command_defer_signals(void)
{
    install(defer, 0);
}

static void exit_now(int number)
{
    static const char note[] = "curvet: interrupted\n";
    (void)number;
    if (status_on_signal != EXIT_DONE && write(STDERR_FILENO, note, sizeof note - 1) < 0)
        _exit(EXIT_FAILED);
    _exit(status_on_signal);
}

void command_exit_on_signal(enum exit_status status)
{
    status_on_signal = (sig_atomic_t)status;
    install(exit_now, SA_RESTART);
    if (deferred_signal != 0)
        exit_now(deferred_signal);
}

static void request_cancellation(int number)
{
    (void)number;
    cancellation_request(&cancellation);
    atomic_fetch_add(&cancellation_requests, 1);
}

static bool open_cancellation(struct error *error)
{
    static bool is_open;
    return is_open = is_open || cancellation_open(&cancellation, error);
}

bool command_open_tcp(const struct tcp_setup *setup, struct tcp **tcp, struct error *error)
{
    return open_cancellation(error) && tcp_open(setup, tcp, error);
}

struct cancellation *command_cancel_on_signal(struct error *error)
{
    if (!open_cancellation(error))
        return NULL;
    install(request_cancellation, SA_RESTART);
    return &cancellation;
}

void command_run_tcp(struct tcp *tcp, struct machine *machine)
{
    struct error error;
    struct cancellation *on_signal = command_cancel_on_signal(&error);
    if (on_signal == NULL || !tcp_drive(tcp, machine, on_signal, &error))
        machine_fail(machine, &error);
}

bool command_was_interrupted(void)
{
    const unsigned requests = atomic_load(&cancellation_requests);
    return requests > atomic_load(&cancellation.pending);
}
