/* Repeatable random numbers (SplitMix64): the same on every machine. Not for keys. */
#ifndef CURVET_BASE_RANDOM_H
#define CURVET_BASE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

struct random {
    uint64_t state;
};

static inline uint64_t random_bits(struct random *random)
{
    uint64_t bits = random->state += 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31);
}

/* Generators with one seed and different streams are independent. */
static inline struct random random_seeded(uint64_t seed, uint64_t stream)
{
    struct random mixer = {seed};
    mixer.state = random_bits(&mixer) + stream;
    return (struct random){random_bits(&mixer)};
}

/* In [0, 1). */
static inline double random_uniform(struct random *random)
{
    return (double)(random_bits(random) >> 11) * 0x1p-53;
}

size_t random_below(struct random *random, size_t bound); /* in [0, bound) */
double random_normal(struct random *random);
double random_exponential(struct random *random); /* mean 1 */

/* Moves a uniform sample without replacement to items[0..wanted). */
void random_sample(struct random *random, uint32_t *items, size_t count, size_t wanted);

#endif
