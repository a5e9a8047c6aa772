/* The server's machine against messages that no honest party sends, and at its limits. */
#include "common/base/file.h"
#include "common/base/limits.h"
#include "common/fit/report.h"
#include "common/watch/status_json.h"
#include "common/watch/status_metrics.h"
#include "common/watch/status_table.h"
#include "server/jobs.h"
#include "server/server.h"
#include "server/state_file.h"
#include "tests/support/test.h"

static struct machine *server;
static struct pool pool;
static const Curvet__Envelope *last; /* that the server sent */
static const Curvet__Assignment *assignment;
static char *log_text;
static size_t log_size;
static struct log journal;
static const Curvet__SavedState *saved_state; /* the last */
static bool workers_are_threads, disk_is_full;
static bool sends_fail; /* as between threads, when there is no memory for the queue */

static bool capture(struct port *port, link_id link, struct bytes bytes)
{
    static struct unpacker unpacker;
    struct error error;
    (void)port, (void)link;
    if (sends_fail)
        return false;
    const ProtobufCMessage *sent =
        message_unpack(&unpacker, &curvet__envelope__descriptor, bytes, &error);
    require(sent != NULL, "the server sent a bad message: %s", error.message);
    last = (const Curvet__Envelope *)message_clone(&pool, sent);
    if (last->body_case == CURVET__ENVELOPE__BODY_TO_WORKER &&
        last->to_worker->body_case == CURVET__TO_WORKER__BODY_ASSIGNMENT)
        assignment = last->to_worker->assignment;
    return true;
}

static bool take_model(struct host *host, const char *text, struct error *error)
{
    (void)host, (void)error;
    return text != NULL;
}

static bool save_state(struct host *host, const Curvet__SavedState *state, struct error *error)
{
    (void)host;
    if (disk_is_full)
        return error_system(error, "no space");
    saved_state = MESSAGE_CLONE(&pool, Curvet__SavedState, state);
    return true;
}

static void start_server(size_t workers, const Curvet__SavedState *saved)
{
    static struct port port = {.send = capture};
    static struct host host = {.write_model = take_model};
    const Curvet__Job job = CURVET__JOB__INIT;
    struct error error;
    host.save_state = workers_are_threads ? NULL : save_state;
    journal = (struct log){open_memstream(&log_text, &log_size), .threshold = LOG_INFO};
    const struct server_setup setup = {
        .workers = workers,
        .worker_timeout = 300,
        .job = &job,
        .once = workers_are_threads,
        .local = workers_are_threads,
        .saved = saved,
        .memory = 1 << 30,
        .host = &host,
        .log = &journal,
    };
    assert_ok(server_create(&setup, &server, &error), error);
    server->port = &port;
    server->ops->start(server, 0);
}

static int stop_server(void **state)
{
    (void)state;
    machine_destroy(&server);
    pool_release(&pool);
    fclose(journal.stream);
    free(log_text);
    workers_are_threads = sends_fail = disk_is_full = false;
    return 0;
}

static void deliver_bytes(struct bytes bytes)
{
    static double now;
    last = NULL;
    machine_deliver(server, (struct sender){1, "here", .may_work = true, .may_control = true},
                    bytes, now += 1.5);
    server->ops->step(server, now);
}

static void deliver(const Curvet__Envelope *envelope)
{
    static struct packer packer;
    deliver_bytes(message_pack(&packer, &envelope->base));
}

static void say_hello(const char *name, uint64_t session, uint32_t index_end)
{
    Curvet__Summary summary = CURVET__SUMMARY__INIT;
    Curvet__Hello hello = CURVET__HELLO__INIT;
    Curvet__FromWorker message = CURVET__FROM_WORKER__INIT;
    summary.rows = 10;
    summary.index_end = index_end;
    summary.labels = (char *[]){"0", "1"};
    summary.n_labels = 2;
    hello.name = (char *)name;
    hello.summary = &summary;
    message.session = session;
    message.body_case = CURVET__FROM_WORKER__BODY_HELLO;
    message.hello = &hello;
    deliver(&ENVELOPE(FROM_WORKER, from_worker, &message));
}

