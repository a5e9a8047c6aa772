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

/* The best level that this processor has, lowered by CURVET_SIMD=portable|avx2 or simd_limit. */
enum simd_level simd_level(void);

/* Caps the level for the whole process, so that tests can compare one with another. */
void simd_limit(enum simd_level most);

#endif
