#include "common/base/random.h"

#include <assert.h>
#include <math.h>

struct random random_seeded(uint64_t seed, uint64_t stream)
{
    struct random mixer = {seed};
    mixer.state = random_bits(&mixer) + stream;
    return (struct random){random_bits(&mixer)};
}

uint64_t random_bits(struct random *random)
{
    uint64_t bits = random->state += 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31);
}

size_t random_below(struct random *random, size_t bound)
{
    assert(bound > 0);
    return (size_t)(random_bits(random) % bound);
}

double random_uniform(struct random *random)
{
    return (double)(random_bits(random) >> 11) * 0x1p-53;
}

double random_normal(struct random *random)
{
    /* The Box-Muller transform. */
    const double radius = sqrt(2 * random_exponential(random));
    return radius * cos(2 * M_PI * random_uniform(random));
}

double random_exponential(struct random *random)
{
    return -log1p(-random_uniform(random));
}

void random_sample(struct random *random, uint32_t *items, size_t count, size_t wanted)
{
    for (size_t i = 0; i < wanted && i < count; i++) {
        const size_t pick = i + random_below(random, count - i);
        const uint32_t item = items[pick];
        items[pick] = items[i];
        items[i] = item;
    }
}
