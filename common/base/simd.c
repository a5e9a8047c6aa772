#include "common/base/simd.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

static atomic_int chosen = -1;

static enum simd_level detect(void)
{
#ifdef SIMD_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
        !__builtin_cpu_supports("bmi2"))
        return SIMD_PORTABLE;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                   __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")
               ? SIMD_AVX512
               : SIMD_AVX2;
#else
    return SIMD_PORTABLE;
#endif
}

void simd_limit(enum simd_level most)
{
    const enum simd_level best = detect();
    chosen = (int)(best < most ? best : most);
}

enum simd_level simd_level(void)
{
    if (atomic_load_explicit(&chosen, memory_order_relaxed) < 0) {
        const char *wanted = getenv("CURVET_SIMD");
        simd_limit(wanted == NULL                    ? SIMD_AVX512
                   : strcmp(wanted, "portable") == 0 ? SIMD_PORTABLE
                   : strcmp(wanted, "avx2") == 0     ? SIMD_AVX2
                                                     : SIMD_AVX512);
    }
    return (enum simd_level)atomic_load_explicit(&chosen, memory_order_relaxed);
}
