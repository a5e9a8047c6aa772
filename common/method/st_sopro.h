/* What the two halves of St-SoPro share. st_sopro.c describes the method. */
#ifndef CURVET_METHOD_ST_SOPRO_H
#define CURVET_METHOD_ST_SOPRO_H

#include "common/method/gossip.h"

/* The numbers in M, which is the pooled Hessian's triangle; or 0 if the settings make it I. */
size_t st_sopro_preconditioner_size(const struct fit_options *options,
                                    const struct problem *problem);

extern const struct solver_ops st_sopro_solver;

#endif
