/* The HTTP port and the table, fed with statuses that no honest cluster would make. */
#include "common/base/limits.h"
#include "common/watch/curve.h"
#include "common/watch/fetch.h"
#include "common/watch/listener.h"
#include "common/watch/monitor.h"
#include "common/watch/status_table.h"
#include "tests/support/http.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <sys/socket.h>
#include <unistd.h>

#define HOSTILE "<script>\"\\\n\033[2J\xff"

static struct monitor *monitor;
static int port;

static int open_monitor(void **state)
{
    struct error error;
    (void)state;
    port = free_port();
    assert_ok(monitor_open(format("%d", port), "walk", "loading", NULL, &monitor, &error), error);
    return 0;
}

static int close_monitor(void **state)
{
    (void)state;
    monitor_close(&monitor);
    return 0;
}

#define monitor_test(test) cmocka_unit_test_setup_teardown(test, open_monitor, close_monitor)

/* The last worker is lost, and the one before it straggles. */
static Curvet__Status sample_status(size_t workers)
{
    Curvet__Status status = CURVET__STATUS__INIT;
    Curvet__Member *members = POOL_NEW(scratch_pool(), Curvet__Member, workers);
    status.state = "fitting";
    status.workers = POOL_NEW(scratch_pool(), Curvet__Member *, workers);
    status.n_workers = workers;
    status.expected_workers = (uint32_t)workers;
    for (size_t i = 0; i < workers; i++) {
        curvet__member__init(status.workers[i] = &members[i]);
        members[i].name = format("w%zu", i);
        members[i].rows = 1000 + i;
        members[i].state = i + 1 == workers ? "lost" : "working";
        members[i].straggler = i + 2 == workers;
    }
    return status;
}

static char *table_of(const Curvet__Status *status, bool colour, size_t most_lines)
{
    FILE *stream = fopen(scratch_path("table"), "w");
    status_print_table(stream, status, colour, most_lines);
    fclose(stream);
    return scratch_read("table");
}

TEST(every_route_answers_before_the_first_status)
{
    assert_string_equal(http_get(port, "/healthz?probe=1"), "ok\n");
    const json_t *status = http_get_json(port, "/status");
    assert_string_equal(text_at(status, "state"), "waiting");
    assert_string_equal(text_at(status, "detail"), "loading");
    assert_true(json_is_null(json_object_get(status, "objective")));
    assert_int_equal(json_array_size(json_object_get(http_get_json(port, "/curve"), "points")), 0);
    assert_contains(http_get(port, "/metrics"), "\ncurvet_state{state=\"waiting\"} 1\n");
    assert_null(strstr(http_get(port, "/metrics"), "\ncurvet_fit_objective"));

    const char *const files[][2] = {{"/", "index.html"},
                                    {"/page.js", "page.js"},
                                    {"/page.css", "page.css"},
                                    {"/icon.svg", "icon.svg"}};
    char folder[4096];
    assert_non_null(realpath("common/watch/page", folder));
    for (size_t i = 0; i < COUNT(files); i++)
        assert_string_equal(http_get(port, files[i][0]),
                            scratch_read(format("%s/%s", folder, files[i][1])));
}

TEST(it_is_read_only_and_knows_its_own_name)
{
    const char *head = http_exchange(port, "HEAD /healthz HTTP/1.0\r\n\r\n", 200);
    assert_contains(head, "Content-Length: 3\r\n");
    assert_contains(head, "Content-Security-Policy: default-src 'none';");
    assert_string_equal(strstr(head, "\r\n\r\n"), "\r\n\r\n");
    assert_contains(
        http_exchange(port, "POST /status HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}", 405),
        "Allow: GET, HEAD");
    http_exchange(port, "DELETE / HTTP/1.1\r\n\r\n", 405);
    http_exchange(port, "GET /../Makefile HTTP/1.1\r\n\r\n", 404);
    http_exchange(port, "nonsense\r\n\r\n", 400);
    http_exchange(port, format("GET / HTTP/1.1\r\nX: %0*d\r\n\r\n", LISTENER_HEADER_BYTES, 0), 400);
    http_exchange(port, "GET /status HTTP/1.1\r\nHost: rebound.example:80\r\n\r\n", 403);
    http_exchange(port, "GET /status HTTP/1.1\r\nHost: 127.0.0.1.example\r\n\r\n", 403);
    http_exchange(port, "GET /status HTTP/1.1\r\nHost: 127.0.0.1:9\r\n\r\n", 200);
    http_exchange(port, "GET /status HTTP/1.1\r\nHost: [::1]:9\r\n\r\n", 200);
}

TEST(hostile_text_stays_text)
{
    Curvet__Status status = sample_status(3);
    Curvet__Progress progress = CURVET__PROGRESS__INIT;
    progress.point = 1;
    progress.objective = INFINITY;
    progress.method = status.detail = status.workers[0]->name = HOSTILE;
    status.progress = &progress;
    monitor_publish(monitor, &status);
    const json_t *json = http_get_json(port, "/status");
    assert_string_equal(text_at(json, "detail"), "<script>\"\\??[2J?");
    assert_string_equal(text_at(json_array_get(json_object_get(json, "workers"), 0), "name"),
                        "<script>\"\\??[2J?");
    assert_true(json_is_null(json_object_get(json, "objective")));
    assert_contains(http_get(port, "/metrics"),
                    "\ncurvet_worker_rows{worker=\"<script>\\\"\\\\??[2J?\"} 1000\n");
    assert_null(strpbrk(table_of(&status, false, SIZE_MAX), "\033\xff"));
}

