/* The coordinates in which an automatic step is taken: every column centred and scaled to unit
 * curvature. A gradient step there is theta - step * P gradient here, where P costs O(d) to apply.
 * Power iteration finds L, the greatest eigenvalue of P times the Hessian, which bounds the step.
 * Curvatures come in as weighted sums over the rows, without the penalty. One output only. */
#ifndef CURVET_METHOD_METRIC_H
#define CURVET_METHOD_METRIC_H

#include "common/base/pool.h"
#include "common/family/problem.h"
#include "common/fit/archive.h"

struct metric {
    double *means;    /* of the columns, weighted by curvature; 0 without an intercept */
    double *inverses; /* of the centred columns' curvature */
    double *probe;    /* tends to the stiffest direction */
    double *product;  /* for the caller to fill with the rows' Hessian times the probe */
    double L;
};

void metric_create(struct metric *metric, const struct problem *problem, struct pool *pool);
void metric_archive(struct metric *metric, const struct problem *problem, struct archive *archive);

/* Sets P from curvature in the DIAGONAL form, or from a triangle. */
void metric_fit_diagonal(struct metric *metric, const struct problem *problem,
                         const double *diagonal);
void metric_fit_triangle(struct metric *metric, const struct problem *problem, const double *H);

/* After a fit: starts the power iteration anew. And one step of it, from `product`. */
void metric_seed(struct metric *metric, const struct problem *problem);
void metric_iterate(struct metric *metric, const struct problem *problem);

/* Replaces a gradient by P times it. */
void metric_apply(const struct metric *metric, const struct problem *problem, double *gradient);

#endif
