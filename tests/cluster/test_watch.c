/* `curvet status`, --http and the Python example, against real servers and peers. */
#include "common/base/system.h"
#include "tests/support/http.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <signal.h>
#include <unistd.h>

static char root[4096];

struct star {
    int port, http;
    struct process *server, *workers[3];
};

static int prepare(void **state)
{
    (void)state;
    assert_non_null(getcwd(root, sizeof root));
    process_run(0, "curvet generate --rows 600 --features 5 --sample 1 -o a.svm &&"
                   "curvet generate --rows 400 --features 5 --sample 2 -o b.svm &&"
                   "curvet generate --rows 200 --features 5 --sample 3 -o c.svm");
    process_run(0, "protoc -I '%s' --python_out=. '%s'/proto/*.proto", root, root);
    return 0;
}

static struct star start_server(const char *options)
{
    struct star star = {.port = free_port(), .http = free_port()};
    star.server = process_start("curvet server --listen 127.0.0.1:%d --http %d %s", star.port,
                                star.http, options);
    process_await_log(star.server, format("http://127.0.0.1:%d/", star.http), 1);
    return star;
}

static void start_worker(struct star *star, int index, const char *options)
{
    star->workers[index] = process_start("curvet worker --server 127.0.0.1:%d --name %c %c.svm %s",
                                         star->port, 'a' + index, 'a' + index, options);
    process_await_log(star->server, format("worker %c joined", 'a' + index), 1);
}

static void stop(const struct star *star, int status)
{
    process_terminate(star->server, status);
    for (size_t i = 0; i < COUNT(star->workers); i++)
        if (star->workers[i] != NULL && star->workers[i]->pid != 0)
            process_terminate(star->workers[i], 0);
}

static char *ask(const struct star *star, const char *options)
{
    return process_output(process_run(0, "curvet status --server 127.0.0.1:%d --timeout 180 %s",
                                      star->port, options));
}

static char *await_text(int port, const char *path, const char *part)
{
    char *text;
    for (const double began = system_now(); strstr(text = http_get(port, path), part) == NULL;)
        require(keep_waiting(began), "no \"%s\" in %s", part, text);
    return text;
}

static void await_output(const struct process *process, const char *part)
{
    for (const double began = system_now(); strstr(process_output(process), part) == NULL;)
        require(keep_waiting(began), "no \"%s\" from %s", part, process->command);
}

static json_t *worker_at(const json_t *status, size_t index)
{
    return json_array_get(json_object_get(status, "workers"), index);
}

static void check_against_model(const char *text, const json_t *fit)
{
    const json_t *status = parse_json(text);
    const char *const shared[] = {"passes", "check_passes", "updates", "objective", "grad_norm"};
    assert_string_equal(text_at(status, "state"), "done");
    for (size_t i = 0; i < COUNT(shared); i++)
        assert_near(number_at(status, shared[i]), number_at(fit, shared[i]), 0);
    assert_int_equal(json_array_size(json_object_get(status, "workers")), 2);
    assert_string_equal(text_at(worker_at(status, 1), "name"), "b");
    assert_string_equal(text_at(worker_at(status, 1), "state"), "idle");
    assert_near(number_at(worker_at(status, 1), "rows"), 400, 0);
    assert_true(number_at(worker_at(status, 1), "updates") > 0);
}

static void check_curve_against_trace(int port)
{
    const json_t *points = json_object_get(http_get_json(port, "/curve"), "points");
    char *rest = process_output(process_run(0, "sed 1d trace.csv | cut -d, -f8"));
    size_t count = 0;
    for (const char *line; (line = strsep(&rest, "\n"))[0] != '\0'; count++)
        assert_near(number_at(json_array_get(points, count), "grad_norm"), strtod(line, NULL), 0);
    assert_true(count > 1);
    assert_int_equal(json_array_size(points), count);
}

TEST(every_view_agrees_with_the_model_file)
{
    struct star star = start_server("--workers 2 -o model.json --trace trace.csv");
    start_worker(&star, 0, "");
    assert_contains(ask(&star, ""), "waiting for 1 more worker besides a\n");
    assert_string_equal(text_at(parse_json(ask(&star, "--json")), "state"), "waiting");

    /* The fit runs to its end beside a client that never finishes its request. */
    const int stalled = http_begin(star.http, "GET /status HTTP/1.1\r\n");
    start_worker(&star, 1, "");
    const char *served = await_text(star.http, "/status", "\"done\"");
    close(stalled);
    json_t *model = json_incref(parse_json(scratch_read("model.json")));
    const json_t *fit = json_object_get(model, "fit");
    check_against_model(served, fit);
    check_against_model(ask(&star, "--json"), fit);
    check_against_model(process_output(process_run(0, "curvet status --http %d --json", star.http)),
                        fit);
    const char *objective = strstr(http_get(star.http, "/metrics"), "\ncurvet_fit_objective ");
    require(objective != NULL, "no objective%s", "");
    assert_near(strtod(strchr(objective, ' '), NULL), number_at(fit, "objective"), 0);
    json_decref(model);
    assert_contains(ask(&star, ""), "\nb      idle              400 ");
    check_curve_against_trace(star.http);

    process_run(3, "curvet submit --server 127.0.0.1:%d --max-passes 1 --tol 0", star.port);
    assert_contains(await_text(star.http, "/status", "--max-passes"), "\"fits\": 2");
    assert_near(number_at(http_get_json(star.http, "/curve"), "fit"), 2, 0);
    stop(&star, 0);
    assert_contains(process_log(process_run(1, "curvet status --http %d", star.http)), "no answer");
}

