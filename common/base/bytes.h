/* A view of bytes that someone else owns. */
#ifndef CURVET_BASE_BYTES_H
#define CURVET_BASE_BYTES_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

struct bytes {
    const uint8_t *data;
    size_t size;
};

static inline bool bytes_equal(struct bytes first, struct bytes second)
{
    return first.size == second.size &&
           (first.size == 0 || memcmp(first.data, second.data, first.size) == 0);
}

#endif
