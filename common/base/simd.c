#include "common/base/simd.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum {
    NOT_CACHED = -1
};

static enum simd_level level_allowed_by_environment(void)
{
    const char *wanted = getenv("CURVET_SIMD");
    if (wanted != NULL && strcmp(wanted, "portable") == 0)
        return SIMD_PORTABLE;
    return wanted != NULL && strcmp(wanted, "avx2") == 0 ? SIMD_AVX2 : SIMD_AVX512;
}

/* Keep this the file's only external function: tests replace it at link time to compare levels. */
enum simd_level simd_level(void)
{
    /* Threads that race to fill the cache all store the same value. */
    static atomic_int cached_level = NOT_CACHED;
    int level = atomic_load_explicit(&cached_level, memory_order_relaxed);
    if (level == NOT_CACHED) {
        level = (int)simd_best_level(level_allowed_by_environment());
        atomic_store_explicit(&cached_level, level, memory_order_relaxed);
    }
    return (enum simd_level)level;
}
