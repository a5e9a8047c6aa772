#include "common/base/random.h"

#include <assert.h>
#include <math.h>

size_t random_below(struct random *random, size_t bound)
{
    assert(bound > 0);
    return (size_t)(random_bits(random) % bound);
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
