#include "common/base/pool.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    ALIGNMENT = 64,  /* a cache line, and the widest vector */
    PAGE = 1 << 16,  /* the largest base page size, to which madvise needs alignment */
    LARGE = 4 << 20, /* holds a whole 2 MiB huge page, wherever it starts */
};

struct pool_block {
    struct pool_block *next;
};

void pool_advise_large(void *memory, size_t size)
{
    const size_t lead = (PAGE - (uintptr_t)memory % PAGE) % PAGE;
    if (memory != NULL && size >= LARGE)
        madvise((char *)memory + lead, size - lead, MADV_HUGEPAGE);
}

static void *take(struct pool *pool, size_t count, size_t size, bool zeroed)
{
    const size_t overhead = sizeof(struct pool_block) + ALIGNMENT;
    const bool fits = size == 0 || count <= (PTRDIFF_MAX - overhead) / size;
    struct pool_block *block = !fits    ? NULL
                               : zeroed ? calloc(1, count * size + overhead)
                                        : malloc(count * size + overhead);
    if (block == NULL) {
        pool->failed = true;
        return NULL;
    }
    pool_advise_large(block, count * size);
    block->next = pool->blocks;
    pool->blocks = block;
    char *start = (char *)(block + 1);
    return start + (ALIGNMENT - (uintptr_t)start % ALIGNMENT) % ALIGNMENT;
}

void *pool_take(struct pool *pool, size_t count, size_t size)
{
    return take(pool, count, size, true);
}

void *pool_take_unzeroed(struct pool *pool, size_t count, size_t size)
{
    return take(pool, count, size, false);
}

char *pool_text(struct pool *pool, const char *text)
{
    text = text != NULL ? text : ""; /* as after an allocation that failed */
    const size_t size = strlen(text) + 1;
    char *copy = pool_take_unzeroed(pool, size, 1);
    return copy != NULL ? memcpy(copy, text, size) : NULL;
}

char *pool_format(struct pool *pool, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = POOL_NEW(pool, char, size);
    if (text != NULL) {
        va_start(arguments, format);
        vsnprintf(text, size, format, arguments);
        va_end(arguments);
    }
    return text;
}

void pool_release(struct pool *pool)
{
    struct pool_block *block = pool->blocks;
    *pool = (struct pool){0};
    while (block != NULL) {
        struct pool_block *next = block->next;
        free(block);
        block = next;
    }
}
