#include "common/linalg/blas_build.h"

#include "common/base/simd.h"

#include <cblas.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    FEWEST_BUFFERS = 50, /* OpenBLAS has twice MAX_THREADS, and at least this many */
};

static enum blas_processor this_processor(void)
{
#ifdef SIMD_X86
    const enum simd_level level = simd_best_level(SIMD_AVX512);
    if (level != SIMD_PORTABLE)
        return level == SIMD_AVX512 ? BLAS_AVX512 : BLAS_AVX2;
    if (__builtin_cpu_supports("avx"))
        return BLAS_AVX;
    if (__builtin_cpu_supports("sse3"))
        return BLAS_SSE3;
#endif
    return BLAS_BASELINE;
}

struct blas_build blas_build_loaded(void)
{
    return (struct blas_build){.config = openblas_get_config(),
                               .core = openblas_get_corename(),
                               .threaded = openblas_get_parallel() != OPENBLAS_SEQUENTIAL,
                               .processor = this_processor()};
}

static bool has_core(const struct blas_build *build, const char *prefix)
{
    return strncasecmp(build->core, prefix, strlen(prefix)) == 0;
}

static bool has_version(const struct blas_build *build, const char *version)
{
    return strstr(build->config, version) != NULL;
}

/* 0.3.20's Cooperlake dgemm is wrong from about 200 columns up (OpenBLAS issue 5267). The kernels
 * were rearranged for 0.3.19 (pull request 3469) and put back for 0.3.21 (3631). */
static bool miscomputes_products(const struct blas_build *build)
{
    return has_core(build, "Cooperlake") &&
           (has_version(build, "OpenBLAS 0.3.19") || has_version(build, "OpenBLAS 0.3.20"));
}

/* OpenBLAS takes QEMU's default processor for an Opteron, and then uses 3DNow!, which it lacks. */
static bool may_lack_3dnow(const struct blas_build *build)
{
    return has_core(build, "Opteron") && build->processor >= BLAS_SSE3;
}

/* Before 0.3.25, an Intel model that OpenBLAS does not know gets SSE3 kernels (issue 4267). Some
 * versions report those as Katmai. */
static bool is_unrecognised(const struct blas_build *build)
{
    return (has_core(build, "Prescott") || has_core(build, "Katmai")) &&
           build->processor >= BLAS_AVX;
}

bool blas_build_is_defective(const struct blas_build *build)
{
    return miscomputes_products(build) || may_lack_3dnow(build);
}

const char *blas_build_better_core(const struct blas_build *build)
{
    static const char *const cores[] = {[BLAS_BASELINE] = NULL,
                                        [BLAS_SSE3] = "Prescott",
                                        [BLAS_AVX] = "Sandybridge",
                                        [BLAS_AVX2] = "Haswell",
                                        [BLAS_AVX512] = "SkylakeX"};
    return blas_build_is_defective(build) || is_unrecognised(build) ? cores[build->processor]
                                                                    : NULL;
}

size_t blas_build_most_callers(const struct blas_build *build)
{
    /* The serial build hands out its buffers without a lock. */
    if (!build->threaded)
        return 1;
    /* Past its table of buffers, OpenBLAS before 0.3.25 frees the wrong ones. Half of the table is
     * left for its own threads, and for the host program's calls. */
    static const char key[] = "MAX_THREADS=";
    const char *found = strstr(build->config, key);
    const size_t threads = found != NULL ? strtoul(found + strlen(key), NULL, 10) : 0;
    return threads > FEWEST_BUFFERS / 2 ? threads : FEWEST_BUFFERS / 2;
}
