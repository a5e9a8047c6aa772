/* The first two bytes make choices, and the rest is the file. */
#include "tests/fuzz/reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2)
        return 0;
    const struct shard_options options = {
        .format = SHARD_FORMAT_CSV,
        .label = data[1] & 1   ? "1"
                 : data[1] & 2 ? "y"
                               : NULL,
        .weight = data[1] & 4 ? "2" : NULL,
        .offset = data[1] & 8 ? "o" : NULL,
        .ignore = data[1] & 16 ? "i,4" : NULL,
        .categorical = data[1] & 32 ? "1, 3" : NULL,
        .drop_missing = data[1] & 64,
        .missing = data[1] & 128 ? "-1,x" : NULL,
        .header = data[0] & 32 ? SHARD_HEADER_AUTO : SHARD_HEADER_YES,
    };
    struct error error;
    read_and_bind(as_file(data + 2, size - 2), options, data[0], &error);
    return 0;
}
