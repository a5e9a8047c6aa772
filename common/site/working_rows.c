#include "common/site/working_rows.h"

/* A loss on real labels sees only label - offset - intercept, so the labels take the shift, and the
 * offsets too. Other losses have it in the offsets. Either way the large numbers cancel once,
 * exactly. */
static void shift_intercept(struct working_rows *rows, const struct loss *loss, double shift)
{
    const struct dataset *from = &rows->original;
    double *shifted = POOL_NEW(&rows->pool, double, from->x.rows);
    for (size_t i = 0; shifted != NULL && i < from->x.rows; i++) {
        const long double offset = from->offset != NULL ? from->offset[i] : 0;
        shifted[i] =
            (double)(loss_has_label_units(loss) ? from->y[i] - offset - shift : offset + shift);
    }
    rows->data.offset = loss_has_label_units(loss) ? NULL : shifted;
    rows->data.y = loss_has_label_units(loss) ? shifted : from->y;
}

bool working_rows_change_basis(struct working_rows *rows, const struct basis *basis,
                               const struct problem *problem, struct error *error)
{
    const bool absorbs_offsets =
        loss_has_label_units(problem->loss) && rows->original.offset != NULL;
    if (basis_equal(basis, &rows->basis, problem->features) &&
        !(absorbs_offsets && rows->data.offset != NULL))
        return true;
    working_rows_release(rows);
    rows->basis = basis_copy(basis, problem->features, &rows->pool);
    if (basis_changes_columns(basis))
        rows->data.x = basis_apply(basis, &rows->original.x, &rows->pool);
    if (basis->intercept_shift != 0 || absorbs_offsets)
        shift_intercept(rows, problem->loss, basis->intercept_shift);
    if (pool_check(&rows->pool, error))
        return true;
    working_rows_release(rows);
    return false;
}

void working_rows_release(struct working_rows *rows)
{
    pool_release(&rows->pool);
    *rows = (struct working_rows){rows->original, rows->original, .basis = {0}};
}
