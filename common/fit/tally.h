/* The sum of several shards' replies to one task. */
#ifndef CURVET_FIT_TALLY_H
#define CURVET_FIT_TALLY_H

#include "common/base/error.h"
#include "common/fit/archive.h"

enum {
    TALLY_ARRAYS = 5
};

/* Zero it and then reset it. Its buffers are reused from one sum to the next. */
struct tally {
    Curvet__Reply sum;
    size_t capacities[TALLY_ARRAYS];
};

void tally_reset(struct tally *tally);

/* An empty array counts as zeros. Arrays of two other lengths are an error, which changes nothing.
 * If a part or the sum overflows, the sum has `overflow` set and no arrays. */
bool tally_add(struct tally *tally, const Curvet__Reply *part, struct error *error);

void tally_archive(struct tally *tally, struct archive *archive);
void tally_release(struct tally *tally);

/* If any number in the reply is not finite, or `overflow` is set, empties it and sets that. */
void reply_flag_overflow(Curvet__Reply *reply);

#endif
