/* Fails each allocation of a whole `curvet train` in turn: options, loading, the server and its
 * workers or the peers, every step of the fit, and the writing of the model. Then likewise for a
 * fit and a description with a roster. */
#include "cli/command.h"
#include "tests/support/heap.h"
#include "tests/support/sample.h"
#include "tests/support/scratch.h"
#include "tests/support/star.h"
#include "tests/support/test.h"

#include <pthread.h>
#include <sched.h>
#include <unistd.h>

enum {
    ROWS = 40,
    MOST_WORDS = 32,
    MOST_CORES = 2,         /* more would add threads, and runs, but no new paths */
    DEADLINE_SECONDS = 120, /* then SIGALRM ends a run that hangs */
#ifdef SANITIZED
    STACK_BYTES = 4 << 20, /* a sanitizer clears each stack's shadow, and blocks are not counted */
#else
    /* More than glibc keeps for reuse, so that each thread allocates anew and leaves nothing. */
    STACK_BYTES = 64 << 20,
#endif
};

#define TOLERANCE 1e-7 /* given as --tol */
#define AGREEMENT 1e-4 /* between two such fits, whose threads interleave differently */

struct outcome {
    enum exit_status status;
    struct error error;
    size_t calls;
    long leaked;
};

/* Runs the command as main does, with the calls from `first` to `last` failing. */
static struct outcome train(const char *arguments, size_t first, size_t last)
{
    char *words[MOST_WORDS + 1] = {0};
    struct invocation call = {.command = &command_train, .argv = words};
    for (char *rest = format("%s", arguments); rest != NULL;) {
        require(call.argc < MOST_WORDS, "too many words");
        words[call.argc++] = strsep(&rest, " ");
    }
    call.log.stream = fopen("/dev/null", "we");
    require(call.log.stream != NULL, "cannot open /dev/null");
    setbuf(call.log.stream, NULL);
    unlink(scratch_path("model.json"));
    alarm(DEADLINE_SECONDS);

    const long blocks = heap.blocks;
    heap.calls = 0;
    heap.first_failure = first;
    heap.last_failure = last;
    const bool ok = command_train.run(&call);
    heap.last_failure = 0;
    pool_release(&call.pool);
    const struct outcome outcome = {ok ? call.status : exit_status_of(call.error.kind), call.error,
                                    heap.calls, heap.blocks - blocks};
    alarm(0);
    fclose(call.log.stream);
    return outcome;
}

static bool agree(const double *found, const double *expected, size_t count)
{
    if (found == NULL || expected == NULL)
        return found == expected;
    for (size_t i = 0; i < count; i++)
        if (!(fabs(found[i] - expected[i]) <= AGREEMENT))
            return false;
    return true;
}

static bool wrote_same_model(const struct model *expected)
{
    const struct model found = load_model("model.json");
    const size_t size = (expected->schema->features + 1) * expected->outputs;
    bool same = found.run.converged && found.run.rows == expected->run.rows &&
                found.run.omitted_count == 0 && found.l2 == expected->l2 &&
                found.schema->features == expected->schema->features &&
                found.outputs == expected->outputs && found.cv.count == expected->cv.count &&
                agree(found.theta, expected->theta, size) &&
                agree(found.inference.std_errors, expected->inference.std_errors, size);
    for (size_t i = 0; same && i < found.cv.count; i++)
        same = agree(&found.cv.points[i].loss, &expected->cv.points[i].loss, 1);
    return same;
}

static bool reports_no_memory(const struct error *error)
{
    /* pthread_create gives the same number for a failed allocation as for too many threads. */
    if (error->kind == ERROR_SYSTEM)
        return strstr(error->message, "cannot start") != NULL &&
               strstr(error->message, strerror(EAGAIN)) != NULL;
    return error->kind == ERROR_MEMORY && (strstr(error->message, "out of memory") != NULL ||
                                           strstr(error->message, strerror(ENOMEM)) != NULL);
}

/* NULL if the run ended as the undisturbed one did, or said that memory ran out. */
static const char *find_fault(const struct outcome *found, const struct outcome *expected,
                              const struct model *model)
{
#ifndef SANITIZED /* LeakSanitizer checks at exit instead */
    if (found->leaked > 0)
        return format("%ld blocks leaked after \"%s\"", found->leaked, found->error.message);
#endif
    if (found->status == EXIT_FAILED && reports_no_memory(&found->error)) {
        const bool wrong = scratch_exists("model.json") && load_model("model.json").run.converged &&
                           (model == NULL || !wrote_same_model(model));
        return wrong ? "it failed, and left a wrong model marked converged" : NULL;
    }
    if (found->status != expected->status ||
        (model == NULL && strcmp(found->error.message, expected->error.message) != 0))
        return format("status %d, kind %d: %s", found->status, found->error.kind,
                      found->error.message);
    return model == NULL || wrote_same_model(model) ? NULL : "a different model";
}

