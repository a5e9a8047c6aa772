/* The public API, as a C program would use it. The Python package's tests cover each Arrow type. */
#include "common/table/arrow_abi.h"
#include "include/curvet.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <errno.h>
#include <jansson.h>
#include <pthread.h>
#include <unistd.h>

/* Through our malloc, ThreadSanitizer would take ZeroMQ's own allocations for ours. */
#ifndef __SANITIZE_THREAD__
#include "tests/support/heap.h"
#endif

enum {
    ROWS = 12,
    BATCH_ROWS = 5,
    DEADLINE_SECONDS = 600, /* then SIGALRM ends a program that hangs */
};

#define OPTIONS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define assert_status(context, call, wanted)                                                       \
    require((call) == (wanted), "%s: %s", #call, curvet_message(context))

/* Without the last row, whose y is null, the mean of y is 3 in group a and 10 in group b. */
static const double y[ROWS] = {1, 8, 2, 9, 3, 10, 4, 11, 5, 12, 3, 999};
static const uint8_t y_validity[] = {0xff, 0x07};
static const int32_t group_offsets[ROWS + 1] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12};
static const char groups[] = "abababababab";

/* A stream of those rows, which counts what its consumer has yet to release. */
struct producer {
    int64_t next_row;
    int64_t failing_row; /* 0 for none */
    int unreleased;
    struct ArrowSchema fields[2], *field_list[2];
    struct ArrowArray columns[2], *column_list[2];
};

static void release_schema(struct ArrowSchema *schema)
{
    ((struct producer *)schema->private_data)->unreleased--;
    schema->release = NULL;
}

static void release_batch(struct ArrowArray *batch)
{
    ((struct producer *)batch->private_data)->unreleased--;
    batch->release = NULL;
}

static void release_stream(struct ArrowArrayStream *stream)
{
    ((struct producer *)stream->private_data)->unreleased--;
    stream->release = NULL;
}

static int get_schema(struct ArrowArrayStream *stream, struct ArrowSchema *schema)
{
    struct producer *producer = stream->private_data;
    producer->unreleased++;
    *schema = (struct ArrowSchema){.format = "+s",
                                   .n_children = 2,
                                   .children = producer->field_list,
                                   .release = release_schema,
                                   .private_data = producer};
    return 0;
}

/* Each batch is an offset into the same columns. */
static int get_next(struct ArrowArrayStream *stream, struct ArrowArray *batch)
{
    static const void *no_nulls[] = {NULL};
    struct producer *producer = stream->private_data;
    const int64_t left = ROWS - producer->next_row;
    if (producer->failing_row > 0 && producer->next_row >= producer->failing_row)
        return EIO;
    producer->unreleased += left > 0;
    *batch = (struct ArrowArray){.length = left < BATCH_ROWS ? left : BATCH_ROWS,
                                 .offset = producer->next_row,
                                 .n_buffers = 1,
                                 .buffers = no_nulls,
                                 .n_children = 2,
                                 .children = producer->column_list,
                                 .release = left > 0 ? release_batch : NULL,
                                 .private_data = producer};
    producer->next_row += batch->length;
    return 0;
}

static const char *get_last_error(struct ArrowArrayStream *stream)
{
    (void)stream;
    return "the disk is gone";
}

static struct curvet_table *stream_table(const char *name, struct producer *producer)
{
    static const void *y_buffers[] = {y_validity, y};
    static const void *group_buffers[] = {NULL, group_offsets, groups};
    *producer = (struct producer){
        .unreleased = 1,
        .fields = {{.format = "g", .name = "y"}, {.format = "u", .name = "group"}},
        .field_list = {&producer->fields[0], &producer->fields[1]},
        .columns = {{.length = ROWS, .null_count = 1, .n_buffers = 2, .buffers = y_buffers},
                    {.length = ROWS, .n_buffers = 3, .buffers = group_buffers}},
        .column_list = {&producer->columns[0], &producer->columns[1]},
    };
    struct ArrowArrayStream stream = {get_schema, get_next, get_last_error, release_stream,
                                      producer};
    struct curvet_table *table = curvet_table_from_arrow(name, &stream);
    assert_null(stream.release);
    return table;
}

static void assert_estimates(struct curvet_context *context, const struct curvet_model *model,
                             const double *expected, size_t count)
{
    assert_status(context, curvet_coefficients(context, model, 0.95), CURVET_OK);
    json_t *table = json_loads(curvet_output(context), 0, NULL);
    const json_t *terms = json_object_get(table, "terms");
    assert_int_equal(json_array_size(terms), count);
    for (size_t j = 0; j < count; j++)
        assert_near(json_real_value(json_object_get(json_array_get(terms, j), "estimate")),
                    expected[j], 1e-8);
    json_decref(table);
}

