#include "common/linalg/blas_buffers.h"

#include "common/base/smaller.h"
#include "common/base/system.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>

/* 128 MiB on x86-64 and less on arm64, and a margin for OpenBLAS's padding. */
#define BUFFER_BYTES ((size_t)129 << 20)

enum {
    MOST_RESERVED = 64,
    /* One buffer may take half of a limit, since without it there is no BLAS. Further ones only let
     * threads multiply side by side, so together they take at most an eighth. */
    FIRST_BUFFER_SHARE = 2,
    ALL_BUFFERS_SHARE = 8,
    STRICT_OVERCOMMIT = '2',
};

/* OpenBLAS's allocator, which Debian's builds export and others may not. */
void *blas_memory_alloc(int position) __attribute__((weak));
void blas_memory_free(void *buffer) __attribute__((weak));

static bool overcommit_is_strict(void)
{
    FILE *setting = fopen("/proc/sys/vm/overcommit_memory", "re");
    if (setting == NULL)
        return false;
    const bool strict = fgetc(setting) == STRICT_OVERCOMMIT;
    fclose(setting);
    return strict;
}

/* The bytes that the process may map, even if it never touches them; SIZE_MAX for no limit. */
static size_t mapping_limit(void)
{
    size_t least = overcommit_is_strict() ? system_memory() : SIZE_MAX;
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur < least)
        least = limit.rlim_cur;
    if (getrlimit(RLIMIT_DATA, &limit) == 0 && limit.rlim_cur < least)
        least = limit.rlim_cur;
    return least;
}

static bool has_room_for_buffer(void)
{
    void *trial =
        mmap(NULL, BUFFER_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return trial != MAP_FAILED && munmap(trial, BUFFER_BYTES) == 0;
}

/* Holding `count` buffers at once makes OpenBLAS map that many. Freeing does not unmap them. */
static size_t reserve(size_t count)
{
    void *held[MOST_RESERVED];
    size_t reserved = 0;
    while (reserved < smaller(count, MOST_RESERVED) && has_room_for_buffer())
        held[reserved++] = blas_memory_alloc(0);
    for (size_t i = 0; i < reserved; i++)
        blas_memory_free(held[i]);
    return reserved;
}

size_t blas_buffers_secure(size_t wanted)
{
    const size_t limit = mapping_limit();
    if (limit / FIRST_BUFFER_SHARE < BUFFER_BYTES || !has_room_for_buffer())
        return 0;
    if (limit == SIZE_MAX)
        return wanted;
    const size_t count =
        smaller(smaller(wanted, system_cores()), limit / ALL_BUFFERS_SHARE / BUFFER_BYTES);
    /* The check of the routines, which comes next, maps the first buffer in any case. */
    if (count <= 1 || blas_memory_alloc == NULL || blas_memory_free == NULL)
        return 1;
    return reserve(count);
}