static void answer_survey(uint64_t session, double weight, size_t sums)
{
    Curvet__Reply reply = CURVET__REPLY__INIT;
    Curvet__Answer answer = CURVET__ANSWER__INIT;
    Curvet__FromWorker message = CURVET__FROM_WORKER__INIT;
    reply.sequence = assignment->task->sequence;
    reply.rows = 10;
    reply.sums = (double[]){weight, 20, 5, 5, 0, 5, 5};
    reply.n_sums = sums;
    reply.peaks = (double[]){0, 0};
    reply.n_peaks = 2;
    answer.fit = assignment->fit;
    answer.starts = 1;
    answer.reply = &reply;
    message.session = session;
    message.body_case = CURVET__FROM_WORKER__BODY_ANSWER;
    message.answer = &answer;
    deliver(&ENVELOPE(FROM_WORKER, from_worker, &message));
}

static const Curvet__Response *ask(Curvet__Request__BodyCase what, Curvet__Job *job)
{
    Curvet__Request request = CURVET__REQUEST__INIT;
    request.body_case = what;
    request.submit = job;
    deliver(&ENVELOPE(REQUEST, request, &request));
    require(last != NULL && last->body_case == CURVET__ENVELOPE__BODY_RESPONSE, "no response to %d",
            what);
    return last->response;
}

static const char *refusal(void)
{
    require(last != NULL && last->body_case == CURVET__ENVELOPE__BODY_REFUSAL, "no refusal in:\n%s",
            log_text);
    return last->refusal->reason;
}

TEST(bad_messages_are_counted_and_change_nothing)
{
    start_server(1, NULL);
    deliver_bytes((struct bytes){(const uint8_t *)"\xff\xff\xff nonsense", 12});
    Curvet__Envelope future = CURVET__ENVELOPE__INIT;
    future.version = 2;
    deliver(&future);
    assert_contains(refusal(), "protocol version 2");

    say_hello("a", 7, 3);
    const uint64_t survey = assignment->task->sequence;
    answer_survey(7, NAN, 7);
    answer_survey(7, INFINITY, 7);
    answer_survey(8, 10, 7); /* from a stranger */
    assert_int_equal(assignment->task->sequence, survey);
    assert_int_equal(ask(CURVET__REQUEST__BODY_STATUS, NULL)->status->dropped, 4);
    answer_survey(7, 10, 7);
    assert_int_equal(assignment->task->kind, CURVET__TASK__KIND__EVALUATE);
}

TEST(a_reply_of_the_wrong_size_dismisses_its_sender)
{
    start_server(1, NULL);
    say_hello("a", 7, 3);
    answer_survey(7, 10, 6);
    assert_contains(refusal(), "wrong dimensions");
    const Curvet__Status *status = ask(CURVET__REQUEST__BODY_STATUS, NULL)->status;
    assert_string_equal(status->state, "fitting");
    assert_string_equal(status->workers[0]->state, "lost");
}

TEST(names_cannot_forge_log_lines_or_paths)
{
    start_server(2, NULL);
    const char *const names[] = {"a\n00:00:00.000 converged", "\033[2J", "../../etc", "",
                                 "\302\23331m"};
    for (size_t i = 0; i < COUNT(names); i++) {
        say_hello(names[i], i + 1, 3);
        assert_contains(refusal(), "not a valid name");
    }
    assert_null(strstr(log_text, "\n00:00:00.000 converged"));
    assert_null(strpbrk(log_text, "\033\x9b"));
    assert_contains(log_text, "a?00:00");
}

