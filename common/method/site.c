#include "common/method/site.h"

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

double site_blur_maximum(const struct site *site, double maximum)
{
    return site_is_guarded(site) ? exp2(ceil(log2(maximum))) : maximum;
}

void site_sample_hessian(const struct site *site, struct tile *tile, double threshold)
{
    if (!(threshold > 0) || site_is_guarded(site))
        return;
    for (size_t i = 0; i < tile->rows.count; i++) {
        struct random random = {tile->rows.list[i]};
        if (fabs(tile->hessian[i]) < threshold)
            tile->hessian[i] =
                random_uniform(&random) * threshold < tile->hessian[i] ? threshold : 0;
    }
}

void site_refresh_hessian(const struct site *site, struct tile *tile, double tolerance)
{
    const uint32_t *rows = tile->rows.list;
    tolerance = site_is_guarded(site) ? 0 : tolerance;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double sent = site->sent_hessian[rows[i]];
        const double change = tile->hessian[i] - sent;
        /* A product and not a branch, which the processor could not predict. */
        const double taken = change * (double)(fabs(change) > tolerance * sent);
        site->sent_hessian[rows[i]] = sent + taken;
        tile->hessian[i] = taken;
    }
}
