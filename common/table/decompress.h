/* gzip, bzip2, xz and zstd behind one interface. Streams may be concatenated. */
#ifndef CURVET_TABLE_DECOMPRESS_H
#define CURVET_TABLE_DECOMPRESS_H

#include "common/base/error.h"

#include <stddef.h>

/* Bytes still to be read, or room still to be written. */
struct window {
    char *at;
    size_t size;
};

static inline void window_advance(struct window *window, size_t count)
{
    window->at += count;
    window->size -= count;
}

struct decompressor;

/* Chooses by the first bytes of a file. `*decompressor` is NULL if they are not compressed. */
bool decompressor_create(const char *head, size_t size, struct decompressor **decompressor,
                         struct error *error);
void decompressor_destroy(struct decompressor **decompressor);

/* Advances both windows, each under 4 GB. An empty `in` means that the file has ended: then
 * nothing is written once the data is complete, and it is an error if it never will be. */
bool decompressor_run(struct decompressor *decompressor, struct window *in, struct window *out,
                      struct error *error);

#endif
