/* The site of the incremental methods. A reply's `vector` and `curvature` are the changes to b and
 * H, and its one sum, if it has one, is the weight of the rows that are new to them. */
#include "common/linalg/vector.h"
#include "common/method/blocks.h"
#include "common/method/incremental.h"

#include <math.h>

struct site_state {
    const struct incremental_rule *rule;
    struct block_picker picker;
    double *constant; /* each row's part of b, as a multiple of the row */
    double *score;    /* with curvature: where the row was last visited, or NaN */
    double new_weight;
};

void incremental_create_site(struct site *site, struct pool *pool,
                             const struct incremental_rule *rule)
{
    const size_t rows = site->data.x.rows;
    struct site_state *state = site->state = POOL_NEW(pool, struct site_state, 1);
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
    struct site_state *state = site->state;
    if (state->constant != NULL)
        vector_zero(site->data.x.rows, state->constant);
    for (size_t row = 0; state->score != NULL && row < site->data.x.rows; row++)
        state->score[row] = NAN;
    state->picker.turn = 0;
}

struct update_sweep {
    struct sweep sweep;
    const struct site *site;
    double slack;
};

static void swap_gradients(const struct sweep *sweep, struct tile *tile)
{
    double *constant = ((const struct update_sweep *)sweep)->site->state->constant;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double slope = tile->slope[i];
        tile->slope[i] -= constant[tile->rows.list[i]];
        constant[tile->rows.list[i]] = slope;
    }
}

/* A row that was thrown far up its loss may land where that is nearly straight, and its tangent
 * would throw it as far back, for ever. The secant does not, and any curvature is exact. */
static double guarded_curve(const struct site *site, const struct tile *tile, size_t i)
{
    const size_t row = tile->rows.list[i];
    const double jump = tile->score[i] - site->state->score[row];
    const double old_slope = site->state->constant[row] + site->held[row] * site->state->score[row];
    if (site->problem.loss->quadratic || !(fabs(jump) > 1 && tile->slope[i] * jump > 0))
        return tile->curve[i];
    return fmax(tile->curve[i], (tile->slope[i] - old_slope) / jump);
}

/* A row's model of its slope at score u is constant + held * u. */
static void swap_models(const struct sweep *sweep, struct tile *tile)
{
    const struct update_sweep *update = (const struct update_sweep *)sweep;
    const struct site *site = update->site;
    struct site_state *state = site->state;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const size_t row = tile->rows.list[i];
        tile->other[i] = tile->slope[i] - state->constant[row] - site->held[row] * tile->score[i];
        tile->sums[0] += isnan(state->score[row]) ? tile->weight[i] : 0;
        if (update->slack > 0)
            tile->curve[i] = guarded_curve(site, tile, i);
        state->score[row] = tile->score[i];
    }
    site_refresh_curvature(site, tile, update->slack);
    for (size_t i = 0; i < tile->rows.count; i++)
        tile->slope[i] -= site->held[tile->rows.list[i]] * tile->score[i];
    swap_gradients(sweep, tile);
}

bool incremental_update(struct site *site, const Curvet__Task *task, Curvet__Reply *reply,
                        struct error *error)
{
    struct site_state *state = site->state;
    const struct incremental_rule *rule = state->rule;
    const size_t size = site->problem.size;
    const bool curved = rule->memory == MEMORY_CURVATURE;
    struct update_sweep update = {
        .sweep = {.point = task->point,
                  .visit = curved                            ? swap_models
                           : rule->memory == MEMORY_GRADIENT ? swap_gradients
                                                             : NULL,
                  .vector = site->vector,
                  .extra = rule->corrects ? site->extra : NULL,
                  .triangle = curved ? site->triangle : NULL},
        .site = site,
        .slack = task->slack,
    };
    struct sweep *sweep = &update.sweep;
    if (!blocks_pick(&state->picker, site, task, rule->order, sweep, error) ||
        !sweep_run(site->sweeper, sweep, error))
        return false;
    reply->rows = sweep->count;
    reply->vector = sweep->vector;
    reply->n_vector = size;
    reply->extra = sweep->extra;
    reply->n_extra = rule->corrects ? size : 0;
    reply->curvature = sweep->triangle;
    reply->n_curvature = sweep->curved > 0 ? triangle_size(size) : 0;
    state->new_weight = sweep->sums[0];
    reply->sums = &state->new_weight;
    reply->n_sums = state->new_weight > 0;
    return true;
}
