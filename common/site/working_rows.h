/* A site's rows in the basis that the fit has asked for. For common/site only. */
#ifndef CURVET_SITE_WORKING_ROWS_H
#define CURVET_SITE_WORKING_ROWS_H

#include "common/design/dataset.h"
#include "common/family/problem.h"

/* Set both datasets to the site's own, and zero the rest. */
struct working_rows {
    struct dataset original;
    struct dataset data; /* borrows from `original` whatever the basis leaves alone */
    struct basis basis;
    struct pool pool;
};

/* Does nothing if the rows are in that basis already. The basis has passed basis_is_valid. */
bool working_rows_change_basis(struct working_rows *rows, const struct basis *basis,
                               const struct problem *problem, struct error *error);
void working_rows_release(struct working_rows *rows);

#endif