static const char *const *const BY_GROUP = OPTIONS("formula=y ~ group", "loss=squared");
static const double GROUP_ESTIMATES[] = {3, 7};

TEST(a_stream_is_fitted_predicted_and_released)
{
    struct curvet_context *context = curvet_context_create(0);
    struct producer fitted, predicted;
    struct curvet_table *table = stream_table("north", &fitted);
    struct curvet_table *new_rows = stream_table(NULL, &predicted);
    struct curvet_model *model, *again;
    assert_status(context, curvet_fit(context, &table, 1, BY_GROUP, &model), CURVET_OK);
    assert_string_equal(curvet_message(context), "");
    assert_estimates(context, model, GROUP_ESTIMATES, 2);

    const double *values;
    size_t rows, columns;
    assert_status(context, curvet_predict(context, model, new_rows, NULL, &values, &rows, &columns),
                  CURVET_OK);
    assert_true(rows == ROWS && columns == 1);
    for (size_t i = 0; i < ROWS; i++)
        assert_near(values[i], groups[i] == 'a' ? 3 : 10, 1e-8);

    assert_status(context, curvet_fit(context, &table, 1, BY_GROUP, &again), CURVET_BAD_INPUT);
    assert_contains(curvet_message(context), "north: its stream has been read already");
    assert_null(again);
    curvet_table_destroy(table);
    curvet_table_destroy(new_rows);
    assert_true(fitted.unreleased == 0 && predicted.unreleased == 0);
    curvet_model_destroy(model);
    curvet_context_destroy(context);
}

static void assert_refused(struct curvet_table *table, const char *const *options,
                           const char *message)
{
    struct curvet_context *context = curvet_context_create(0);
    struct curvet_model *model;
    assert_status(context, curvet_fit(context, &table, 1, options, &model), CURVET_BAD_INPUT);
    assert_contains(curvet_message(context), message);
    curvet_table_destroy(table);
    curvet_context_destroy(context);
}

TEST(bad_streams_and_options_are_refused)
{
    struct producer producer;
    struct curvet_table *table = stream_table("north", &producer);
    producer.failing_row = BATCH_ROWS;
    assert_refused(table, BY_GROUP, "north: cannot read the stream: the disk is gone");
    assert_int_equal(producer.unreleased, 0);
    table = stream_table("north", &producer);
    producer.columns[1].length--;
    assert_refused(table, BY_GROUP, "column \"group\" does not match the stream's schema");
    assert_int_equal(producer.unreleased, 0);
    assert_refused(stream_table("north", &producer), OPTIONS("label=y", "loss=squared"),
                   "north:12: column \"y\": the value is missing");
    assert_refused(stream_table("north", &producer), OPTIONS("label=z"), "the table has y, group");
    assert_refused(stream_table("north", &producer), OPTIONS("--loss=squared"), "no dashes");
    assert_refused(stream_table("north", &producer), OPTIONS("loss", "l2=0"), "needs a value");
    assert_refused(stream_table("", &producer), BY_GROUP, "a table's name");
}

/* The label less the offset is 1 + 2 x1 - x2, except in the row that has no weight. */
static const double dense[5][3] = {{1, 0, 0}, {0, 1, 0}, {2, 3, 0}, {0, 0, 0}, {1, 1, 0}};
static const int64_t starts[] = {0, 1, 2, 4, 4, 6};
static const int32_t indices[] = {0, 1, 0, 1, 0, 1};
static const double entries[] = {1, 1, 2, 3, 1, 1};
static const double labels[] = {3, 10, 2, 1, 50};
static const double weights[] = {1, 2, 1, 3, 0};
static const double offsets[] = {0, 10, 0, 0, 0};

TEST(dense_and_sparse_matrices_give_one_model)
{
    struct curvet_context *context = curvet_context_create(0);
    struct curvet_table *tables[] = {
        curvet_table_from_dense("a", 5, 3, dense[0], labels, weights, offsets),
        curvet_table_from_sparse("b", 5, 3, starts, indices, entries, labels, weights, offsets)};
    for (size_t run = 0; run < 3; run++) {
        struct curvet_model *model;
        assert_status(context,
                      curvet_fit(context, tables + run % 2, run < 2 ? 1 : 2,
                                 OPTIONS("loss=squared", "l2=0", "workers=2"), &model),
                      CURVET_OK);
        assert_estimates(context, model, (double[]){1, 2, -1, 0}, 4);
        curvet_model_destroy(model);
    }
    curvet_table_destroy(tables[0]);
    curvet_table_destroy(tables[1]);
    curvet_context_destroy(context);
}

