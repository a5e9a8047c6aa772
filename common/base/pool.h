/* Allocations that share a lifetime. Make several, test `failed` once, and release them together.
 * A zeroed struct pool is empty and ready. */
#ifndef CURVET_BASE_POOL_H
#define CURVET_BASE_POOL_H

#include "common/base/error.h"

#include <stddef.h>

struct pool {
    struct pool_block *blocks;
    bool failed; /* set by the first allocation that fails, until the pool is released */
};

/* Zeroed memory aligned to a cache line, or NULL on failure. A count of 0 is not a failure. */
void *pool_take(struct pool *pool, size_t count, size_t size);
#define POOL_NEW(pool, type, count) ((type *)pool_take(pool, count, sizeof(type)))

/* The same, for a large buffer on a hot path that is about to be overwritten. */
void *pool_take_unzeroed(struct pool *pool, size_t count, size_t size);

/* Strings in the pool, or NULL on failure. */
char *pool_text(struct pool *pool, const char *text);
char *pool_format(struct pool *pool, const char *format, ...) PRINTF_LIKE(2, 3);

/* False, with an out-of-memory error, if any allocation has failed. */
static inline bool pool_check(const struct pool *pool, struct error *error)
{
    return !pool->failed || error_no_memory(error);
}

/* Asks for huge pages under a large buffer, as pool_take does: they make random access faster. */
void pool_advise_large(void *memory, size_t size);

/* Frees everything. The pool may itself lie in memory that it gave out. */
void pool_release(struct pool *pool);

#endif
