/* The program with an OpenBLAS that is wrong, unlocked, short of buffers or short of memory. */
#include "common/linalg/blas_build.h"
#include "tests/support/fleet.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#define TRAIN "curvet train rows.svm --loss squared --l2 0 --tol 1e-9 --std-errors -o m.json"
#define FALLBACK "using plain loops"
/* AddressSanitizer objects to a library that is loaded before its own. */
#define WITH_SHIM                                                                                  \
    "ASAN_OPTIONS=$ASAN_OPTIONS:verify_asan_link_order=0 "                                         \
    "LD_PRELOAD=${CURVET_PROGRAM%/*}/tests/shims/faulty_blas.so "

enum {
    ROWS = 3000,
    FEATURES = 24,
};

static struct sample sample;
static struct model sound;

static int fit_with_sound_blas(void **state)
{
    (void)state;
    sample = sample_make((struct sample_recipe){"squared", ROWS, .features = FEATURES});
    sample_write(&sample, 0, ROWS, "rows.svm");
    assert_null(strstr(process_log(process_run(0, TRAIN)), FALLBACK));
    sound = assert_optimal(&sample, "m.json", 1e-9);
    return 0;
}

/* Returns the log of a fit that must match the sound one. */
static const char *expect_sound_fit(const char *prefix, const char *options)
{
    const char *log = process_log(process_run(0, "rm m.json; %s " TRAIN " %s", prefix, options));
    const struct model model = assert_optimal(&sample, "m.json", 1e-9);
    for (size_t i = 0; i <= FEATURES; i++)
        assert_near(model.inference.std_errors[i] / sound.inference.std_errors[i], 1, 1e-10);
    return log;
}

TEST(a_wrong_blas_is_named_and_not_used)
{
    assert_contains(expect_sound_fit(WITH_SHIM "SHIM_WRONG=1", ""), "dsyrk gave a wrong result");
    assert_contains(expect_sound_fit(WITH_SHIM "SHIM_WRONG=1", "--log-format json"),
                    "\"event\":\"blas\"");
}

TEST(a_serial_blas_has_one_caller_at_a_time)
{
    assert_null(strstr(expect_sound_fit(WITH_SHIM "SHIM_BUFFERS=1", "--workers 8"), FALLBACK));
}

TEST(many_threads_do_not_overflow_the_buffers)
{
    const char *log = expect_sound_fit(
        WITH_SHIM "SHIM_BUFFERS=25 SHIM_CONFIG='OpenBLAS 0.3.21 MAX_THREADS=8'", "--workers 150");
    assert_null(strstr(log, FALLBACK));
}

/* OpenBLAS prints the name of its kernels each time that it chooses them. */
static const char *kernel_choices(const char *settings)
{
    return process_log(process_run(
        0, "unset OPENBLAS_CORETYPE; OPENBLAS_VERBOSE=2 %s curvet --version", settings));
}

TEST(outdated_kernels_are_replaced_unless_the_user_chose_them)
{
    struct blas_build build = blas_build_loaded();
    build.core = "Prescott";
    const char *better = blas_build_better_core(&build);
    if (better == NULL || strstr(build.config, "DYNAMIC_ARCH") == NULL) {
        print_message("this needs an x86 processor with AVX, and an OpenBLAS with all kernels\n");
        skip();
        return;
    }
    const char *mistaken = kernel_choices(WITH_SHIM "SHIM_CORE=Prescott");
    assert_contains(mistaken, format("\nCore: %s\n", better));
    assert_null(strstr(kernel_choices("OPENBLAS_CORETYPE=Prescott"), better));
}

TEST(faulty_kernels_that_the_user_chose_are_not_used)
{
    assert_contains(expect_sound_fit(WITH_SHIM "OPENBLAS_CORETYPE=Prescott SHIM_CORE=Cooperlake "
                                               "SHIM_CONFIG='OpenBLAS 0.3.20' SHIM_WRONG=1",
                                     ""),
                    "Cooperlake kernels are known to be faulty");
}

static void skip_if_sanitized(void)
{
    if (process_output(process_run(0, "ldd \"$CURVET_PROGRAM\" | grep 'lib[at]san' || true"))[0]) {
        print_message("a sanitizer cannot start under a limit on memory\n");
        skip();
    }
}

/* With one worker and thread, the memory needed does not depend on the machine's cores. */
TEST(a_limit_on_memory_costs_only_speed)
{
    skip_if_sanitized();
    const char *const one_core =
        "MALLOC_ARENA_MAX=1 taskset -c $(taskset -cp $$ | grep -o '[0-9]*$')";
    assert_contains(expect_sound_fit(format("ulimit -v 200000; %s", one_core), ""), "ulimit -v");
    assert_contains(expect_sound_fit(format("ulimit -d 100000; %s", one_core), ""), "ulimit -d");
    /* Room for one buffer, and not for one for each worker. */
    const char *log = expect_sound_fit(
        format("ulimit -v 400000; %s SHIM_BUFFERS=2 %s", WITH_SHIM, one_core), "--workers 6");
    assert_null(strstr(log, FALLBACK));
    assert_null(strstr(expect_sound_fit("ulimit -v 64000000;", "--workers 6"), FALLBACK));
}

TEST(sigterm_is_obeyed_under_a_limit_on_memory)
{
    skip_if_sanitized();
    struct process *train = process_start(
        "sh -c 'ulimit -v 200000; exec taskset -c $(taskset -cp $$ | grep -o \"[0-9]*$\") curvet "
        "train rows.svm --loss squared --method ciag --step 1e-12 --tol 0 --max-passes 1e9 -o "
        "stopped.json'");
    process_await_log(train, "updates/s", 1);
    process_terminate(train, 3);
    assert_false(load_model("stopped.json").run.converged);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(a_wrong_blas_is_named_and_not_used),
        process_test(a_serial_blas_has_one_caller_at_a_time),
        process_test(many_threads_do_not_overflow_the_buffers),
        process_test(outdated_kernels_are_replaced_unless_the_user_chose_them),
        process_test(faulty_kernels_that_the_user_chose_are_not_used),
        process_test(a_limit_on_memory_costs_only_speed),
        process_test(sigterm_is_obeyed_under_a_limit_on_memory),
    };
    return cmocka_run_group_tests(tests, fit_with_sound_blas, NULL);
}