TEST(a_prediction_needs_a_model_and_a_matrix_of_its_width)
{
    struct curvet_context *context = curvet_context_create(0);
    struct curvet_table *table = curvet_table_from_dense("a", 5, 3, dense[0], labels, NULL, NULL);
    struct curvet_model *model;
    const double *values;
    size_t rows, columns;
    assert_status(context, curvet_fit(context, &table, 1, OPTIONS("loss=none"), &model),
                  CURVET_BAD_INPUT);
    assert_status(context, curvet_predict(context, model, table, NULL, &values, &rows, &columns),
                  CURVET_BAD_INPUT);
    assert_status(context, curvet_summary(context, model, NULL), CURVET_BAD_INPUT);
    assert_status(context, curvet_coefficients(context, model, 0.95), CURVET_BAD_INPUT);
    assert_status(context, curvet_compare(context, model, model, NULL), CURVET_BAD_INPUT);
    assert_string_equal(curvet_model_json(model), "");

    assert_status(context, curvet_fit(context, &table, 1, OPTIONS("loss=squared"), &model),
                  CURVET_OK);
    for (size_t width = 2; width <= 4; width++) {
        struct curvet_table *row =
            curvet_table_from_dense("b", 1, width, entries, NULL, NULL, NULL);
        assert_status(context, curvet_predict(context, model, row, NULL, &values, &rows, &columns),
                      width == 3 ? CURVET_OK : CURVET_BAD_INPUT);
        curvet_table_destroy(row);
    }
    assert_string_equal(curvet_message(context), "b has 4 columns, but the model has 3");
    curvet_model_destroy(model);
    curvet_table_destroy(table);
    curvet_context_destroy(context);
}

TEST(bad_matrices_are_refused)
{
    assert_refused(curvet_table_from_dense("x", 2, 1, (double[]){1, NAN}, labels, NULL, NULL), NULL,
                   "x:2: the value in column 1 is not a finite number");
    assert_refused(curvet_table_from_dense("x", 2, 1, entries, labels, (double[]){1, -1}, NULL),
                   NULL, "x:2: the weight is negative");
    assert_refused(curvet_table_from_dense("x", 2, 1, entries, NULL, NULL, NULL), NULL,
                   "no labels");
    assert_refused(curvet_table_from_dense("x", 2, 1, entries, labels, NULL, NULL),
                   OPTIONS("label=y"), "x is a matrix");
    const int32_t bad_indices[][2] = {{1, 0}, {1, 1}, {-1, 0}, {0, 2}};
    for (size_t i = 0; i < COUNT(bad_indices); i++)
        assert_refused(curvet_table_from_sparse("x", 1, 2, (int64_t[]){0, 2}, bad_indices[i],
                                                entries, labels, NULL, NULL),
                       NULL, "x:1: the indices must ascend");
    assert_refused(curvet_table_from_sparse("x", 2, 2, (int64_t[]){0, 2, 1}, indices, entries,
                                            labels, NULL, NULL),
                   NULL, "must ascend from 0");
}

static void cancel_on_progress(const struct curvet_event *event, void *context)
{
    if (strcmp(event->name, "progress") == 0 && strstr(event->json, "\"passes\":") != NULL)
        curvet_cancel(context);
}

TEST(a_cancellation_ends_one_call)
{
    struct curvet_context *context = curvet_context_create(0);
    struct producer producer;
    struct curvet_model *model;
    struct curvet_table *table = stream_table("north", &producer);
    curvet_cancel(context);
    curvet_cancel(context);
    assert_status(context, curvet_fit(context, &table, 1, BY_GROUP, &model), CURVET_INTERRUPTED);
    curvet_table_destroy(table);

    table = curvet_table_from_dense("x", 5, 3, dense[0], labels, NULL, NULL);
    assert_status(context, curvet_fit(context, &table, 1, OPTIONS("loss=squared"), &model),
                  CURVET_OK);
    curvet_model_destroy(model);
    curvet_listen(context, cancel_on_progress, context);
    const char *const *endless =
        OPTIONS("loss=squared", "method=sgd", "step=1e-13", "max-passes=1e15", "tol=0");
    assert_status(context, curvet_fit(context, &table, 1, endless, &model), CURVET_UNCONVERGED);
    assert_contains(curvet_model_json(model), "\"converged\": false");
    curvet_model_destroy(model);
    curvet_table_destroy(table);
    curvet_context_destroy(context);
}

