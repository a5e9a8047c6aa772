/* The step that estimates a negative binomial's theta by maximum likelihood, at fixed coefficients.
 * As in MASS::glm.nb, it takes turns with the solve until theta stays where it is. */
#ifndef CURVET_FIT_OVERDISPERSION_H
#define CURVET_FIT_OVERDISPERSION_H

#include "common/fit/survey.h"

struct overdispersion {
    struct survey *survey; /* holds theta, as its loss_parameter */
    size_t rounds;         /* in all turns */
    bool moved;            /* in the last turn, so that the coefficients must be solved for again */
    double low, high;      /* bounds on log theta, found in this turn */
    double std_error;      /* of theta; NaN until it has settled, or if it has no finite optimum */
};

struct action overdispersion_begin(struct overdispersion *step, const double *point);

/* If theta never settles, it is done with an ERROR_UNCONVERGED. */
struct action overdispersion_take_total(struct overdispersion *step, const struct request *request,
                                        const struct answer *total, struct error *error);

void overdispersion_archive(struct overdispersion *step, struct archive *archive);

#endif
