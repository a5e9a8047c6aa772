#include "tests/support/process.h"

#include "common/base/system.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    DEADLINE_SECONDS = 120,
    MOST_PROCESSES = 8192,
};

static struct process processes[MOST_PROCESSES];
static size_t process_count;

static struct process *launch(const char *prefix, const char *pattern, va_list arguments)
{
    char command[8192];
    vsnprintf(command, sizeof command, pattern, arguments);
    require(process_count < MOST_PROCESSES, "more than %d processes", MOST_PROCESSES);
    struct process *process = &processes[process_count++];
    process->command = format("%s", command);
    process->output_path = scratch_write(format(".%zu.out", process_count), "");
    process->log_path = scratch_write(format(".%zu.log", process_count), "");

    char program[4096];
    const char *named = getenv("CURVET_PROGRAM");
    require(realpath(named ? named : "build/curvet", program), "no program to test%s", "");
    const char *script = format(
        "PATH='%s':$PATH; cd '%s' || exit 99; exec </dev/null >%s 2>%s; %s%s", dirname(program),
        scratch_path(""), process->output_path, process->log_path, prefix, command);
    /* Sanitizers exit with 1 by default, which a test might be expecting. */
    setenv("ASAN_OPTIONS", "exitcode=97", 0);
    setenv("UBSAN_OPTIONS", "exitcode=97:print_stacktrace=1", 0);
    process->pid = fork();
    require(process->pid >= 0, "cannot start %s", command);
    if (process->pid == 0) {
        setpgid(0, 0);
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        execl("/bin/sh", "sh", "-c", script, (char *)NULL);
        _exit(127);
    }
    setpgid(process->pid, process->pid);
    return process;
}

struct process *process_start(const char *command, ...)
{
    va_list arguments;
    va_start(arguments, command);
    struct process *process = launch("exec ", command, arguments);
    va_end(arguments);
    return process;
}

struct process *process_run(int status, const char *command, ...)
{
    va_list arguments;
    va_start(arguments, command);
    struct process *process = launch("", command, arguments);
    va_end(arguments);
    process_expect_exit(process, status);
    return process;
}

bool keep_waiting(double began)
{
    const double waited = system_now() - began;
    usleep(waited < 0.2 ? 2000 : 10000);
    return waited < DEADLINE_SECONDS;
}

/* cmocka cuts long messages, so the log is printed apart. */
static void fail_with_log(const struct process *process, const char *what)
{
    const char *log = process_log(process);
    fprintf(stderr, "--- log of %s\n%s---\n", process->command,
            log + (strlen(log) > 8000 ? strlen(log) - 8000 : 0));
    require(false, "%s: %s", process->command, what);
}

void process_expect_exit(struct process *process, int status)
{
    int raw = 0;
    for (const double began = system_now(); waitpid(process->pid, &raw, WNOHANG) == 0;)
        if (!keep_waiting(began))
            fail_with_log(process, "did not end");
    process->pid = 0;
    const int got = WIFEXITED(raw) ? WEXITSTATUS(raw) : 128 + WTERMSIG(raw);
    if (got != status)
        fail_with_log(process, format("exit status %d, not %d", got, status));
}

int process_count_in_log(const struct process *process, const char *text)
{
    FILE *stream = fopen(process->log_path, "r");
    require(stream != NULL, "cannot read %s", process->log_path);
    int count = 0;
    for (char line[8192]; fgets(line, sizeof line, stream) != NULL;)
        count += strstr(line, text) != NULL;
    fclose(stream);
    return count;
}

void process_await_log(struct process *process, const char *text, int times)
{
    for (const double began = system_now();;) {
        siginfo_t ended = {0};
        waitid(P_PID, (id_t)process->pid, &ended, WEXITED | WNOHANG | WNOWAIT);
        if (process_count_in_log(process, text) >= times)
            return;
        if (ended.si_pid != 0 || !keep_waiting(began))
            fail_with_log(process, format("never logged \"%s\"", text));
    }
}

void process_signal(const struct process *process, int signal)
{
    require(process->pid > 0 && kill(process->pid, signal) == 0, "%s has ended", process->command);
}

void process_kill(struct process *process)
{
    process_signal(process, SIGKILL);
    process_expect_exit(process, 128 + SIGKILL);
}

void process_terminate(struct process *process, int status)
{
    process_signal(process, SIGTERM);
    process_expect_exit(process, status);
}

char *process_output(const struct process *process)
{
    return scratch_read(process->output_path);
}

char *process_log(const struct process *process)
{
    return scratch_read(process->log_path);
}

int process_teardown(void **state)
{
    (void)state;
    for (size_t i = 0; i < process_count; i++) {
        if (processes[i].pid > 0) {
            kill(-processes[i].pid, SIGKILL);
            waitpid(processes[i].pid, NULL, 0);
            processes[i].pid = 0;
        }
    }
    return 0;
}

int free_port(void)
{
    /* The socket stays bound but never listens. A server that sets SO_REUSEADDR, as ZeroMQ does,
     * can bind beside it, and the system gives the port to nobody else. */
    const int holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const int yes = 1;
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    require(bind(holder, (struct sockaddr *)&address, size) == 0 &&
                setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) == 0 &&
                getsockname(holder, (struct sockaddr *)&address, &size) == 0,
            "no free port%s", "");
    return ntohs(address.sin_port);
}
