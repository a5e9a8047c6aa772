/* The first two bytes make choices, and the rest is the file. */
#include "tests/fuzz/reader.h"

static void read_column(const struct frame *frame, size_t j)
{
    struct error error;
    frame_check_levels(frame, j, FRAME_FOR_OTHERS, &error);
    for (size_t i = 0; i < frame->rows; i++) {
        double value = 0;
        uint32_t code = FRAME_MISSING;
        if (frame_column_type(frame, j) != FRAME_TEXT)
            frame_read_numbers(frame, j, i, 1, &value);
        if (frame_column_type(frame, j) != FRAME_NUMBER)
            frame_read_codes(frame, j, i, 1, &code);
        insist(!isinf(value) && (code == FRAME_MISSING || code < frame_levels(frame, j).count));
    }
}

/* Roles that are assigned after loading must give the same rows, or also fail. */
static void compare_late_roles(const char *path, struct shard_options options)
{
    struct shard_source source = {.paths = &path, .path_count = 1, .options = options};
    struct shard *early;
    struct shard *late;
    struct error error;
    shard_load(&source, NULL, NULL, &early, &error);
    source.all_columns = true;
    const bool loaded = shard_load(&source, NULL, NULL, &late, &error);
    const struct frame *frame = loaded ? shard_frame(late) : NULL;
    for (size_t j = 0; frame != NULL && j < frame_column_count(frame); j++)
        read_column(frame, j);
    insist((loaded && shard_assign_roles(late, NULL, &error)) == (early != NULL));
    insist(early == NULL || shard_summary(early)->fingerprint == shard_summary(late)->fingerprint);
    shard_destroy(&early);
    shard_destroy(&late);
}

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
    const char *path = as_file(data + 2, size - 2);
    read_and_bind(path, options, data[0], &error);
    compare_late_roles(path, options);
    return 0;
}
