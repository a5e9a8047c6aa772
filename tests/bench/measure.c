/* measure REPORT COMMAND...: runs the command, and writes its wall time, CPU time and peak memory
 * to REPORT as JSON. It exits as a shell would. A child's peak starts at its parent's size, so this
 * small program stands between the benchmark and what it measures. */
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    FAILED = 127
};

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static double seconds_of(struct timeval time)
{
    return (double)time.tv_sec + 1e-6 * (double)time.tv_usec;
}

static int fail(const char *what)
{
    perror(what);
    return FAILED;
}

int main(int argc, char **argv)
{
    if (argc < 3) {
        fputs("usage: measure REPORT COMMAND...\n", stderr);
        return FAILED;
    }
    const double began = now();
    const pid_t child = fork();
    if (child == 0) {
        execvp(argv[2], argv + 2);
        _exit(fail(argv[2]));
    }
    int status;
    struct rusage usage;
    if (child < 0 || wait4(child, &status, 0, &usage) != child)
        return fail(argv[2]);
    const double seconds = now() - began;
    FILE *report = fopen(argv[1], "w");
    if (report == NULL)
        return fail(argv[1]);
    fprintf(report, "{\"seconds\": %.6f, \"cpu_seconds\": %.6f, \"peak\": %ld}\n", seconds,
            seconds_of(usage.ru_utime) + seconds_of(usage.ru_stime), 1024 * usage.ru_maxrss);
    if (fclose(report) != 0)
        return fail(argv[1]);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
