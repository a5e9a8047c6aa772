/* The coordinates in which an automatic step is taken: every column centred and scaled to unit
 * curvature. A gradient step there is theta - step * P gradient here, where P costs O(d) to apply.
 * Power iteration finds L, the greatest eigenvalue of P times the Hessian, which bounds the step.
 * Hessians come in as weighted sums over the rows, without the penalty. One output only. */
#ifndef CURVET_METHOD_SCALING_H
#define CURVET_METHOD_SCALING_H

#include "common/base/archive.h"
#include "common/base/pool.h"
#include "common/family/problem.h"

struct scaling {
    double *means;       /* of the columns, weighted by curvature; 0 without an intercept */
    double *inverses;    /* of the centred columns' curvature */
    double *eigenvector; /* the power iteration's estimate */
    double *product;     /* for the caller to fill with the rows' Hessian times the eigenvector */
    double L;
};

void scaling_create(struct scaling *scaling, const struct problem *problem, struct pool *pool);
void scaling_archive(struct scaling *scaling, const struct problem *problem,
                     struct archive *archive);

/* Sets P from a Hessian in the form HESSIAN_DIAGONAL, or from a triangle. */
void scaling_fit_diagonal(struct scaling *scaling, const struct problem *problem,
                          const double *diagonal);
void scaling_fit_triangle(struct scaling *scaling, const struct problem *problem, const double *H);

/* Starts the power iteration anew, once P is set; and takes one step of it, from `product`. */
void scaling_seed(struct scaling *scaling, const struct problem *problem);
void scaling_iterate(struct scaling *scaling, const struct problem *problem);

/* Replaces a gradient by P times it. */
void scaling_apply(const struct scaling *scaling, const struct problem *problem, double *gradient);

#endif
