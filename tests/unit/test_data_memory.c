/* Reading data and models when memory runs out, and how much memory a large model takes. */
#include "common/base/file.h"
#include "common/base/random.h"
#include "common/design/bind.h"
#include "common/model/model.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tests/support/test.h"

#include <errno.h>

/* This program's own malloc, calloc and realloc also serve the libraries that it links. */
#ifdef __has_feature
#if __has_feature(address_sanitizer)
#define SANITIZED
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(SANITIZED)
#define REAL_PREFIX "__interceptor_"
#else
#define REAL_PREFIX "__libc_"
#endif
void *real_malloc(size_t size) __asm__(REAL_PREFIX "malloc");
void *real_calloc(size_t count, size_t size) __asm__(REAL_PREFIX "calloc");
void *real_realloc(void *old, size_t size) __asm__(REAL_PREFIX "realloc");

/* The loader allocates before the sanitizers have started. */
#define UNINSTRUMENTED __attribute__((no_sanitize("address", "undefined")))

static _Thread_local struct {
    size_t calls, bytes;
    size_t first_failure, last_failure; /* calls count from 1 */
} heap;

UNINSTRUMENTED static bool grant(size_t bytes)
{
    heap.bytes += bytes;
    if (++heap.calls < heap.first_failure || heap.calls > heap.last_failure)
        return true;
    errno = ENOMEM;
    return false;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
UNINSTRUMENTED void *malloc(size_t size)
{
    return grant(size) ? real_malloc(size) : NULL;
}

UNINSTRUMENTED void *calloc(size_t count, size_t size)
{
    return grant(count * size) ? real_calloc(count, size) : NULL;
}

UNINSTRUMENTED void *realloc(void *old, size_t size)
{
    return grant(size) ? real_realloc(old, size) : NULL;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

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
        heap.last_failure = trial < calls ? heap.first_failure : SIZE_MAX;
        const bool ok = run(path, &digest, &error);
        heap.last_failure = 0;
        require(ok ? digest == expected
                   : error.kind == ERROR_MEMORY && strstr(error.message, "out of memory") != NULL,
                "%s, failing allocation %zu: %s", name, heap.first_failure,
                ok ? "a different result" : error.message);
        reported += !ok;
    }
    assert_true(reported > calls);
}

static void add_dataset(uint64_t *digest, const struct dataset *data)
{
    add_bytes(digest, data->y, data->x.rows * sizeof(double));
    add_bytes(digest, data->x.index, matrix_entries(&data->x) * sizeof(uint32_t));
    add_bytes(digest, data->x.value, matrix_entries(&data->x) * sizeof(double));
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
    for (size_t i = 0; i < COUNT(files); i++)
        fail_each_allocation(fit_and_predict, files[i]);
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        process_test(loading_and_binding_report_each_failed_allocation),
        process_test(models_report_each_failed_allocation),
        process_test(a_million_coefficients_take_little_more_than_their_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
