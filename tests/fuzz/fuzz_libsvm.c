/* The first byte makes choices, and the rest is the file. All the parsers must agree on it. */
#include "tests/fuzz/reader.h"
#include "tests/support/simd_limit.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    const char *path = as_file(data + 1, size - 1);
    const struct shard_options options = {.format = data[0] & 32 ? SHARD_FORMAT_LIBSVM
                                                                 : SHARD_FORMAT_AUTO};
    struct error expected;
    struct error error;
    simd_limit(SIMD_PORTABLE);
    const uint64_t fingerprint = read_and_bind(path, options, data[0], &expected);
    for (enum simd_level level = SIMD_AVX2; level <= SIMD_AVX512; level++) {
        simd_limit(level);
        insist(read_and_bind(path, options, data[0], &error) == fingerprint);
        insist(strcmp(error.message, expected.message) == 0);
    }
    return 0;
}
