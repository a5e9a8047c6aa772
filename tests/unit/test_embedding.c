/* The library as a guest in another program: no process-wide state, and no say in its signals. */
#include "common/net/tcp.h"
#include "common/net/threads.h"
#include "common/net/wire_options.h"
#include "server/server.h"
#include "tests/support/lockstep.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"
#include "worker/worker.h"

#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    WORKERS = 2,
    ROWS = 400,
    DEADLINE_SECONDS = 120, /* then SIGALRM ends a test that hangs */
};

struct fit {
    struct host host;
    struct pool pool;
    struct sample sample;
    Curvet__Job job;
    struct shard *shards[WORKERS];
    struct machine *machines[WORKERS + 1];
    pthread_barrier_t *both_running;
    struct model model;
    struct error error;
    bool ok;
};

/* Neither run can return until the other has a model too, so the two must overlap. */
static bool keep_model(struct host *host, const char *text, struct error *error)
{
    struct fit *fit = (struct fit *)host;
    pthread_barrier_wait(fit->both_running);
    return model_from_text(text, strlen(text), &fit->pool, &fit->model, error);
}

static void prepare_fit(struct fit *fit, const char *loss)
{
    static const char *const names[WORKERS] = {"a", "b"};
    struct error error;
    struct shard *whole;
    fit->host.write_model = keep_model;
    fit->sample = sample_make((struct sample_recipe){loss, ROWS, .features = 4});
    const char *path = sample_write(&fit->sample, 0, ROWS, loss);
    const struct fit_options options = parse_fit_options(loss, "l2=0.1 tol=1e-9", TOPOLOGY_STAR);
    curvet__job__init(&fit->job);
    const struct server_setup server = {.workers = WORKERS,
                                        .worker_timeout = INFINITY,
                                        .job = &fit->job,
                                        .once = true,
                                        .local = true,
                                        .memory = 1 << 30,
                                        .host = &fit->host};
    assert_ok(fit_options_export(&options, &fit->pool, &fit->job.settings, &fit->job.n_settings,
                                 &error) &&
                  shard_load(&(struct shard_source){&path, .path_count = 1}, NULL, NULL, &whole,
                             &error) &&
                  shard_split(&whole, WORKERS, fit->shards, &error) &&
                  server_create(&server, &fit->machines[0], &error),
              error);
    for (size_t i = 0; i < WORKERS; i++) {
        const struct worker_setup worker = {.name = names[i],
                                            .server = "the server",
                                            .resources = {fit->shards[i], .memory = 1 << 30},
                                            .session = i + 1,
                                            .server_timeout = NAN};
        assert_non_null(fit->machines[i + 1] = worker_create(&worker));
    }
}

static void *run_fit(void *argument)
{
    struct fit *fit = argument;
    fit->ok = threads_run(fit->machines, WORKERS + 1, NULL, &fit->error);
    return NULL;
}

TEST(two_fits_run_at_once)
{
    struct fit fits[2] = {0};
    pthread_t threads[2];
    pthread_barrier_t both_running;
    pthread_barrier_init(&both_running, NULL, 2);
    for (size_t i = 0; i < 2; i++) {
        fits[i].both_running = &both_running;
        prepare_fit(&fits[i], i == 0 ? "logistic" : "poisson");
    }
    for (size_t i = 0; i < 2; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, run_fit, &fits[i]), 0);
    for (size_t i = 0; i < 2; i++) {
        struct fit *fit = &fits[i];
        pthread_join(threads[i], NULL);
        assert_ok(fit->ok, fit->error);
        assert_ok(fit->machines[0]->error.kind == ERROR_NONE, fit->machines[0]->error);
        assert_at_most(sample_judge(&fit->sample, &fit->model).grad_norm, 1.001e-9);
        for (size_t k = 0; k <= WORKERS; k++)
            machine_destroy(&fit->machines[k]);
        for (size_t k = 0; k < WORKERS; k++)
            shard_destroy(&fit->shards[k]);
        pool_release(&fit->pool);
    }
}

static const int watched_signals[] = {SIGINT, SIGTERM, SIGPIPE};

struct process_settings {
    void (*handlers[COUNT(watched_signals)])(int);
    size_t blocked; /* how many of those signals this thread blocks */
    rlim_t descriptors;
};

static struct process_settings read_settings(void)
{
    struct process_settings settings = {0};
    struct rlimit limit;
    sigset_t mask;
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    for (size_t i = 0; i < COUNT(watched_signals); i++) {
        struct sigaction action;
        sigaction(watched_signals[i], NULL, &action);
        settings.handlers[i] = action.sa_handler;
        settings.blocked += sigismember(&mask, watched_signals[i]) == 1;
    }
    getrlimit(RLIMIT_NOFILE, &limit);
    settings.descriptors = limit.rlim_cur;
    return settings;
}

/* A machine that sleeps until it has been interrupted twice. */
struct sleeper {
    struct machine machine;
    struct process_settings seen; /* on its own thread, while it runs */
    sem_t stepped;
    size_t interrupts;
};

static void sleeper_start(struct machine *machine, double now)
{
    (void)now;
    ((struct sleeper *)machine)->seen = read_settings();
    machine->wake_at = INFINITY;
}

static void sleeper_step(struct machine *machine, double now)
{
    (void)now;
    sem_post(&((struct sleeper *)machine)->stepped);
}

static void sleeper_interrupt(struct machine *machine, double now)
{
    (void)now;
    if (++((struct sleeper *)machine)->interrupts == 2)
        machine_finish(machine);
}

/* A run of sleepers, on a thread of the host program's. */
struct sleeping_run {
    bool over_tcp;
    struct sleeper sleepers[2];
    struct cancellation cancellation;
    pthread_t thread;
    struct error error;
    bool ok;
};