/* Fails each allocation alone, and then each with all that follow it. Threads vary the order and
 * the count a little, so each sweep goes on until a run ends before the failure. */
static void sweep(const char *arguments, const struct outcome *expected, const struct model *model)
{
    size_t faults = 0;
    size_t reported = 0;
    for (int lasting = 0; lasting <= 1; lasting++) {
        for (size_t call = 1, calls = 1; call <= calls || call <= expected->calls; call++) {
            const struct outcome found = train(arguments, call, lasting ? SIZE_MAX : call);
            const char *fault = find_fault(&found, expected, model);
            if (fault != NULL)
                print_error("failing allocation %zu%s: %s\n", call, lasting ? " onwards" : "",
                            fault);
            faults += fault != NULL;
            reported += found.error.kind == ERROR_MEMORY;
            calls = found.calls + 1;
        }
    }
    assert_int_equal(faults, 0);
    assert_true(reported > expected->calls);
}

static const char *arguments_for(const char *path, const char *options)
{
    return format("%s --workers 2 --tol %g -o %s %s", path, TOLERANCE, scratch_path("model.json"),
                  options);
}

static void check_fit(const char *loss, const char *options)
{
    const struct sample sample = sample_make((struct sample_recipe){
        loss, ROWS, .features = 2, .classes = strcmp(loss, "multinomial") == 0 ? 3 : 0});
    const char *arguments = arguments_for(sample_write(&sample, 0, ROWS, "rows.svm"),
                                          format("--loss %s %s", loss, options));
    train(arguments, 0, 0); /* the libraries keep some blocks from their first use */
    const struct outcome expected = train(arguments, 0, 0);
    assert_ok(expected.status == EXIT_DONE, expected.error);
    const struct model model = assert_optimal(&sample, "model.json", 1.001 * TOLERANCE);
    sweep(arguments, &expected, &model);
}

static void check_refusal(const char *csv, const char *diagnosis)
{
    const char *arguments = arguments_for(scratch_write("rows.csv", csv), "--l2 0");
    train(arguments, 0, 0);
    const struct outcome expected = train(arguments, 0, 0);
    assert_contains(expected.error.message, diagnosis);
    sweep(arguments, &expected, NULL);
}

TEST(standard_errors_without_a_penalty)
{
    check_fit("logistic", "--l2 0 --std-errors");
}

TEST(cross_validation_of_the_lasso)
{
    check_fit("squared", "--cv 2 --l2 0.01 --l1 0.1,0.01");
}

TEST(multinomial_on_one_workers_threads)
{
    check_fit("multinomial", "--l2 0.1 --workers 1");
}

TEST(newton_cg_from_a_model)
{
    const char *init = scratch_write(
        "init.json", "{\"format\": \"curvet-model\", \"version\": 1, \"loss\": \"poisson\", "
                     "\"coef\": [0.25, -0.125], \"intercept\": 0.5}");
    check_fit("poisson", format("--l2 0.1 --method newton-cg --init %s", init));
}

TEST(walk)
{
    check_fit("logistic", "--l2 1 --topology walk --std-errors");
}

TEST(gossip)
{
    check_fit("squared", "--l2 10 --topology gossip");
}

TEST(collinear_columns)
{
    check_refusal("y,a,b\n0,1,2\n1,2,4\n0,3,6\n1,1,2\n0,2,4\n1,3,6\n0,5,10\n1,4,8\n", "collinear");
}

TEST(perfect_separation)
{
    check_refusal("y,a\n0,1\n1,6\n0,2\n1,7\n0,3\n1,8\n0,4\n1,9\n", "separat");
}

TEST(formulas_and_filters)
{
    static const char *const questions[] = {
        "--formula y~a+g --where a<9", "--formula y~a --topology walk", "--where a<9 --l2 0.1"};
    const char *path = scratch_write("rows.csv", "y,a,g\n0,1,u\n1,2,u\n0,3,v\n1,1,v\n0,2,v\n1,3,u\n"
                                                 "0,5,u\n1,4,v\n1,9,w\n");
    for (size_t i = 0; i < COUNT(questions); i++) {
        const char *arguments = arguments_for(path, questions[i]);
        train(arguments, 0, 0);
        const struct outcome expected = train(arguments, 0, 0);
        assert_ok(expected.status == EXIT_DONE, expected.error);
        const struct model model = load_model("model.json");
        sweep(arguments, &expected, &model);
    }
}

