#include "common/table/region.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define HUGE_PAGE ((size_t)2 << 20)    /* on x86-64, and on ARM64 with 4 kB pages */
#define LARGEST_PAGE ((size_t)1 << 16) /* of the ordinary ones, on any machine */
/* Smaller regions come from malloc: a huge page under them would be mostly waste. */
#define LEAST_MAPPED (HUGE_PAGE / 2)

/* Lies before the data, and keeps a mapped region aligned to a cache line. */
struct header {
    size_t bytes; /* with the header */
    char padding[64 - sizeof(size_t)];
};

static struct header *map_aligned(size_t bytes)
{
    char *wide =
        mmap(NULL, bytes + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (wide == MAP_FAILED)
        return NULL;
    const size_t before = -(uintptr_t)wide % HUGE_PAGE;
    if (before > 0)
        munmap(wide, before);
    munmap(wide + before + bytes, HUGE_PAGE - before);
    madvise(wide + before, bytes, MADV_HUGEPAGE);
    return (struct header *)(wide + before);
}

static struct header *move_to_mapping(struct header *old, size_t bytes)
{
    struct header *fresh = map_aligned(bytes);
    if (fresh == NULL || old == NULL)
        return fresh;
    if (old->bytes < LEAST_MAPPED) {
        memcpy(fresh, old, old->bytes);
        free(old);
    } else if (mremap(old, old->bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, fresh) == MAP_FAILED) {
        munmap(fresh, bytes);
        return NULL;
    }
    return fresh;
}

void *region_grow(void *data, size_t count, size_t size, bool *failed)
{
    struct header *header = data != NULL ? (struct header *)data - 1 : NULL;
    if (count > PTRDIFF_MAX / 4 / size) {
        *failed = true;
        return data;
    }
    const size_t had = header != NULL ? header->bytes : 0;
    size_t bytes = count * size + sizeof *header;
    if (bytes <= had)
        return data;
    /* Grow by at least half, so that appending takes constant amortised time. After a larger jump,
     * add a sixteenth, since the next request is often only a little greater. */
    bytes = bytes < had + had / 2 ? had + had / 2 : bytes + bytes / 16;
    if (bytes >= LEAST_MAPPED)
        bytes += -bytes % HUGE_PAGE;
    header = bytes < LEAST_MAPPED ? realloc(header, bytes) : move_to_mapping(header, bytes);
    if (header == NULL) {
        *failed = true;
        return data;
    }
    header->bytes = bytes;
    return header + 1;
}

void region_trim(void *data, size_t bytes)
{
    struct header *header = data != NULL ? (struct header *)data - 1 : NULL;
    const size_t used = bytes + sizeof *header, kept = used + -used % LARGEST_PAGE;
    if (header != NULL && header->bytes >= LEAST_MAPPED && kept < header->bytes)
        madvise((char *)header + kept, header->bytes - kept, MADV_DONTNEED);
}

void region_free(void *data)
{
    if (data == NULL)
        return;
    struct header *header = (struct header *)data - 1;
    if (header->bytes < LEAST_MAPPED)
        free(header);
    else
        munmap(header, header->bytes);
}
