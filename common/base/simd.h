/* Which vector instructions to use, chosen when the program runs and never when it is built. */
#ifndef CURVET_BASE_SIMD_H
#define CURVET_BASE_SIMD_H

enum simd_level {
    SIMD_PORTABLE,
    SIMD_AVX2,   /* with FMA and BMI2 */
    SIMD_AVX512, /* F, BW, DQ and VL */
};

#if defined(__x86_64__)
#define SIMD_X86 1
#define SIMD_TARGET_AVX2 __attribute__((target("avx2,fma,bmi,bmi2")))
#define SIMD_TARGET_AVX512                                                                         \
    __attribute__((target("avx2,fma,bmi,bmi2,avx512f,avx512bw,avx512dq,avx512vl")))
#endif

/* The best level that this processor has, up to `highest`. */
static inline enum simd_level simd_best_level(enum simd_level highest)
{
    enum simd_level best = SIMD_PORTABLE;
#ifdef SIMD_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
        __builtin_cpu_supports("bmi2"))
        best = SIMD_AVX2;
    if (best == SIMD_AVX2 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        best = SIMD_AVX512;
#endif
    return best < highest ? best : highest;
}

/* The level to use: the processor's best, unless CURVET_SIMD=portable|avx2 lowers it. The first
 * call fixes it for the life of the process. */
enum simd_level simd_level(void);

#endif