TEST(limits_are_enforced)
{
    start_server(LIMIT_WORKERS, NULL);
    journal.threshold = LOG_ERROR;
    say_hello("wide", 1, 2000000000);
    assert_contains(refusal(), "limit");
    Curvet__Job job = CURVET__JOB__INIT;
    for (job.id = 1; job.id <= LIMIT_QUEUED_FITS; job.id++)
        assert_int_equal(ask(CURVET__REQUEST__BODY_SUBMIT, &job)->body_case,
                         CURVET__RESPONSE__BODY_QUEUED);
    assert_contains(ask(CURVET__REQUEST__BODY_SUBMIT, &job)->result->message,
                    "limit of 64 queued fits");
    job.id = 1; /* a repeat is the same job */
    assert_int_equal(ask(CURVET__REQUEST__BODY_SUBMIT, &job)->body_case,
                     CURVET__RESPONSE__BODY_QUEUED);
}

TEST(errors_reach_clients_with_their_kind)
{
    start_server(1, NULL);
    Curvet__Job job = CURVET__JOB__INIT;
    assert_int_equal(result_kind(ask(CURVET__REQUEST__BODY_PULL, NULL)->result), ERROR_CONFLICT);
    assert_int_equal(result_kind(ask(CURVET__REQUEST__BODY_SUBMIT, &job)->result), ERROR_PROTOCOL);
    job.id = 5;
    ask(CURVET__REQUEST__BODY_SUBMIT, &job);
    Curvet__Request cancel = CURVET__REQUEST__INIT;
    cancel.body_case = CURVET__REQUEST__BODY_CANCEL;
    cancel.cancel = job.id;
    deliver(&ENVELOPE(REQUEST, request, &cancel));
    assert_int_equal(result_kind(last->response->result), ERROR_INTERRUPTED);
    assert_int_equal(ask(CURVET__REQUEST__BODY_STATUS, NULL)->status->queued, 1);
}

/* Nobody can restart a thread, so waiting for one would be waiting for ever. */
static void assert_server_ends_with(enum error_kind kind)
{
    for (size_t steps = 0; steps < 100 && !server->finished; steps++)
        server->ops->step(server, server->wake_at);
    assert_true(server->finished);
    assert_int_equal(server->error.kind, kind);
}

TEST(a_send_that_fails_between_threads_ends_the_fit)
{
    workers_are_threads = sends_fail = true;
    start_server(1, NULL);
    say_hello("a", 7, 3);
    assert_server_ends_with(ERROR_MEMORY);
}

TEST(a_refused_thread_ends_the_server)
{
    workers_are_threads = true;
    start_server(1, NULL);
    say_hello("wide", 1, 2000000000);
    assert_server_ends_with(ERROR_INPUT);
}

TEST(a_dismissed_thread_ends_the_fit)
{
    workers_are_threads = true;
    start_server(1, NULL);
    say_hello("a", 7, 3);
    answer_survey(7, 10, 6);
    assert_true(server->finished && error_is_failure(server->error.kind));
    assert_contains(server->error.message, "worker a is dismissed");
}

/* This file stays as it is: every later release must resume from it. */
TEST(a_state_file_of_version_1_resumes)
{
    struct unpacker unpacker = {0};
    struct error error;
    char *data;
    size_t size;
    assert_ok(file_read("tests/data/state-v1", 1 << 20, &pool, &data, &size, &error), error);
    const Curvet__SavedState *saved =
        state_file_parse(&unpacker, (struct bytes){(const uint8_t *)data, size}, &error);
    assert_ok(saved != NULL, error);
    start_server(2, saved);
    unpacker_release(&unpacker);
    const Curvet__Status *status = ask(CURVET__REQUEST__BODY_STATUS, NULL)->status;
    assert_string_equal(status->detail, "waiting for north, south to come back");
    assert_int_equal(status->queued, 2); /* the one that was running, and its own to confirm */
    assert_int_equal(status->workers[1]->rows, 40);
    assert_true(status->progress->passes > 1);
    assert_contains(ask(CURVET__REQUEST__BODY_PULL, NULL)->result->model, "\"converged\": true");
}