TEST(stalled_clients_hold_up_neither_the_fit_nor_other_clients)
{
    Curvet__Status status = sample_status(LIMIT_WORKERS);
    int stalled[LISTENER_CONNECTIONS + 1];
    char byte;
    monitor_publish(monitor, &status);
    stalled[0] = http_begin(port, "GET /metrics HTTP/1.1\r\n\r\n");
    assert_int_equal(recv(stalled[0], &byte, 1, MSG_PEEK), 1);
    for (size_t i = 1; i < COUNT(stalled); i++)
        stalled[i] = http_begin(port, i % 2 ? "GET /status HTTP/1.1\r\nHost: loc" : "");
    status = sample_status(2);
    monitor_publish(monitor, &status);
    assert_near(number_at(http_get_json(port, "/status"), "expected_workers"), 2, 0);

    /* The oldest made room, and the newest is still served. */
    assert_string_equal(http_finish(stalled[1]), "");
    const char rest[] = "GET /healthz HTTP/1.0\r\n\r\n";
    assert_int_equal(write(stalled[LISTENER_CONNECTIONS], rest, strlen(rest)), strlen(rest));
    assert_contains(http_finish(stalled[LISTENER_CONNECTIONS]), "\r\n\r\nok\n");
    monitor_close(&monitor);
    close(stalled[0]);
    for (size_t i = 2; i < LISTENER_CONNECTIONS; i++)
        assert_string_equal(http_finish(stalled[i]), "");
}

TEST(an_endless_request_is_cut_off)
{
    static char endless[1 << 16];
    memset(endless, '0', sizeof endless);
    const int client = http_begin(port, "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n");
    size_t sent = 0;
    while (sent < 1024 && send(client, endless, sizeof endless, MSG_NOSIGNAL) > 0)
        sent++;
    assert_at_most(sent, 1023);
    close(client);
    assert_string_equal(http_get(port, "/healthz"), "ok\n");
}

TEST(the_client_gets_the_status_or_gives_up)
{
    const Curvet__Status sent = sample_status(3);
    const Curvet__Status *status;
    struct unpacker unpacker = {0};
    struct error error;
    monitor_publish(monitor, &sent);
    assert_ok(fetch_status(format("*:%d", port), 180, &unpacker, &status, &error), error);
    assert_string_equal(table_of(status, true, SIZE_MAX), table_of(&sent, true, SIZE_MAX));
    monitor_close(&monitor);
    assert_false(fetch_status(format(":%d", port), 180, &unpacker, &status, &error));
    assert_contains(error.message, "no answer");
    unpacker_release(&unpacker);
}

TEST(addresses_are_on_loopback_unless_they_say_otherwise)
{
    const char *const cases[][2] = {{"7780", "127.0.0.1"},     {":7780", "127.0.0.1"},
                                    {"[::1]:7780", "::1"},     {"*:7780", "*"},
                                    {"site-a:7780", "site-a"}, {"http://site-a:7780/", "site-a"}};
    const char *const wrong[] = {"", ":", "localhost", "70000", "a:1/status", "https://a:1"};
    struct address address;
    struct error error;
    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_ok(listener_parse_address(cases[i][0], &address, &error), error);
        assert_string_equal(address.host, cases[i][1]);
        assert_int_equal(address.port, 7780);
    }
    for (size_t i = 0; i < COUNT(wrong); i++) {
        assert_false(listener_parse_address(wrong[i], &address, &error));
        assert_int_equal(error.kind, ERROR_INPUT);
    }
}

TEST(the_table_shows_trouble_first_when_it_is_short_of_room)
{
    const Curvet__Status status = sample_status(100);
    const char *table = table_of(&status, true, 11);
    assert_contains(table, "fitting: 99 of 100 workers");
    assert_contains(table, "\033[1;31mw99    LOST ");
    assert_contains(table, "\033[1;33mw98    STRAGGLER ");
    assert_contains(table, "\nw0     working         1,000 ");
    assert_contains(table, "and 97 more");
    assert_contains(table_of(&status, false, SIZE_MAX), "\nw97    working ");
}

static void add_point(struct curve *curve, uint64_t fit, uint64_t point, double passes)
{
    Curvet__Progress progress = CURVET__PROGRESS__INIT;
    progress.point = point;
    progress.passes = passes;
    curve_add(curve, fit, &progress);
}

TEST(the_curve_spans_the_fit_in_bounded_memory)
{
    static struct curve curve;
    const uint64_t total = 100 * CURVE_CAPACITY + 7;
    for (uint64_t point = 1; point <= total; point++) {
        add_point(&curve, 1, point, (double)point);
        add_point(&curve, 1, point, (double)point + 0.5);
        assert_near(curve.points[curve.count - 1].passes, point, 0);
    }
    assert_in_range(curve.count, CURVE_CAPACITY / 2, CURVE_CAPACITY);
    for (size_t i = 0; i + 1 < curve.count; i++)
        assert_near(curve.points[i].passes, 1 + 128 * i, 0);

    add_point(&curve, 1, 200, 200); /* back to a checkpoint */
    assert_int_equal(curve.count, 3);
    add_point(&curve, 2, 0, 0);
    assert_int_equal(curve.count, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        monitor_test(every_route_answers_before_the_first_status),
        monitor_test(it_is_read_only_and_knows_its_own_name),
        monitor_test(hostile_text_stays_text),
        monitor_test(stalled_clients_hold_up_neither_the_fit_nor_other_clients),
        monitor_test(an_endless_request_is_cut_off),
        monitor_test(the_client_gets_the_status_or_gives_up),
        cmocka_unit_test(addresses_are_on_loopback_unless_they_say_otherwise),
        cmocka_unit_test(the_table_shows_trouble_first_when_it_is_short_of_room),
        cmocka_unit_test(the_curve_spans_the_fit_in_bounded_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
