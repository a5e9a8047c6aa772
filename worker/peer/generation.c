#include "worker/peer/generation.h"

bool generation_is_valid(const Curvet__Generation *id)
{
    return id != NULL && id->count < SIZE_MAX / 2;
}

int generation_compare(const Curvet__Generation *id, const struct generation *present)
{
    if (id->count != present->id.count)
        return id->count > present->id.count ? 1 : -1;
    return (id->maker > present->id.maker) - (id->maker < present->id.maker);
}

uint64_t generation_next_count(const struct generation *generation)
{
    /* Peer 0 begins generation 1 whenever it starts, so a replacement must be at least 2. */
    return generation->id.count > 0 ? generation->id.count + 1 : 2;
}

void generation_enter(struct generation *generation, uint64_t count, uint64_t maker)
{
    generation->id.count = count;
    generation->id.maker = maker;
    generation->hop = generation->work = 0;
}

void generation_advance(struct generation *generation, uint64_t hop, uint64_t work, double now)
{
    if (work > generation->work) {
        generation->work = work;
        generation->progress_at = now;
    }
    if (hop > generation->hop)
        generation->hop = hop;
}
