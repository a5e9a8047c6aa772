/* A cheap stand-in M for F's Hessian, for conjugate gradients: either its diagonal, taken about the
 * columns' means where there is an intercept, or its diagonal block for each class. */
#ifndef CURVET_METHOD_PRECONDITIONER_H
#define CURVET_METHOD_PRECONDITIONER_H

#include "common/method/solver.h"

struct preconditioner {
    double *diagonal; /* in the form HESSIAN_DIAGONAL */
    double *factors;  /* a square for each class; NULL if there is no room for them */
    bool has_blocks;
    double *work;
};

void preconditioner_create(struct preconditioner *preconditioner, const struct solver *solver,
                           struct pool *pool);

/* Takes a HESSIAN_DIAGONAL or HESSIAN_CLASS_BLOCKS evaluation. Blocks stay in use until newer ones
 * come. */
void preconditioner_take(struct preconditioner *preconditioner, const struct problem *problem,
                         const struct evaluation *evaluation);

/* The Hessian's diagonal entry, with the penalty. */
static inline double preconditioner_diagonal(const struct preconditioner *preconditioner,
                                             const struct problem *problem, size_t i)
{
    return preconditioner->diagonal[i] / problem->weight +
           (i < problem->penalised ? problem->l2 : 0);
}

/* result = the inverse of M, times `vector` */
void preconditioner_apply(const struct preconditioner *preconditioner,
                          const struct problem *problem, const double *vector, double *result);

void preconditioner_archive(struct preconditioner *preconditioner, const struct problem *problem,
                            struct archive *archive);

#endif
