/* The covariance of the coefficients, from sums over the sites. With A the Fisher information plus
 * the penalty's Hessian, it is the inverse of A, or the sandwich inverse(A) meat inverse(A). */
#ifndef CURVET_FIT_COVARIANCE_H
#define CURVET_FIT_COVARIANCE_H

#include "common/base/error.h"
#include "common/family/problem.h"
#include "common/linalg/bordered.h"

struct covariance_input {
    const struct problem *problem;
    const double *theta;
    const double *information, *meat; /* triangles; the second may be NULL */
    const struct basis *basis;        /* that all those are in */
    bool reference_class;             /* the result is for differences from the first class */
    /* If not empty, the information is bordered about these levels, and only variances are found.
     * There is then no l1 and no replaced column. */
    struct column_range factor;
};

/* In the original columns, and not yet scaled by any dispersion. The caller gives the arrays. */
struct covariance {
    double *variances; /* NaN for a coefficient that is not estimated */
    double *triangle;  /* with zeros for those; NULL if it is not wanted */
    double parameters; /* their number; under a penalty, the effective number */
    bool singular;     /* then the rest means nothing */
};

/* Fails only if memory runs out. */
bool covariance_find(const struct covariance_input *input, struct covariance *covariance,
                     struct error *error);

#endif
