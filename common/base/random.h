/* Repeatable random numbers (SplitMix64): the same on every machine. Not for keys. */
#ifndef CURVET_BASE_RANDOM_H
#define CURVET_BASE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

struct random {
    uint64_t state;
};

/* Generators with one seed and different streams are independent. */
struct random random_seeded(uint64_t seed, uint64_t stream);

uint64_t random_bits(struct random *random);
size_t random_below(struct random *random, size_t bound); /* in [0, bound) */
double random_uniform(struct random *random);             /* in [0, 1) */
double random_normal(struct random *random);
double random_exponential(struct random *random); /* mean 1 */

/* Moves a uniform sample without replacement to items[0..wanted). */
void random_sample(struct random *random, uint32_t *items, size_t count, size_t wanted);

#endif
