#include "common/fit/archive.h"

#include "common/linalg/vector.h"

#include <math.h>
#include <stdlib.h>

void archive_begin_save(struct archive *archive)
{
    archive_begin_load(archive, &(Curvet__Snapshot)CURVET__SNAPSHOT__INIT);
    archive->loading = false;
}

void archive_begin_load(struct archive *archive, const Curvet__Snapshot *snapshot)
{
    archive->loading = true;
    archive->failed = false;
    archive->snapshot = *snapshot;
    archive->number_at = archive->count_at = 0;
}

bool archive_end(struct archive *archive)
{
    Curvet__Snapshot *snapshot = &archive->snapshot;
    if (!archive->loading) {
        snapshot->numbers = archive->numbers;
        snapshot->n_numbers = archive->number_at;
        snapshot->counts = archive->counts;
        snapshot->n_counts = archive->count_at;
    }
    return !archive->failed && archive->number_at == snapshot->n_numbers &&
           archive->count_at == snapshot->n_counts;
}

void archive_release(struct archive *archive)
{
    free(archive->numbers);
    free(archive->counts);
    *archive = (struct archive){0};
}

/* Both kinds of value are eight bytes wide. Returns the buffer, moved or not. */
static void *make_room(struct archive *archive, void *buffer, size_t *capacity, size_t needed)
{
    if (needed <= *capacity)
        return buffer;
    void *larger = realloc(buffer, (needed + needed / 4 + 64) * 8);
    if (larger == NULL) {
        archive->failed = true;
        return buffer;
    }
    *capacity = needed + needed / 4 + 64;
    return larger;
}

void archive_vector(struct archive *archive, double *values, size_t count)
{
    const size_t at = archive->number_at;
    if (archive->loading)
        archive->failed |= count > archive->snapshot.n_numbers - at;
    else
        archive->numbers =
            make_room(archive, archive->numbers, &archive->number_capacity, at + count);
    if (archive->failed || count == 0) {
        vector_zero(archive->loading ? count : 0, values);
        return;
    }
    if (archive->loading)
        vector_copy(count, archive->snapshot.numbers + at, values);
    else
        vector_copy(count, values, archive->numbers + at);
    archive->number_at += count;
}

void archive_number(struct archive *archive, double *value)
{
    /* Messages hold only finite numbers, so the other kinds go as a count. */
    static const double special[] = {0, INFINITY, -INFINITY, NAN};
    size_t kind = isfinite(*value) ? 0 : isnan(*value) ? 3 : *value > 0 ? 1 : 2;
    archive_count(archive, &kind, 3);
    if (kind == 0)
        archive_vector(archive, value, 1);
    else
        *value = special[kind];
}

void archive_count(struct archive *archive, size_t *value, size_t most)
{
    const size_t at = archive->count_at;
    if (archive->loading) {
        archive->failed |= at >= archive->snapshot.n_counts || archive->snapshot.counts[at] > most;
        *value = archive->failed ? 0 : archive->snapshot.counts[at];
    } else {
        archive->counts = make_room(archive, archive->counts, &archive->count_capacity, at + 1);
        if (!archive->failed)
            archive->counts[at] = *value;
    }
    archive->count_at += !archive->failed;
}

void archive_flag(struct archive *archive, bool *value)
{
    size_t count = *value;
    archive_count(archive, &count, 1);
    *value = count == 1;
}
