/* Whether a problem fits in a machine's memory and within curvet's limits. What does not is an
 * ERROR_INPUT, found before any of it is allocated. `memory` is in bytes. */
#ifndef CURVET_METHOD_CAPACITY_H
#define CURVET_METHOD_CAPACITY_H

#include "common/base/error.h"
#include "common/family/problem.h"
#include "common/linalg/bordered.h"

/* How many triangles a party holds at once for one Hessian. */
enum {
    SOLVER_HESSIAN_COPIES = 8, /* sums, the square factor, and messages */
    SITE_HESSIAN_COPIES = 6,   /* sums, SYRK's square, and messages */
};

/* Also fails if the problem has no coefficients at all. */
bool capacity_check_vectors(const struct problem *problem, size_t memory, struct error *error);

/* For `copies` triangles with so many rows. */
bool capacity_check_hessian(size_t side, size_t copies, size_t memory, struct error *error);
bool capacity_allows_hessian(size_t side, size_t copies, size_t memory);

/* Whether a bordered Hessian is no larger than the largest triangle that would be allowed. */
bool capacity_allows_bordered(size_t side, struct column_range levels, size_t copies,
                              size_t memory);

#endif