TEST(stragglers_and_lost_workers_are_marked)
{
    struct star star = start_server("--workers 3 -o model.json");
    struct process *watcher =
        process_start("curvet status --server 127.0.0.1:%d --watch --timeout 180", star.port);
    await_output(watcher, "waiting for 3 workers");
    start_worker(&star, 0, "");
    start_worker(&star, 2, "");
    /* The fit cannot end without c, which straggles for five seconds before it is called lost. */
    process_signal(star.workers[2], SIGSTOP);
    start_worker(&star, 1, "");
    await_output(watcher, "\nc      STRAGGLER ");
    process_kill(star.workers[2]);
    await_output(watcher, "\nc      LOST ");
    const char *metrics = await_text(star.http, "/metrics", "curvet_worker_up{worker=\"c\"} 0\n");
    assert_contains(metrics, "curvet_worker_up{worker=\"a\"} 1\n");
    assert_null(strstr(process_output(watcher), "a      STRAGGLER"));
    process_signal(watcher, SIGINT);
    process_expect_exit(watcher, 0);
    assert_null(strchr(process_output(watcher), '\033'));

    star.workers[2] =
        process_start("curvet worker --server 127.0.0.1:%d --name c c.svm", star.port);
    assert_null(strstr(await_text(star.http, "/status", "\"done\""), "lost"));
    stop(&star, 0);
}

TEST(a_peer_answers_while_it_loads_and_names_a_missing_neighbour)
{
    const int http = free_port();
    const char *peer = "curvet peer --cluster peers.txt --topology walk";
    scratch_write("peers.txt",
                  format("a tcp://127.0.0.1:%d\nb tcp://127.0.0.1:%d\n", free_port(), free_port()));
    process_run(0, "mkfifo slow.svm");
    struct process *first = process_start("%s --name a slow.svm --http :%d -o a.json", peer, http);
    process_await_log(first, "the live page is at", 1);
    assert_string_equal(http_get(http, "/healthz"), "ok\n");
    assert_contains(process_output(process_run(0, "curvet status --http %d", http)), "loading");

    process_run(0, "cat a.svm >slow.svm");
    const json_t *status = parse_json(await_text(http, "/status", "waiting for b"));
    assert_string_equal(text_at(status, "topology"), "walk");
    assert_near(number_at(worker_at(status, 0), "rows"), 600, 0);
    assert_string_equal(text_at(worker_at(status, 1), "state"), "lost");
    process_run(0, "%s --name b b.svm -o b.json", peer);
    process_expect_exit(first, 0);
}

TEST(an_open_port_is_warned_of_and_a_bad_one_is_an_error)
{
    const int http = free_port();
    const char *server = "curvet server --idle --workers 1 --listen 127.0.0.1:0";
    struct process *open = process_start("%s --quiet --http '*:%d'", server, http);
    process_await_log(open, "no authentication", 1);
    http_exchange(http, "GET /healthz HTTP/1.1\r\nHost: server\r\n\r\n", 200);
    process_run(0, "CURVET_HTTP=0.0.0.0:%d curvet status", http);
    process_run(1, "CURVET_HTTP=%d curvet status --server 127.0.0.1:%d --timeout 0.1", http,
                free_port());
    assert_contains(process_log(process_run(1, "%s --http %d", server, http)), "already in use");
    assert_contains(process_log(process_run(2, "%s --http web", server)), "PORT or HOST:PORT");
    process_signal(open, SIGSTOP);
    assert_contains(process_log(process_run(1, "curvet status --http %d --timeout 0.1", http)),
                    "no answer in 0.1 s");
    process_signal(open, SIGCONT);
    process_terminate(open, 0);
}

static struct process *run_example(const struct star *star, int status, const char *keys)
{
    return process_run(status,
                       "PYTHONPATH=. '%s'/examples/client.py --server tcp://127.0.0.1:%d "
                       "--timeout 180 %s",
                       root, star->port, keys);
}

static void check_example(const struct star *star, const char *keys)
{
    process_await_log(star->server, "wrote model.json", 1);
    const char *output = process_output(run_example(star, 0, keys));
    assert_contains(output, "done, pass ");
    assert_contains(output, "worker a: 600 rows, idle\n{");
    json_t *model = json_incref(parse_json(scratch_read("model.json")));
    const json_t *pulled = parse_json(strchr(output, '{'));
    assert_int_equal(json_array_size(json_object_get(pulled, "coef")), 5);
    assert_true(json_equal(json_object_get(pulled, "coef"), json_object_get(model, "coef")));
    assert_near(number_at(pulled, "intercept"), number_at(model, "intercept"), 0);
    json_decref(model);
}

TEST(the_python_example_reads_status_and_coefficients)
{
    struct star star = start_server("--workers 1 -o model.json");
    assert_contains(process_log(run_example(&star, 1, "")), "no model yet");
    start_worker(&star, 0, "");
    check_example(&star, "");
    stop(&star, 0);

    process_run(0, "mkdir allow admin && curvet keygen server && curvet keygen allow/a &&"
                   "curvet keygen admin/me");
    star = start_server("--workers 1 -o model.json --key server.key --allow allow --admin admin");
    start_worker(&star, 0, "--key allow/a.key --server-key server.pub");
    check_example(&star, "--key admin/me.key --server-key server.pub");
    assert_contains(process_log(run_example(&star, 1, "--key allow/a.key --server-key server.pub")),
                    "may not control");
    stop(&star, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(every_view_agrees_with_the_model_file),
        process_test(stragglers_and_lost_workers_are_marked),
        process_test(a_peer_answers_while_it_loads_and_names_a_missing_neighbour),
        process_test(an_open_port_is_warned_of_and_a_bad_one_is_an_error),
        process_test(the_python_example_reads_status_and_coefficients),
    };
    return cmocka_run_group_tests(tests, prepare, NULL);
}
