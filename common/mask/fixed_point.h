/* Doubles as wide integers, which can be masked and which add up without rounding.
 *
 * A share is one site's numbers: a header, and then each number as `limbs` 64-bit words, least
 * first, in two's complement. Shares of the same window add up to the total's. The header tells
 * which bits the numbers needed, so that a window that is too narrow can be mended at one try. */
#ifndef CURVET_MASK_FIXED_POINT_H
#define CURVET_MASK_FIXED_POINT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    /* A window starts at a band of bits. Band 0 begins at 2^-1088, below the least double, and the
     * last ends far enough above the greatest to hold any sum of them. */
    BAND_BITS = 32,
    BAND_COUNT = 68,
    UNIT_BAND = 34, /* begins at 2^0 */
};

struct window {
    size_t first_band, limbs;
};
#define WINDOW_FULL ((struct window){0, BAND_COUNT / 2}) /* holds anything */
#define WINDOW_COUNTS ((struct window){UNIT_BAND, 1})    /* whole numbers */
#define WINDOW_USUAL ((struct window){UNIT_BAND - 3, 2}) /* from 2^-96 to 2^32 */

static inline bool window_is_valid(struct window window)
{
    return window.first_band < BAND_COUNT && window.limbs > 0 && window.limbs <= WINDOW_FULL.limbs;
}

/* The shape of a share, and of a sum of them. */
struct share_shape {
    size_t count; /* of numbers */
    struct window window;
    size_t sites;
};

size_t share_words(struct share_shape shape);

/* Fills `words`. If `values` is NULL, or any is not finite or does not fit the window, the numbers
 * become noise. Were they left out, the total would be the other sites' alone. */
void share_encode(struct share_shape shape, const double *values, uint64_t *words);

/* total += words, or total -= words. */
void share_add(struct share_shape shape, const uint64_t *words, bool subtract, uint64_t *total);

/* The same for the total's words from `first`, of which `words` has `count`. It takes the header
 * and each number whole or not at all, and returns how many words it took. */
size_t share_add_part(struct share_shape shape, size_t first, size_t count, const uint64_t *words,
                      bool subtract, uint64_t *total);

enum total_kind {
    TOTAL_EXACT,
    TOTAL_NOT_FINITE, /* at some site */
    TOTAL_TOO_NARROW,
    TOTAL_NOISE, /* the masks did not cancel */
};

/* Reads the sum of every site's share. Unless it is noise, `needed` gets the least window that
 * would do. If it is exact, `values` gets the true sums, rounded once. */
enum total_kind share_decode(struct share_shape shape, const uint64_t *total, double *values,
                             struct window *needed);

#endif
