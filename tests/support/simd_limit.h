/* Replaces the library's simd_level, which is fixed for the life of a process, by one that a test
 * can lower and raise. It defines that function, so include it in only one file of a program. */
#ifndef CURVET_TESTS_SIMD_LIMIT_H
#define CURVET_TESTS_SIMD_LIMIT_H

#include "common/base/simd.h"

static _Atomic enum simd_level simd_highest_allowed = SIMD_AVX512;

static inline void simd_limit(enum simd_level highest)
{
    simd_highest_allowed = highest;
}

enum simd_level simd_level(void)
{
    return simd_best_level(simd_highest_allowed);
}

#endif
