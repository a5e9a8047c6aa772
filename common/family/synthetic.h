/* Made-up rows drawn from a true model, for demonstrations, tests and benchmarks. */
#ifndef CURVET_FAMILY_SYNTHETIC_H
#define CURVET_FAMILY_SYNTHETIC_H

#include "common/base/log.h"
#include "common/family/loss.h"

struct synthetic {
    const struct loss *loss;
    size_t rows, features;
    size_t classes;     /* for multinomial */
    size_t entries;     /* the mean number in a text-like row; 0 for dense rows */
    double correlation; /* of neighbouring dense columns */
    size_t seed;        /* chooses the true model */
    size_t sample;      /* chooses the rows */
    size_t digits;      /* significant ones, of each value written */
    bool csv;
};

/* Stops early if the stream fails, which is left for the caller to find. */
bool synthetic_write(const struct synthetic *recipe, FILE *stream, const struct log *log,
                     struct error *error);

#endif
