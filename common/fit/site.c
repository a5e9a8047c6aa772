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

/* At a guarded site no row is skipped, which could leave a sum over a single one. */
void site_thin_curvature(const struct site *site, struct tile *tile, double grain)
{
    for (size_t i = 0; grain > 0 && site->min_rows <= 1 && i < tile->rows.count; i++) {
        struct random random = {tile->rows.list[i]};
        if (fabs(tile->curve[i]) < grain)
            tile->curve[i] = random_uniform(&random) * grain < tile->curve[i] ? grain : 0;
    }
}

void site_refresh_curvature(const struct site *site, struct tile *tile, double slack)
{
    const uint32_t *rows = tile->rows.list;
    slack = site->min_rows > 1 ? 0 : slack;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double held = site->held[rows[i]];
        const double change = tile->curve[i] - held;
        /* Arithmetic, since a branch here would be a coin toss. */
        const double taken = change * (double)(fabs(change) > slack * held);
        site->held[rows[i]] = held + taken;
        tile->curve[i] = taken;
    }
}
