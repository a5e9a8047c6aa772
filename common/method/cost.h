/* Rough times, in seconds on one core, from which the automatic settings are chosen. */
#ifndef CURVET_METHOD_COST_H
#define CURVET_METHOD_COST_H

#include "common/method/solver.h"

/* At the solver: taking in a message that holds a triangle, and one Cholesky factorisation. */
double cost_of_triangle(size_t side);
double cost_of_solve(size_t side);
double cost_of_iteration(size_t side); /* of conjugate gradients, preconditioned by a factor */
double cost_of_flops(double flops);    /* of dense linear algebra */

/* At the sites: a pass over all rows, for the gradient or for the Hessian. */
double cost_of_gradient(const struct solver *solver);
double cost_of_hessian(const struct solver *solver);
double cost_of_set_hessian(const struct solver *solver, size_t side); /* of so many coefficients */

#endif
