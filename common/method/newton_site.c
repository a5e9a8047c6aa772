/* The site half of `newton`: an update is the change in b and H from the next block of its rows. */
#include "common/linalg/vector.h"
#include "common/method/newton.h"

enum {
    /* A block is at least this many stripes of consecutive rows, so that it samples the whole shard
     * however that is sorted. A stripe is at most so many rows, which is enough to read fast. */
    FEWEST_STRIPES = 512,
    LONGEST_STRIPE = 256,
};

/* A tile's sums. */
enum {
    SUM_WEIGHT,
    SUM_CURVATURE,
};

struct newton_site_state {
    double *constant; /* each row's g - h u, as b holds it */
    uint32_t *block;  /* the rows of the present update */
    size_t updates;
};

static void create(struct site *site, struct pool *pool)
{
    struct newton_site_state *state = site->state = POOL_NEW(pool, struct newton_site_state, 1);
    if (state == NULL)
        return;
    state->constant = POOL_NEW(pool, double, site->data.x.rows);
    state->block = POOL_NEW(pool, uint32_t, site->data.x.rows);
}

static void forget(struct site *site)
{
    struct newton_site_state *state = site->state;
    vector_zero(site->data.x.rows, state->constant);
    state->updates = 0;
}

/* Cuts the rows into stripes, and deals them to the blocks in turn. Returns the block's length. */
static size_t list_block(const struct site *site, size_t blocks, size_t block, uint32_t *list)
{
    const size_t rows = site->count / blocks;
    const bool single_rows = site_is_guarded(site) || rows < FEWEST_STRIPES;
    const size_t stripes = blocks * (single_rows ? rows : FEWEST_STRIPES + rows / LONGEST_STRIPE);
    size_t count = 0;
    for (size_t stripe = block; stripe < stripes; stripe += blocks) {
        const size_t end = team_boundary(site->count, stripe + 1, stripes);
        for (size_t at = team_boundary(site->count, stripe, stripes); at < end; at++)
            list[count++] = site->rows[at];
    }
    return count;
}

struct update_sweep {
    struct sweep sweep;
    const struct site *site;
    const struct hessian_accuracy *accuracy;
};

/* The change in b is (g - h_old u - the old constant) x, less the change in H times theta. `update`
 * subtracts that last part, so as to use the change in H as it was rounded. */
static void renew_row_models(const struct sweep *sweep, struct tile *tile)
{
    const struct update_sweep *update = (const struct update_sweep *)sweep;
    const struct site *site = update->site;
    const struct newton_site_state *state = site->state;
    for (size_t i = 0; i < tile->rows.count; i++) {
        tile->sums[SUM_WEIGHT] += tile->weight[i];
        tile->sums[SUM_CURVATURE] += tile->hessian[i];
    }
    site_sample_hessian(site, tile, update->accuracy->sampling_threshold);
    site_refresh_hessian(site, tile, update->accuracy->refresh_tolerance);
    for (size_t i = 0; i < tile->rows.count; i++) {
        const size_t row = tile->rows.list[i];
        const double constant = tile->gradient[i] - site->sent_hessian[row] * tile->score[i];
        tile->gradient[i] = constant - state->constant[row] + tile->hessian[i] * tile->score[i];
        state->constant[row] = constant;
    }
}

static bool update(struct site *site, const struct request *request, struct answer *answer,
                   struct error *error)
{
    struct newton_site_state *state = site->state;
    const size_t blocks = request->block.blocks;
    if (blocks == 0 || blocks > site->count)
        return error_protocol(error, "a task asks for more blocks than there are rows");
    struct update_sweep update = {
        .sweep = {.list = state->block,
                  .count = list_block(site, blocks, state->updates++ % blocks, state->block),
                  .point = request->point,
                  .visit = renew_row_models,
                  .gradient = site->gradient,
                  .hessian = site->hessian,
                  .single_precision = request->block.accuracy.single_precision},
        .site = site,
        .accuracy = &request->block.accuracy,
    };
    struct sweep *sweep = &update.sweep;
    if (!sweep_run(site->sweeper, sweep, error))
        return false;
    if (sweep->hessian_rows > 0)
        triangle_multiply(site->problem.size, -1, site->hessian, request->point, site->gradient);
    answer->rows = sweep->count;
    answer->block = (struct block_answer){
        .b_change = site->gradient,
        .hessian_change = sweep->hessian_rows > 0 ? site->hessian : NULL,
        .loss = sweep->loss,
        .weight = sweep->sums[SUM_WEIGHT],
        .curvature = sweep->sums[SUM_CURVATURE],
    };
    return true;
}

const struct site_ops newton_site = {.create = create, .forget = forget, .update = update};
