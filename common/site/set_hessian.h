/* The Hessian's rows and columns for a working set of coefficients. The set's columns are copied
 * into a narrow matrix, which is swept like any other and then freed, so a site remembers nothing
 * about a set. For common/site only. */
#ifndef CURVET_SITE_SET_HESSIAN_H
#define CURVET_SITE_SET_HESSIAN_H

#include "common/site/workspace.h"

/* At the point that was last evaluated, from space->row_hessians or, with Cox's loss, from the risk
 * sets. The triangle lies in the workspace. Fails only for lack of memory. */
bool set_hessian_form(struct workspace *space, struct coefficient_set set, const double **triangle,
                      struct error *error);

#endif
