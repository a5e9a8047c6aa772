#include "common/fit/site.h"

#include <math.h>

bool site_check_rows(const struct site *site, size_t rows, struct error *error)
{
    if (rows == 0 || rows >= site->min_rows)
        return true;
    return error_input(error,
                       "this fit needs an update from fewer rows than --min-rows %zu allows; use a "
                       "larger --batch, fewer --cv folds or a site with more rows",
                       site->min_rows);
}

void site_refresh_curvature(const struct site *site, struct tile *tile, double slack)
{
    /* Skipping could leave a change that comes from a single row. */
    if (site->min_rows > 1)
        slack = 0;
    for (size_t i = 0; i < tile->rows.count; i++) {
        double *held = &site->held[tile->rows.list[i]];
        const double change = tile->curve[i] - *held;
        const bool keep = fabs(change) <= slack * *held;
        *held = keep ? *held : tile->curve[i];
        tile->curve[i] = keep ? 0 : change;
    }
}