/* The status as a table, as metrics and as JSON. It lasts until the next call. */
static const char *shown_status(void)
{
    static char text[1 << 14];
    const Curvet__Status *status = ask(CURVET__REQUEST__BODY_STATUS, NULL)->status;
    FILE *stream = fmemopen(text, sizeof text, "w");
    json_t *json = status_json(status);
    status_print_table(stream, status, false, SIZE_MAX);
    status_print_metrics(stream, status, 0);
    json_dumpf(json, stream, 0);
    json_decref(json);
    fclose(stream);
    return text;
}

TEST(a_failed_save_is_shown_and_tried_again)
{
    disk_is_full = true;
    saved_state = NULL;
    start_server(1, NULL);
    server->ops->step(server, 0);
    const char *text = shown_status();
    assert_contains(text, "the state is not being saved: no space\n");
    assert_contains(text, "\ncurvet_state_save_failing 1\n");
    assert_contains(text, "\ncurvet_state_save_failures_total 1\n");
    assert_contains(text, "\"state_error\": \"no space\"");
    disk_is_full = false;
    server->ops->step(server, server->wake_at);
    assert_non_null(saved_state);
    assert_contains(shown_status(), "\ncurvet_state_save_failing 0\n");
}

TEST(a_fit_that_stands_still_logs_no_time_left)
{
    start_server(1, NULL);
    struct report report = {.log = &journal};
    struct progress progress = {.updates = 5, .seconds = 1, .fraction = 0.5, .seconds_left = 1};
    report_progress(&report, &progress);
    assert_contains(log_text, "left");
    const size_t first_line = log_size;
    progress.seconds = progress.seconds_left = 2;
    report_progress(&report, &progress);
    assert_contains(log_text + first_line, "0.0 updates/s\n");
}

static void keep(struct jobs *jobs, uint64_t id, const char *model)
{
    struct error error = {0};
    const Curvet__Result result = result_to_wire(id, &error, model);
    assert_ok(jobs_keep_result(jobs, &result, &error), error);
}

TEST(kept_results_are_bounded_and_one_for_each_job)
{
    static struct jobs jobs;
    static char large[JOBS_KEPT_BYTES + 2];
    keep(&jobs, 1, "interrupted");
    keep(&jobs, 1, "resumed");
    assert_string_equal(jobs_find_result(&jobs, 1)->model, "resumed");
    for (uint64_t id = 2; id <= JOBS_KEPT_RESULTS + 1; id++)
        keep(&jobs, id, "small");
    assert_null(jobs_find_result(&jobs, 1));
    assert_non_null(jobs_find_result(&jobs, 2));
    keep(&jobs, 1000, memset(large, 'x', sizeof large - 1));
    assert_int_equal(jobs.result_count, 1);
    assert_int_equal(jobs.last_result->id, 1000);
    jobs_release(&jobs);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(bad_messages_are_counted_and_change_nothing, stop_server),
        cmocka_unit_test_teardown(a_reply_of_the_wrong_size_dismisses_its_sender, stop_server),
        cmocka_unit_test_teardown(names_cannot_forge_log_lines_or_paths, stop_server),
        cmocka_unit_test_teardown(limits_are_enforced, stop_server),
        cmocka_unit_test_teardown(errors_reach_clients_with_their_kind, stop_server),
        cmocka_unit_test_teardown(a_send_that_fails_between_threads_ends_the_fit, stop_server),
        cmocka_unit_test_teardown(a_refused_thread_ends_the_server, stop_server),
        cmocka_unit_test_teardown(a_dismissed_thread_ends_the_fit, stop_server),
        cmocka_unit_test_teardown(a_state_file_of_version_1_resumes, stop_server),
        cmocka_unit_test_teardown(a_failed_save_is_shown_and_tried_again, stop_server),
        cmocka_unit_test_teardown(a_fit_that_stands_still_logs_no_time_left, stop_server),
        cmocka_unit_test(kept_results_are_bounded_and_one_for_each_job),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
