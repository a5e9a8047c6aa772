/* fmin for sizes and counts. */
#ifndef CURVET_BASE_SMALLER_H
#define CURVET_BASE_SMALLER_H

#include <stddef.h>

static inline size_t smaller(size_t first, size_t second)
{
    return first < second ? first : second;
}

#endif
