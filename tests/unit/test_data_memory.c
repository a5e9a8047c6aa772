/* Reading data and models when memory runs out, and how much memory a large model takes. */
#include "common/base/file.h"
#include "common/base/random.h"
#include "common/design/bind.h"
#include "common/model/model.h"
#include "tests/support/heap.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

/* Reads a file, and gives a digest of everything that it made. */
typedef bool operation(const char *path, uint64_t *digest, struct error *error);

static void add_bytes(uint64_t *digest, const void *bytes, size_t size)
{
    for (size_t i = 0; bytes != NULL && i < size; i++)
        *digest = *digest * 1000003 + ((const unsigned char *)bytes)[i];
}

/* Fails each allocation alone, and then each with all that follow it. The operation must either
 * report that, or recover and give the same result. */
static void fail_each_allocation(operation *run, const char *name)
{
    const char *path = scratch_path(name);
    struct error error;
    uint64_t expected = 0;
    heap.calls = 0;
    assert_ok(run(path, &expected, &error), error);
    const size_t calls = heap.calls;
    require(calls > 0, "allocations are not being counted");
    size_t reported = 0;
    for (size_t trial = 0; trial < 2 * calls; trial++) {
        uint64_t digest = 0;
        heap.calls = 0;
        heap.first_failure = trial % calls + 1;
        heap.last_failure = trial < calls ? trial + 1 : SIZE_MAX;
        const bool ok = run(path, &digest, &error);
        heap.last_failure = 0;
        require(ok ? digest == expected
                   : error.kind == ERROR_MEMORY && strstr(error.message, "out of memory") != NULL,
                "%s, failing allocation %zu: %s", name, trial % calls + 1,
                ok ? "a different result" : error.message);
        reported += !ok;
    }
    assert_true(reported > calls);
}

static void add_dataset(uint64_t *digest, const struct dataset *data)
{
    add_bytes(digest, data->y, data->x.rows * sizeof(double));
    for (size_t i = 0; i < data->x.rows; i++) {
        struct row_room room;
        const struct row row = matrix_row(&data->x, i, &room);
        add_bytes(digest, row.index, row.count * sizeof *row.index);
        add_bytes(digest, row.value, row.count * sizeof *row.value);
    }
}

static bool fit_and_predict(const char *path, uint64_t *digest, struct error *error)
{
    const struct schema_options options = {loss_label_spec(&loss_logistic), true, true};
    struct shard_source source = {.paths = &path, .path_count = 1};
    struct shard *whole = NULL;
    struct shard *parts[2] = {0};
    struct schema_site sites[2] = {{"a", NULL}, {"b", NULL}};
    struct pool pool = {0};
    const struct schema *schema = NULL;
    struct dataset data;
    bool ok =
        shard_load(&source, NULL, NULL, &whole, error) && shard_split(&whole, 2, parts, error);
    for (size_t i = 0; ok && i < 2; i++)
        ok = schema_check_summary(sites[i].summary = shard_summary(parts[i]), error);
    ok = ok && schema_build(sites, 2, &options, NULL, &pool, &schema, error) &&
         bind_for_fit(parts[0], schema, options.labels, &data, error);
    if (ok) {
        add_dataset(digest, &data);
        for (size_t j = 0; j < schema->n_feature_names; j++)
            add_bytes(digest, schema->feature_names[j], strlen(schema->feature_names[j]));
        const struct shard_expected expected = bind_expected_columns(schema);
        source.expected = &expected;
        ok = shard_load(&source, NULL, NULL, &whole, error) &&
             bind_for_prediction(whole, schema, options.labels, NULL, &data, error);
    }
    if (ok)
        add_dataset(digest, &data);
    shard_destroy(&whole);
    shard_destroy(&parts[0]);
    shard_destroy(&parts[1]);
    pool_release(&pool);
    return ok;
}

