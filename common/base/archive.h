/* Copies state to or from a snapshot. One function lists an object's fields, and so serves both
 * directions. Loaded values come from the network, so each count is checked against a bound. A
 * fault is remembered until the end, and from then on loads give zeros. */
#ifndef CURVET_BASE_ARCHIVE_H
#define CURVET_BASE_ARCHIVE_H

#include "common/base/error.h"

#include <stddef.h>
#include <stdint.h>

/* A bound for counters, which leaves them room to go on rising. */
#define ARCHIVE_ANY_COUNT (SIZE_MAX / 2)

/* A view. */
struct snapshot {
    uint32_t layout;       /* names the order of the values */
    const double *numbers; /* all finite */
    const uint64_t *counts;
    size_t n_numbers, n_counts;
    const char *note;
};

/* Zero it before its first use. Its buffers are reused from one save to the next. */
struct archive {
    bool loading;
    enum error_kind
        fault; /* none, ERROR_MEMORY, or ERROR_PROTOCOL for a value that does not suit */
    struct snapshot snapshot;
    size_t number_at, count_at;
    double *numbers;
    uint64_t *counts;
    size_t number_capacity, count_capacity;
};

void archive_begin_save(struct archive *archive);
void archive_begin_load(struct archive *archive, const struct snapshot *snapshot);
/* Returns the fault, if any; a load must have read everything. After a save, see `snapshot`. */
enum error_kind archive_end(struct archive *archive);
void archive_release(struct archive *archive);

/* These must be finite. */
void archive_vector(struct archive *archive, double *values, size_t count);
void archive_finite(struct archive *archive, double *value);
/* This may also be infinite or NaN. */
void archive_number(struct archive *archive, double *value);
void archive_count(struct archive *archive, size_t *value, size_t most);
void archive_flag(struct archive *archive, bool *value);

#define archive_enum(archive, field, most)                                                         \
    do {                                                                                           \
        size_t value_ = (size_t) * (field);                                                        \
        archive_count(archive, &value_, most);                                                     \
        *(field) = (__typeof__(*(field)))value_;                                                   \
    } while (0)

/* Each records a fault, unless there is one already. */
void archive_require(struct archive *archive, bool condition);
void archive_lack_memory(struct archive *archive);

/* Requires that a load has `count` numbers left. Ask before allocating room for them. */
bool archive_has_room(struct archive *archive, size_t count);

#endif