/* Runs a fit, or else a description, with the calls from `first` to `last` failing. `*result` gets
 * the model's text or the packed response. */
static struct outcome run_masked(struct star *star, const Curvet__Job *job, size_t first,
                                 size_t last, struct bytes *result)
{
    static const struct describe_request request = {.by = "g", .where = "a < 9"};
    struct outcome outcome = {0};
    const long blocks = heap.blocks;
    heap.calls = 0;
    heap.first_failure = first;
    heap.last_failure = last;
    bool ok = job != NULL ? star_run_fit(star, job, &outcome.error)
                          : star_run_descriptions(star, &request, 1, &outcome.error);
    heap.last_failure = 0;
    outcome.calls = heap.calls;
    if (ok && job == NULL && star->responses[0]->body_case == CURVET__RESPONSE__BODY_RESULT) {
        result_from_wire(star->responses[0]->result, &outcome.error);
        ok = false;
    }
    const long before_copy = heap.blocks;
    if (ok && job != NULL)
        *result = (struct bytes){(const uint8_t *)format("%s", star->model), strlen(star->model)};
    else if (ok)
        *result = message_pack_into(scratch_pool(), &star->responses[0]->base);
    const long copies = heap.blocks - before_copy;
    star_reset(star);
    outcome.status = ok ? EXIT_DONE : EXIT_FAILED;
    outcome.leaked = heap.blocks - blocks - copies;
    return outcome;
}

static bool is_same_result(bool is_model, struct bytes found, struct bytes expected)
{
    if (!is_model)
        return bytes_equal(found, expected);
    scratch_write_bytes("model.json", expected.data, expected.size);
    const struct model model = load_model("model.json");
    scratch_write_bytes("model.json", found.data, found.size);
    return wrote_same_model(&model);
}

static void sweep_masked(const char *options)
{
    const char *path = scratch_write("rows.csv", "y,a,g\n0,1,u\n1,2,u\n0,3,v\n1,1,v\n0,2,v\n1,3,u\n"
                                                 "0,5,u\n1,4,v\n0,4,u\n1,6,v\n0,7,v\n1,5,u\n");
    const Curvet__Job *job = options != NULL ? star_job(options) : NULL;
    struct star *star = star_open((struct star_setup){&path, 3, .split = true, .masked = true});
    struct bytes wanted, result;
    run_masked(star, job, 0, 0, &wanted);
    const struct outcome expected = run_masked(star, job, 0, 0, &wanted);
    assert_ok(expected.status == EXIT_DONE, expected.error);
    size_t reported = 0;
    for (size_t run = 2; run < 2 * (expected.calls + 1); run++) {
        const size_t call = run / 2, last = run % 2 ? SIZE_MAX : call;
        const struct outcome found = run_masked(star, job, call, last, &result);
        reported += found.status != EXIT_DONE;
        require(found.status == EXIT_DONE ? is_same_result(job != NULL, result, wanted)
                                          : reports_no_memory(&found.error),
                "failing allocations %zu to %zu: %s", call, last, found.error.message);
#ifndef SANITIZED
        require(found.leaked <= 0, "failing allocation %zu leaks", call);
#endif
    }
    assert_true(reported > expected.calls);
    star_close(star);
}

TEST(a_masked_fit)
{
    sweep_masked("loss=logistic;formula=y ~ a + g;where=a < 9");
}

TEST(a_masked_description)
{
    sweep_masked(NULL);
}

static int prepare_process(void **state)
{
    (void)state;
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) == 0) {
        for (size_t core = 0; CPU_COUNT(&cores) > MOST_CORES; core++)
            CPU_CLR(core, &cores);
        sched_setaffinity(0, sizeof cores, &cores);
    }
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    const int status = pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
    /* A model that cannot be written is saved there. */
    return status != 0 ? status : setenv("TMPDIR", scratch_path(""), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(standard_errors_without_a_penalty),
        cmocka_unit_test(cross_validation_of_the_lasso),
        cmocka_unit_test(multinomial_on_one_workers_threads),
        cmocka_unit_test(newton_cg_from_a_model),
        cmocka_unit_test(walk),
        cmocka_unit_test(gossip),
        cmocka_unit_test(collinear_columns),
        cmocka_unit_test(perfect_separation),
        cmocka_unit_test(formulas_and_filters),
        cmocka_unit_test(a_masked_fit),
        cmocka_unit_test(a_masked_description),
    };
    return cmocka_run_group_tests(tests, prepare_process, NULL);
}