static void *drive_sleepers(void *argument)
{
    struct sleeping_run *run = argument;
    struct machine *machines[] = {&run->sleepers[0].machine, &run->sleepers[1].machine};
    struct tcp *tcp = NULL;
    if (run->over_tcp)
        run->ok = tcp_open(&(struct tcp_setup){.listen = "tcp://127.0.0.1:0"}, &tcp, &run->error) &&
                  tcp_drive(tcp, machines[0], &run->cancellation, &run->error);
    else
        run->ok = threads_run(machines, COUNT(machines), &run->cancellation, &run->error);
    tcp_close(&tcp);
    return NULL;
}

static void begin_sleeping(struct sleeping_run *run, bool over_tcp)
{
    static const struct machine_ops ops = {
        .start = sleeper_start, .step = sleeper_step, .interrupt = sleeper_interrupt};
    *run = (struct sleeping_run){.over_tcp = over_tcp};
    for (size_t i = 0; i < COUNT(run->sleepers); i++) {
        run->sleepers[i].machine.ops = &ops;
        sem_init(&run->sleepers[i].stepped, 0, 0);
    }
    assert_ok(cancellation_open(&run->cancellation, &run->error), run->error);
    assert_int_equal(pthread_create(&run->thread, NULL, drive_sleepers, run), 0);
    sem_wait(&run->sleepers[0].stepped);
}

static void end_sleeping(struct sleeping_run *run)
{
    pthread_join(run->thread, NULL);
    cancellation_close(&run->cancellation);
    assert_ok(run->ok, run->error);
    assert_int_equal(run->sleepers[0].interrupts, 2);
    assert_int_equal(run->sleepers[1].interrupts, 0);
}

TEST(each_of_several_runs_is_cancelled_on_its_own)
{
    struct sleeping_run runs[4];
    for (size_t i = 0; i < COUNT(runs); i++)
        begin_sleeping(&runs[i], i % 2 == 1);
    for (size_t i = 0; i < COUNT(runs); i++) {
        assert_int_equal(runs[i].sleepers[0].interrupts, 0);
        cancellation_request(&runs[i].cancellation);
        cancellation_request(&runs[i].cancellation);
        end_sleeping(&runs[i]);
    }
}

static struct cancellation *cancelled_by_signal;

static void on_signal(int number)
{
    (void)number;
    cancellation_request(cancelled_by_signal);
}

TEST(the_programs_handlers_and_limits_are_left_alone)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = 256;
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &limit), 0);
    sigaction(SIGINT, &(struct sigaction){.sa_handler = on_signal}, NULL);
    const struct process_settings before = read_settings();
    for (size_t over_tcp = 0; over_tcp < 2; over_tcp++) {
        struct sleeping_run run;
        begin_sleeping(&run, over_tcp);
        cancelled_by_signal = &run.cancellation;
        raise(SIGINT);
        raise(SIGINT);
        end_sleeping(&run);
        cancelled_by_signal = NULL;
        const struct process_settings after = read_settings();
        assert_memory_equal(&run.sleepers[0].seen, &before, sizeof before);
        assert_memory_equal(&after, &before, sizeof before);
        if (!over_tcp)
            assert_int_equal(run.sleepers[1].seen.blocked, COUNT(watched_signals));
    }
    signal(SIGINT, SIG_DFL);
}

/* "FILE SYMBOL" for each symbol of the library's objects that the awk condition accepts. */
static const char *library_symbols(const char *condition)
{
    char root[PATH_MAX];
    const char *program = getenv("CURVET_PROGRAM");
    require(getcwd(root, sizeof root) != NULL && program != NULL, "run this by `make check`");
    return process_output(process_run(
        0,
        "objects=$(cd '%s' && find common server worker -name '*.c' | sort | sed 's/c$/o/') && "
        "cd \"$(dirname '%s')\" && nm -A -f sysv $objects > '%s' && tr -d ' ' < '%s' | "
        "awk -F '[:|]' '{ name = $2; type = $5; section = $8 } %s { print $1, name }'",
        root, program, scratch_path("symbols"), scratch_path("symbols"), condition));
}

TEST(the_library_has_no_writable_globals)
{
    /* Names that start with "__" are the sanitizers'. A function's static variable is NAME.1 to
     * gcc, and FUNCTION.NAME to clang. */
    const char *found = library_symbols(
        "type ~ /OBJECT|TLS/ && section ~ /^(.t?data|.t?bss|.COM)/ && "
        "section !~ /rel.ro/ && name !~ /^__/ && sub(/[.][0-9]+$|$/, \"\", name) && "
        "sub(/^.*[.]|^/, \"\", name)");
    /* One caches a fact about the processor. The other guards OpenBLAS's own global buffers. */
    assert_string_equal(found, "common/base/simd.o cached_level\ncommon/linalg/blas.o choice\n");
}

TEST(the_library_calls_nothing_that_changes_the_whole_process)
{
    const char *found = library_symbols(
        "name ~ /^(signal|sigaction|uv_signal_start|setrlimit|setenv|putenv|setlocale|chdir|umask|"
        "openblas_set_num_threads|gotoblas_dynamic_init|"
        "srand|rand|exit|_exit|atexit|event_set_log_callback|pthread_create|uv_thread_create)$/");
    /* So every thread comes from thread_start, which blocks its signals. */
    assert_string_equal(found, "common/base/thread.o pthread_create\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_fits_run_at_once),
        cmocka_unit_test(each_of_several_runs_is_cancelled_on_its_own),
        cmocka_unit_test(the_programs_handlers_and_limits_are_left_alone),
        process_test(the_library_has_no_writable_globals),
        process_test(the_library_calls_nothing_that_changes_the_whole_process),
    };
    alarm(DEADLINE_SECONDS);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
