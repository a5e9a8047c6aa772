/* Copies state to or from a Snapshot. One function lists an object's fields, and so serves both
 * directions. Loaded values come from the network: a count is checked against its bound, and a
 * fault is remembered in `failed` and leaves zeros. */
#ifndef CURVET_FIT_ARCHIVE_H
#define CURVET_FIT_ARCHIVE_H

#include "proto/fit.pb-c.h"

#include <stdbool.h>

/* Zero it before its first use. Its buffers are reused from one save to the next. */
struct archive {
    bool loading, failed;
    Curvet__Snapshot snapshot;
    size_t number_at, count_at;
    double *numbers;
    uint64_t *counts;
    size_t number_capacity, count_capacity;
};

void archive_begin_save(struct archive *archive);
void archive_begin_load(struct archive *archive, const Curvet__Snapshot *snapshot);
/* Whether all went well and, in a load, everything was read. After a save, see `snapshot`. */
bool archive_end(struct archive *archive);
void archive_release(struct archive *archive);

/* Arrays must be finite. A single number may also be infinite or NaN. */
void archive_vector(struct archive *archive, double *values, size_t count);
void archive_number(struct archive *archive, double *value);
void archive_count(struct archive *archive, size_t *value, size_t most);
void archive_flag(struct archive *archive, bool *value);

#define archive_enum(archive, field, most)                                                         \
    do {                                                                                           \
        size_t value_ = (size_t) * (field);                                                        \
        archive_count(archive, &value_, most);                                                     \
        *(field) = (__typeof__(*(field)))value_;                                                   \
    } while (0)

#endif
