/* The widest term of a design that has at most one nonzero column in each row: a text column, or an
 * interaction of text columns and numbers. Its block of the Hessian is diagonal. */
#ifndef CURVET_FIT_LARGE_FACTOR_H
#define CURVET_FIT_LARGE_FACTOR_H

#include "common/fit/spec.h"
#include "common/linalg/basis.h"
#include "common/linalg/bordered.h"

/* Empty if there is none, or if the fit cannot exploit one: it has several outputs, Cox's loss or
 * no server. Also if memory runs out, since the fit is right without. */
struct column_range large_factor_find(const struct fit_spec *spec);

/* Whether the basis leaves those columns as they are. */
bool large_factor_survives(struct column_range factor, const struct basis *basis);

/* Whether the checks for collinearity and separation should ask for the bordered form. */
bool large_factor_serves_checks(const struct fit_spec *spec, struct column_range factor);

/* Whether the standard errors can do without the whole covariance. A sandwich still needs its
 * meat whole. */
bool large_factor_gives_errors(const struct fit_spec *spec, struct column_range factor);

#endif