static bool load_only(const char *path, uint64_t *digest, struct error *error)
{
    const struct shard_source source = {.paths = &path, .path_count = 1};
    struct shard *shard = NULL;
    struct pool pool = {0};
    struct model model;
    const bool ok = strstr(path, ".json") != NULL ? model_load(path, &pool, &model, error)
                                                  : shard_load(&source, NULL, NULL, &shard, error);
    *digest = shard != NULL ? shard_summary(shard)->rows : 0;
    shard_destroy(&shard);
    pool_release(&pool);
    if (!ok && (strstr(error->message, path) != error->message ||
                strstr(error->message + 1, path) != NULL))
        error_format(error, ERROR_RUNTIME, "the file is not named once: %s", error->message);
    return ok;
}

static bool assign_roles_later(const char *path, uint64_t *digest, struct error *error)
{
    const struct shard_source source = {.paths = &path, .path_count = 1, .all_columns = true};
    struct shard *shard = NULL;
    const bool ok =
        shard_load(&source, NULL, NULL, &shard, error) && shard_assign_roles(shard, NULL, error);
    *digest = ok ? frame_digest(shard_frame(shard)) ^ shard_summary(shard)->fingerprint : 0;
    shard_destroy(&shard);
    return ok;
}

TEST(loading_and_binding_report_each_failed_allocation)
{
    const char *csv = "y,dose,city\n";
    for (size_t i = 0; i < 24; i++)
        csv = format("%s%s,%zu.5,c%c\n", csv, (const char *[]){"Spam", "spam", "ham"}[i % 3], i,
                     (int)('a' + i % 10));
    scratch_write("d.csv", csv);
    scratch_write("d.svm", "1 3:1 1:2.5\n-1 2:1\n1 9:4\n-1 1:1\n");
    process_run(0,
                "gzip -k d.svm && bzip2 -k d.svm && xz -0 -k d.svm && zstd -q < d.svm > d.svm.zst "
                "&& iconv -t UTF-16 d.svm > d.utf16");
    static const char *const files[] = {"d.csv",    "d.svm",     "d.svm.gz", "d.svm.bz2",
                                        "d.svm.xz", "d.svm.zst", "d.utf16"};
    for (size_t i = 0; i < COUNT(files); i++) {
        fail_each_allocation(fit_and_predict, files[i]);
        fail_each_allocation(load_only, files[i]);
    }
    fail_each_allocation(assign_roles_later, "d.csv");
}

static bool copy_model(const char *path, uint64_t *digest, struct error *error)
{
    struct pool pool = {0};
    struct model model;
    char *text;
    double theta[4];
    const bool ok = model_load(path, &pool, &model, error) &&
                    model_to_text(&model, &pool, &text, error) &&
                    model_project(&model, model.schema, model.loss, true, theta, error);
    if (ok) {
        add_bytes(digest, text, strlen(text));
        add_bytes(digest, theta, sizeof theta);
    }
    pool_release(&pool);
    return ok;
}

TEST(models_report_each_failed_allocation)
{
    char *text;
    size_t size;
    struct error error;
    assert_ok(file_read("tests/data/model-v1.json", 1 << 20, scratch_pool(), &text, &size, &error),
              error);
    scratch_write("v1.json", text);
    fail_each_allocation(copy_model, "v1.json");
    fail_each_allocation(load_only, "v1.json");
    /* Jansson's token buffer doubles from 16 bytes. Make it grow at the last byte of a token. */
    for (int length = 50; length <= 64; length++) {
        scratch_write("long.json", format("{\"a\": 0.%0*d, \"b\": \"%0*d\", %s", length - 2, 1,
                                          length + 64, 1, text + 1));
        fail_each_allocation(copy_model, "long.json");
    }
}

