#include "common/base/archive.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

void archive_begin_save(struct archive *archive)
{
    archive_begin_load(archive, &(struct snapshot){.note = ""});
    archive->loading = false;
}

void archive_begin_load(struct archive *archive, const struct snapshot *snapshot)
{
    archive->loading = true;
    archive->fault = ERROR_NONE;
    archive->snapshot = *snapshot;
    archive->number_at = archive->count_at = 0;
}

enum error_kind archive_end(struct archive *archive)
{
    struct snapshot *snapshot = &archive->snapshot;
    if (!archive->loading) {
        snapshot->numbers = archive->numbers;
        snapshot->n_numbers = archive->number_at;
        snapshot->counts = archive->counts;
        snapshot->n_counts = archive->count_at;
    }
    archive_require(archive, archive->number_at == snapshot->n_numbers &&
                                 archive->count_at == snapshot->n_counts);
    return archive->fault;
}

void archive_release(struct archive *archive)
{
    free(archive->numbers);
    free(archive->counts);
    *archive = (struct archive){0};
}

void archive_require(struct archive *archive, bool condition)
{
    if (!condition && archive->fault == ERROR_NONE)
        archive->fault = ERROR_PROTOCOL;
}

void archive_lack_memory(struct archive *archive)
{
    if (archive->fault == ERROR_NONE)
        archive->fault = ERROR_MEMORY;
}

bool archive_has_room(struct archive *archive, size_t count)
{
    archive_require(archive,
                    !archive->loading || count <= archive->snapshot.n_numbers - archive->number_at);
    return archive->fault == ERROR_NONE;
}

/* For numbers and counts alike, which are both eight bytes wide. Returns the buffer, moved or not.
 */
static void *grow(struct archive *archive, void *buffer, size_t *capacity, size_t needed)
{
    if (needed <= *capacity)
        return buffer;
    const size_t roomy = needed + needed / 4 + 64;
    void *larger = realloc(buffer, roomy * sizeof(double));
    if (larger == NULL) {
        archive_lack_memory(archive);
        return buffer;
    }
    *capacity = roomy;
    return larger;
}

void archive_vector(struct archive *archive, double *values, size_t count)
{
    const size_t at = archive->number_at;
    if (count == 0)
        return;
    if (!archive->loading)
        archive->numbers = grow(archive, archive->numbers, &archive->number_capacity, at + count);
    if (!archive_has_room(archive, count)) {
        if (archive->loading)
            memset(values, 0, count * sizeof *values);
        return;
    }
    if (archive->loading)
        memcpy(values, archive->snapshot.numbers + at, count * sizeof *values);
    else
        memcpy(archive->numbers + at, values, count * sizeof *values);
    archive->number_at += count;
}

void archive_finite(struct archive *archive, double *value)
{
    archive_vector(archive, value, 1);
}

void archive_number(struct archive *archive, double *value)
{
    /* Messages hold only finite numbers, so the others go as an index into this table. */
    static const double special[] = {0, INFINITY, -INFINITY, NAN};
    size_t index = isfinite(*value) ? 0 : isnan(*value) ? 3 : *value > 0 ? 1 : 2;
    archive_count(archive, &index, 3);
    if (index == 0)
        archive_finite(archive, value);
    else
        *value = special[index];
}

void archive_count(struct archive *archive, size_t *value, size_t most)
{
    const struct snapshot *snapshot = &archive->snapshot;
    const size_t at = archive->count_at;
    if (archive->loading) {
        archive_require(archive, at < snapshot->n_counts && snapshot->counts[at] <= most);
        *value = archive->fault == ERROR_NONE ? snapshot->counts[at] : 0;
    } else {
        archive->counts = grow(archive, archive->counts, &archive->count_capacity, at + 1);
        if (archive->fault == ERROR_NONE)
            archive->counts[at] = *value;
    }
    archive->count_at += archive->fault == ERROR_NONE;
}

void archive_flag(struct archive *archive, bool *value)
{
    size_t count = *value;
    archive_count(archive, &count, 1);
    *value = count == 1;
}
