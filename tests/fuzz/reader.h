/* For the targets of the data readers: takes bytes the whole way from a file to bound rows, and
 * aborts if anything that was accepted breaks a promise. */
#ifndef CURVET_TESTS_FUZZ_READER_H
#define CURVET_TESTS_FUZZ_READER_H

#include "common/design/bind.h"
#include "common/family/loss.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void insist(bool condition)
{
    if (!condition)
        abort();
}

/* The path of a file in memory that holds the bytes, until the next call. */
static inline const char *as_file(const uint8_t *data, size_t size)
{
    static int descriptor = -1;
    static char path[40];
    if (descriptor < 0)
        descriptor = memfd_create("fuzz", 0);
    insist(ftruncate(descriptor, 0) == 0 && pwrite(descriptor, data, size, 0) == (ssize_t)size);
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    return path;
}

static inline void check_rows(const struct dataset *data, bool labelled)
{
    const struct matrix *x = &data->x;
    for (size_t i = 0; i < x->rows; i++) {
        insist(isfinite(data->y[i]) || !labelled);
        insist(data->weight == NULL || (data->weight[i] >= 0 && isfinite(data->weight[i])));
        insist(data->offset == NULL || isfinite(data->offset[i]));
        struct row_room room;
        const struct row row = matrix_row(x, i, &room);
        for (size_t k = 0; k < row.count; k++) {
            insist(isfinite(row_value(row, k)) && row_column(row, k) < x->columns);
            insist(k == 0 || row_column(row, k - 1) < row_column(row, k));
        }
    }
}

static inline void bind_parts(struct shard_source source, struct shard *const parts[2],
                              const struct schema_options *rules)
{
    struct error error;
    struct pool pool = {0};
    struct dataset data;
    const struct schema *schema;
    const struct schema_site sites[] = {{"a", shard_summary(parts[0])},
                                        {"b", shard_summary(parts[1])}};
    insist(schema_check_summary(sites[0].summary, &error) &&
           schema_check_summary(sites[1].summary, &error));
    if (schema_build(sites, 2, rules, NULL, &pool, &schema, &error)) {
        for (size_t i = 0; i < 2; i++) {
            const bool bound = bind_for_fit(parts[i], schema, rules->labels, &data, &error);
            insist(bound || !labels_are_classes(rules->labels.kind));
            if (bound)
                check_rows(&data, true);
        }
        /* As predict would read it. */
        struct shard *again;
        const struct shard_expected expected = bind_expected_columns(schema);
        source.expected = &expected;
        source.parts = 0;
        if (shard_load(&source, NULL, NULL, &again, &error) &&
            bind_for_prediction(again, schema, rules->labels, NULL, &data, &error))
            check_rows(&data, false);
        shard_destroy(&again);
    }
    pool_release(&pool);
}

/* The bits of `choice` pick the loss, the rules and the part. Returns the rows' fingerprint, or 0
 * with the reason in `error`. */
static inline uint64_t read_and_bind(const char *path, struct shard_options options,
                                     unsigned choice, struct error *error)
{
    const struct shard_source source = {.paths = &path,
                                        .path_count = 1,
                                        .options = options,
                                        .part = choice >> 7 & 1,
                                        .parts = choice & 64 ? 2 : 0};
    const struct schema_options rules = {loss_label_spec(loss_at((choice & 7) % 5)), choice & 8,
                                         choice & 16};
    struct shard *whole;
    struct shard *parts[2];
    *error = (struct error){0};
    if (!shard_load(&source, NULL, NULL, &whole, error))
        return 0;
    const uint64_t fingerprint = shard_summary(whole)->fingerprint;
    insist(shard_split(&whole, 2, parts, error));
    bind_parts(source, parts, &rules);
    shard_destroy(&parts[0]);
    shard_destroy(&parts[1]);
    return fingerprint;
}

#endif
