/* The generation that a peer is in, and how far that generation is known to have got. */
#ifndef CURVET_WORKER_PEER_GENERATION_H
#define CURVET_WORKER_PEER_GENERATION_H

#include "proto/peer.pb-c.h"

#include <stdbool.h>

struct generation {
    Curvet__Generation id;
    uint64_t hop;       /* the latest known hop of the roll call or the token */
    uint64_t work;      /* a count that rises only when some peer does a task */
    double progress_at; /* when the fit was last seen to advance, in any generation */
};

/* Whether an id from a message is present, and leaves room for later generations. */
bool generation_is_valid(const Curvet__Generation *id);

/* Positive if `id` is later than the present generation, 0 if it is the same, else negative. */
int generation_compare(const Curvet__Generation *id, const struct generation *present);

/* The count for a generation that replaces the present one. */
uint64_t generation_next_count(const struct generation *generation);

void generation_enter(struct generation *generation, uint64_t count, uint64_t maker);

/* Keeps the greater of each count. */
void generation_advance(struct generation *generation, uint64_t hop, uint64_t work, double now);

#endif