struct site {
    struct curvet_context *context;
    struct curvet_table *table;
    const char *const *options;
    enum curvet_status status;
};

static void *serve(void *argument)
{
    struct site *site = argument;
    site->status = curvet_serve(site->context, site->table, site->options);
    return NULL;
}

TEST(a_worker_and_an_analyst_share_a_process)
{
    const int port = free_port();
    const char *server = format("server=tcp://127.0.0.1:%d", port);
    struct process *hub =
        process_start("curvet server --idle --workers 1 --listen tcp://127.0.0.1:%d", port);
    struct producer producer;
    struct site site = {.context = curvet_context_create(0),
                        .table = stream_table("north", &producer),
                        .options = OPTIONS(server, "min-rows=1")};
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, serve, &site), 0);

    struct curvet_context *context = curvet_context_create(0);
    struct curvet_model *full, *small;
    assert_status(
        context,
        curvet_submit(context, OPTIONS(server, "timeout=120", BY_GROUP[0], BY_GROUP[1]), &full),
        CURVET_OK);
    assert_estimates(context, full, GROUP_ESTIMATES, 2);
    assert_status(context,
                  curvet_submit(context, OPTIONS(server, "formula=y ~ 1", BY_GROUP[1]), &small),
                  CURVET_OK);
    assert_status(context, curvet_compare(context, full, small, OPTIONS("json")), CURVET_OK);
    assert_contains(curvet_output(context), "\"df_residual\": 9");
    assert_status(context, curvet_describe(context, NULL, 0, OPTIONS(server)), CURVET_OK);
    assert_contains(curvet_output(context), "group");

    curvet_cancel(site.context);
    pthread_join(thread, NULL);
    assert_status(site.context, site.status, CURVET_OK);
    process_kill(hub);
    assert_status(context, curvet_describe(context, NULL, 0, OPTIONS(server, "timeout=0.1")),
                  CURVET_NETWORK);
    curvet_model_destroy(full);
    curvet_model_destroy(small);
    curvet_table_destroy(site.table);
    curvet_context_destroy(site.context);
    curvet_context_destroy(context);
}

#ifndef __SANITIZE_THREAD__
/* Loads a stream without roles and with them, and a matrix. None of these starts a fit. */
static enum curvet_status preview_each_kind(void)
{
    struct producer first, second;
    struct curvet_context *context = curvet_context_create(0);
    struct curvet_table *tables[] = {
        stream_table("a", &first), stream_table("b", &second),
        curvet_table_from_sparse("c", 5, 3, starts, indices, entries, labels, weights, offsets)};
    const char *const *options[] = {OPTIONS("preview", "threads=1", "missing=-9"),
                                    OPTIONS("preview", "threads=1", "label=y", "drop-missing"),
                                    OPTIONS("preview", "threads=1")};
    enum curvet_status status = context != NULL ? CURVET_OK : CURVET_NO_MEMORY;
    for (size_t i = 0; i < COUNT(tables); i++) {
        if (status == CURVET_OK)
            status = curvet_serve(context, tables[i], options[i]);
        curvet_table_destroy(tables[i]);
    }
    assert_true(first.unreleased == 0 && second.unreleased == 0);
    curvet_context_destroy(context);
    return status;
}

TEST(any_allocation_of_a_load_may_fail)
{
    assert_int_equal(preview_each_kind(), CURVET_OK);
    for (size_t failing = 1;; failing++) {
        heap.blocks = 0;
        heap.calls = 0;
        heap.first_failure = heap.last_failure = failing;
        const enum curvet_status status = preview_each_kind();
        heap.last_failure = 0;
        require(status == CURVET_OK || status == CURVET_NO_MEMORY, "call %zu: status %d", failing,
                status);
#ifndef SANITIZED
        require(heap.blocks == 0, "call %zu: a leak", failing);
#endif
        if (heap.calls < failing)
            break;
    }
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stream_is_fitted_predicted_and_released),
        cmocka_unit_test(bad_streams_and_options_are_refused),
        cmocka_unit_test(dense_and_sparse_matrices_give_one_model),
        cmocka_unit_test(a_prediction_needs_a_model_and_a_matrix_of_its_width),
        cmocka_unit_test(bad_matrices_are_refused),
        cmocka_unit_test(a_cancellation_ends_one_call),
        process_test(a_worker_and_an_analyst_share_a_process),
#ifndef __SANITIZE_THREAD__
        cmocka_unit_test(any_allocation_of_a_load_may_fail),
#endif
    };
    alarm(DEADLINE_SECONDS);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
