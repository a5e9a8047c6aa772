/* The site half of the incremental methods: each row's memory, and the changes to b and H. */
#include "common/linalg/vector.h"
#include "common/method/blocks.h"
#include "common/method/incremental.h"

#include <math.h>

/* A change of score over which a loss's second derivative can change by a large factor. */
#define LONG_JUMP 1

/* A tile's sums. */
enum {
    SUM_NEW_WEIGHT
};

struct incremental_site_state {
    const struct incremental_rule *rule;
    struct block_picker picker;
    double *constant; /* each row's part of b, as a multiple of the row */
    double *score;    /* with curvature: where the row was last visited, or NaN */
};

void incremental_create_site(struct site *site, struct pool *pool,
                             const struct incremental_rule *rule)
{
    const size_t rows = site->data.x.rows;
    struct incremental_site_state *state = site->state =
        POOL_NEW(pool, struct incremental_site_state, 1);
    if (state == NULL)
        return;
    state->rule = rule;
    state->picker.list = POOL_NEW(pool, uint32_t, rows);
    if (rule->memory != MEMORY_NONE)
        state->constant = POOL_NEW(pool, double, rows);
    if (rule->memory == MEMORY_CURVATURE)
        state->score = POOL_NEW(pool, double, rows);
}

void incremental_forget(struct site *site)
{
    struct incremental_site_state *state = site->state;
    if (state->constant != NULL)
        vector_zero(site->data.x.rows, state->constant);
    for (size_t row = 0; state->score != NULL && row < site->data.x.rows; row++)
        state->score[row] = NAN;
    state->picker.turn = 0;
}

struct update_sweep {
    struct sweep sweep;
    const struct site *site;
    const struct incremental_site_state *state;
    double refresh_tolerance;
};

/* Remembers each row's `gradient`, and replaces it by its change. */
static void renew_gradients(const struct sweep *sweep, struct tile *tile)
{
    double *constant = ((const struct update_sweep *)sweep)->state->constant;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double gradient = tile->gradient[i];
        tile->gradient[i] -= constant[tile->rows.list[i]];
        constant[tile->rows.list[i]] = gradient;
    }
}

/* After a long jump uphill, a row may be where its loss is nearly straight. A tangent there would
 * send the next step as far back again, for ever. So its model takes the secant's slope if that is
 * steeper. The optimum stays exact with any slope. */
static double safeguarded_hessian(const struct update_sweep *update, const struct tile *tile,
                                  size_t i)
{
    const struct site *site = update->site;
    const size_t row = tile->rows.list[i];
    const double old_score = update->state->score[row];
    const double jump = tile->score[i] - old_score;
    const double old_gradient = update->state->constant[row] + site->sent_hessian[row] * old_score;
    if (site->problem.loss->quadratic || !(fabs(jump) > LONG_JUMP && tile->gradient[i] * jump > 0))
        return tile->hessian[i];
    return fmax(tile->hessian[i], (tile->gradient[i] - old_gradient) / jump);
}

/* A row's model of its derivative at score u is constant + sent_hessian * u. */
static void renew_linear_models(const struct sweep *sweep, struct tile *tile)
{
    const struct update_sweep *update = (const struct update_sweep *)sweep;
    const struct incremental_site_state *state = update->state;
    const double *sent_hessian = update->site->sent_hessian;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const size_t row = tile->rows.list[i];
        tile->factor[i] =
            tile->gradient[i] - state->constant[row] - sent_hessian[row] * tile->score[i];
        tile->sums[SUM_NEW_WEIGHT] += isnan(state->score[row]) ? tile->weight[i] : 0;
        /* A paper's own run, with --step, has no tolerance and no safeguard. */
        if (update->refresh_tolerance > 0)
            tile->hessian[i] = safeguarded_hessian(update, tile, i);
        state->score[row] = tile->score[i];
    }
    site_refresh_hessian(update->site, tile, update->refresh_tolerance);
    for (size_t i = 0; i < tile->rows.count; i++)
        tile->gradient[i] -= sent_hessian[tile->rows.list[i]] * tile->score[i];
    renew_gradients(sweep, tile);
}

bool incremental_update(struct site *site, const struct request *request, struct answer *answer,
                        struct error *error)
{
    struct incremental_site_state *state = site->state;
    const struct incremental_rule *rule = state->rule;
    struct update_sweep update = {
        .sweep = {.point = request->point,
                  .visit = rule->memory == MEMORY_CURVATURE  ? renew_linear_models
                           : rule->memory == MEMORY_GRADIENT ? renew_gradients
                                                             : NULL,
                  .gradient = site->gradient,
                  .factor_sum = rule->corrects ? site->scratch : NULL,
                  .hessian = rule->memory == MEMORY_CURVATURE ? site->hessian : NULL},
        .site = site,
        .state = state,
        .refresh_tolerance = request->block.accuracy.refresh_tolerance,
    };
    struct sweep *sweep = &update.sweep;
    if (!blocks_pick(&state->picker, site, &request->block, rule->order, sweep, error) ||
        !sweep_run(site->sweeper, sweep, error))
        return false;
    answer->rows = sweep->count;
    answer->block = (struct block_answer){
        .b_change = sweep->gradient,
        .hessian_change = sweep->hessian_rows > 0 ? sweep->hessian : NULL,
        .correction = sweep->factor_sum,
        .weight = sweep->sums[SUM_NEW_WEIGHT],
    };
    return true;
}