TEST(a_million_coefficients_take_little_more_than_their_text)
{
    const size_t features = 1000000;
    const size_t small = 1 << 16;
    double *theta = POOL_NEW(scratch_pool(), double, features);
    const struct schema schema = {.features = (uint32_t)features, .index_base = 1};
    const struct model model = {
        .loss = &loss_squared, .schema = &schema, .outputs = 1, .theta = theta};
    struct random random = random_seeded(1, 0);
    /* Mostly zeros, as after the lasso; then none. */
    for (size_t step = 100; step > 0; step /= 100) {
        for (size_t j = 0; j < features; j += step)
            theta[j] = random_normal(&random) / 100;
        struct pool pool = {0};
        struct error error;
        struct model again;
        char *text;
        heap.bytes = 0;
        assert_ok(model_to_text(&model, &pool, &text, &error), error);
        assert_at_most(heap.bytes, 1.2 * (double)strlen(text));
        heap.bytes = 0;
        assert_ok(model_from_text(text, strlen(text), &pool, &again, &error), error);
        assert_at_most(heap.bytes, features * sizeof(double) + small);
        assert_memory_equal(again.theta, theta, features * sizeof(double));
        pool_release(&pool);
    }
}

/* `head`, `count` times `item` with its index for any %zx, and `tail`. */
static char *repeat(const char *head, const char *item, size_t count, const char *tail)
{
    const size_t index_bytes = strchr(item, '%') != NULL ? 8 : 0;
    char *text = POOL_NEW(scratch_pool(), char,
                          strlen(head) + count * (strlen(item) + index_bytes) + strlen(tail) + 1);
    char *end = stpcpy(text, head);
    for (size_t i = 0; i < count; i++)
        end = index_bytes > 0 ? end + sprintf(end, item, i) : stpcpy(end, item);
    stpcpy(end, tail);
    return text;
}

TEST(a_flood_of_values_is_refused_before_it_is_parsed)
{
    static const char *const items[] = {"{},", "[],", "[0],", "\"\",", "{\"a\":0},", "0,"};
    for (size_t i = 0; i < COUNT(items); i++) {
        const size_t bytes = i == 0 ? 45000000 : 4500000;
        const char *text = repeat("{\"format\": \"curvet-model\", \"columns\": [", items[i],
                                  bytes / strlen(items[i]), "{}]}");
        struct model model;
        struct error error;
        heap.bytes = 0;
        assert_false(model_from_text(text, strlen(text), scratch_pool(), &model, &error));
        assert_at_most(heap.bytes, 4 << 20);
        assert_int_equal(error.kind, ERROR_INPUT);
        assert_contains(error.message, "not a model file, or a damaged one: it has ");
    }
}

/* These have the most values for their coefficients: columns of two levels, and of one. */
TEST(models_with_many_values_still_open)
{
    const size_t columns = 40000;
    for (size_t width = 0; width <= 1; width++) {
        const char *column =
            format("{\"name\":\"c%%zx\",\"levels\":[\"a\"%s],\"reference\":\"a\"},",
                   width > 0 ? ",\"b\"" : "");
        const char *text = "{\"format\":\"curvet-model\",\"version\":1,\"loss\":\"squared\","
                           "\"intercept\":0,\"columns\":[";
        text = repeat(text, column, columns, "{\"name\":\"x\"}],\"features\":[");
        text = repeat(text, "\"c%zx=b\",", width * columns, "\"x\"],\"coef\":[");
        text = repeat(text, "0,", width * columns, "1]}");
        struct model model;
        struct error error;
        assert_ok(model_from_text(text, strlen(text), scratch_pool(), &model, &error), error);
        assert_int_equal(model.schema->n_columns, columns + 1);
        assert_near(model.theta[width * columns], 1, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(loading_and_binding_report_each_failed_allocation),
        process_test(models_report_each_failed_allocation),
        process_test(a_million_coefficients_take_little_more_than_their_text),
        cmocka_unit_test(a_flood_of_values_is_refused_before_it_is_parsed),
        cmocka_unit_test(models_with_many_values_still_open),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
