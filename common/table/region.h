/* Arrays that grow without being copied, and lie on huge pages once they are large. Room that is
 * never written costs no memory. */
#ifndef CURVET_TABLE_REGION_H
#define CURVET_TABLE_REGION_H

#include <stdbool.h>
#include <stddef.h>

/* `data` is NULL or a region. Returns one with the same contents and at least this much room.
 * On failure, sets `*failed` and returns `data` unchanged. */
void *region_grow(void *data, size_t count, size_t size, bool *failed);
#define REGION_GROW(array, count, failed)                                                          \
    ((array) = region_grow(array, count, sizeof *(array), failed))

/* Gives back the memory after the first `bytes`, where a huge page may have brought it in. The
 * region keeps its capacity, but what lay there is lost. */
void region_trim(void *data, size_t bytes);

void region_free(void *data);

#endif
