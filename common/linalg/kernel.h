/* Loops written once, in plain C that the compiler can vectorise. DEFINE_KERNEL compiles one for
 * each simd_level and picks among them at run time. No level fuses or reorders an operation, so all
 * give the same bits. */
#ifndef CURVET_LINALG_KERNEL_H
#define CURVET_LINALG_KERNEL_H

#include "common/base/simd.h"

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define KERNEL_INLINE static inline __attribute__((always_inline))

/* Defines `static void name parameters`, which runs `call`: a call of a KERNEL_INLINE function.
 * `arguments` lists the parameters' names. */
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#ifdef SIMD_X86
#define DEFINE_KERNEL(name, parameters, arguments, call)                                           \
    SIMD_TARGET_AVX512 static void name##_avx512 parameters                                        \
    {                                                                                              \
        call;                                                                                      \
    }                                                                                              \
    SIMD_TARGET_AVX2 static void name##_avx2 parameters                                            \
    {                                                                                              \
        call;                                                                                      \
    }                                                                                              \
    static void name parameters                                                                    \
    {                                                                                              \
        const enum simd_level level = simd_level();                                                \
        if (level == SIMD_AVX512)                                                                  \
            name##_avx512 arguments;                                                               \
        else if (level == SIMD_AVX2)                                                               \
            name##_avx2 arguments;                                                                 \
        else                                                                                       \
            call;                                                                                  \
    }
#else
#define DEFINE_KERNEL(name, parameters, arguments, call)                                           \
    static void name parameters                                                                    \
    {                                                                                              \
        call;                                                                                      \
    }
#endif
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
