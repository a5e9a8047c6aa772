#include "common/base/pool.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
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

void *pool_take(struct pool *pool, size_t count, size_t size)
{
    const size_t overhead = sizeof(struct pool_block) + ALIGNMENT;
    const bool fits = size == 0 || count <= (PTRDIFF_MAX - overhead) / size;
    struct pool_block *block = fits ? calloc(1, count * size + overhead) : NULL;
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

char *pool_text(struct pool *pool, const char *text)
{
    return pool_format(pool, "%s", text);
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
