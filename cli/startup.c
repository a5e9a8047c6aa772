#include "cli/startup.h"
#include "cli/command.h"

#include "common/base/limits.h"
#include "common/linalg/blas.h"
#include "common/linalg/blas_build.h"

#include <cblas.h>
#include <event2/event.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>

/* As it loads, OpenBLAS starts a spinning thread for each core that it sees, and curvet uses none
 * of them. Only code that runs before every library's can prevent that, by showing it one core. */
static cpu_set_t cores;

static void hide_cores(void)
{
    cpu_set_t one;
    const int here = sched_getcpu();
    CPU_ZERO(&one);
    if (here < 0 || sched_getaffinity(0, sizeof cores, &cores) != 0)
        return;
    CPU_SET((size_t)here, &one);
    sched_setaffinity(0, sizeof one, &one);
}
__attribute__((used,
               section(".preinit_array"))) static void (*const before_libraries)(void) = hide_cores;

/* These exist only in a build of OpenBLAS that chooses its kernels at run time. */
void gotoblas_dynamic_quit(void) __attribute__((weak));
void gotoblas_dynamic_init(void) __attribute__((weak));

/* Replaces kernels that are faulty or far too old for the processor, unless the user chose them. */
static void choose_blas_kernels(void)
{
    static const char variable[] = "OPENBLAS_CORETYPE";
    const char *chosen_by_user = getenv(variable);
    if ((chosen_by_user != NULL && chosen_by_user[0] != '\0') || gotoblas_dynamic_init == NULL)
        return;
    const struct blas_build build = blas_build_loaded();
    const char *better = blas_build_better_core(&build);
    if (better != NULL && setenv(variable, better, 1) == 0) {
        gotoblas_dynamic_quit();
        gotoblas_dynamic_init();
        unsetenv(variable);
    }
}

static void configure_blas(void)
{
    /* The workers and their teams already fill the cores. */
    if (openblas_get_num_threads() != 1)
        openblas_set_num_threads(1);
    choose_blas_kernels();
    blas_prepare(); /* before any thread starts; command_parse logs its objection */
}

/* The usual soft limit is 1,024. A server needs two descriptors for each worker, and a peer about a
 * dozen for each neighbour. */
static void raise_descriptor_limit(void)
{
    const rlim_t descriptors_per_party = 16;
    const rlim_t wanted = descriptors_per_party * LIMIT_WORKERS;
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < wanted) {
        limit.rlim_cur = limit.rlim_max < wanted ? limit.rlim_max : wanted;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* glibc returns freed memory to the system until it has seen a large block freed; see
 * M_MMAP_THRESHOLD in mallopt(3). Each round's messages would then fault their pages in again.
 * Setting the thresholds outright would stop them from rising further. */
static void keep_freed_buffers(void)
{
    const size_t usual_message_bytes = 1 << 20;
    void *volatile block = malloc(usual_message_bytes);
    free(block);
}

/* libevent's own lines would break the log's format. */
static void discard_libevent_log(int severity, const char *message)
{
    (void)severity, (void)message;
}

void startup_configure_process(void)
{
    if (CPU_COUNT(&cores) > 0)
        sched_setaffinity(0, sizeof cores, &cores);
    raise_descriptor_limit();
    keep_freed_buffers();
    event_set_log_callback(discard_libevent_log);
    /* A closed pipe or a file size limit is then an error from write, which callers report. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    configure_blas();
}
