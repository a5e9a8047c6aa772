/* The site half of `newton`: an update is the change in b and H from the next block of its rows. */
#include "common/linalg/vector.h"
#include "common/method/newton.h"

#include <math.h>
#include <string.h>

enum {
    /* A block is at least this many stripes of consecutive rows, so that it samples the whole shard
     * however that is sorted. A stripe is at most so many rows, which is enough to read fast. */
    FEWEST_STRIPES = 128,
    LONGEST_STRIPE = 1024,
};

/* A row of a rare class starts with a large gradient g and a small second derivative h. If it is
 * the first in some column, its model throws that coefficient far past the optimum. So in the first
 * passes h is raised until the score's move, g / h, is at most these. A bound that stayed would
 * slow the last passes. */
static const double longest_moves[] = {4, 16};

/* A tile's sums. */
enum {
    SUM_WEIGHT,
    SUM_CURVATURE,
};

struct newton_site_state {
    double *constant; /* each row's g - h u, as b holds it */
    /* The rows of the present update. Sparse rows are grouped by length, which is worth keeping, so
     * their blocks lie one after another. */
    uint32_t *list;
    size_t listed_blocks; /* the count of blocks that `list` was begun for */
    size_t next, listed;  /* rows of it before the present block, and so far */
    size_t updates;
};

static void create(struct site *site, struct pool *pool)
{
    struct newton_site_state *state = site->state = POOL_NEW(pool, struct newton_site_state, 1);
    if (state == NULL)
        return;
    state->constant = POOL_NEW(pool, double, site->data.x.rows);
    state->list = POOL_NEW(pool, uint32_t, site->data.x.rows);
}

static void forget(struct site *site)
{
    struct newton_site_state *state = site->state;
    vector_zero(site->data.x.rows, state->constant);
    state->updates = state->listed_blocks = 0;
}

/* Cuts the rows into stripes, and deals them to the blocks in turn. Returns the block's length,
 * and lists its rows unless `list` is NULL. */
static size_t list_block(const struct site *site, size_t blocks, size_t block, uint32_t *list)
{
    const size_t rows = site->count / blocks;
    const bool single_rows = site_is_guarded(site) || rows < FEWEST_STRIPES;
    const size_t stripes = blocks * (single_rows ? rows : FEWEST_STRIPES + rows / LONGEST_STRIPE);
    size_t count = 0;
    for (size_t stripe = block; stripe < stripes; stripe += blocks) {
        const size_t begin = team_boundary(site->count, stripe, stripes);
        const size_t length = team_boundary(site->count, stripe + 1, stripes) - begin;
        if (list != NULL && length == 1)
            list[count] = site->rows[begin];
        else if (list != NULL)
            memcpy(list + count, site->rows + begin, length * sizeof *list);
        count += length;
    }
    return count;
}

/* Points the sweep at the next block in turn, or at the first again. */
static void take_block(const struct site *site, const struct block_request *request,
                       struct sweep *sweep)
{
    struct newton_site_state *state = site->state;
    if (request->again && state->updates == 1)
        state->updates = 0;
    const size_t blocks = request->blocks, block = state->updates++ % blocks;
    if (blocks != state->listed_blocks || site->data.x.start == NULL) {
        /* Blocks can be kept only from the first on. */
        state->listed_blocks = block == 0 ? blocks : 0;
        state->next = state->listed = 0;
    }
    state->next = block == 0 ? 0 : state->next;
    uint32_t *list = state->list + state->next;
    const bool kept = state->next < state->listed;
    sweep->list = list;
    sweep->count = list_block(site, blocks, block, kept ? NULL : list);
    state->next += sweep->count;
    if (!kept) {
        matrix_group_by_length(&site->data.x, list, sweep->count);
        state->listed = state->next;
    }
}

struct update_sweep {
    struct sweep sweep;
    const struct site *site;
    const struct hessian_accuracy *accuracy;
    double longest_move; /* 0 for no bound */
};

/* A guarded site has no bound, which would make its H tell more about single rows' outcomes. */
static double longest_move(const struct site *site, size_t blocks)
{
    const struct newton_site_state *state = site->state;
    const size_t pass = state->updates / blocks;
    const bool bounded = pass < sizeof longest_moves / sizeof *longest_moves &&
                         loss_can_separate(site->problem.loss) && !site_is_guarded(site);
    return bounded ? longest_moves[pass] : 0;
}

static void bound_moves(struct tile *tile, double longest)
{
    const double per_gradient = 1 / longest;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double least = fabs(tile->gradient[i]) * per_gradient;
        tile->hessian[i] = least > tile->hessian[i] ? least : tile->hessian[i];
    }
}

/* The change in b is (g - h_old u - the old constant) x, less the change in H times theta. `update`
 * subtracts that last part, so as to use the change in H as it was rounded. */
static void renew_row_models(const struct sweep *sweep, struct tile *tile)
{
    const struct update_sweep *update = (const struct update_sweep *)sweep;
    const struct site *site = update->site;
    const struct newton_site_state *state = site->state;
    tile->sums[SUM_WEIGHT] += vector_sum(tile->rows.count, tile->weight);
    tile->sums[SUM_CURVATURE] += vector_sum(tile->rows.count, tile->hessian);
    if (update->longest_move > 0)
        bound_moves(tile, update->longest_move);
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
    const size_t blocks = request->block.blocks;
    if (blocks == 0 || blocks > site->count)
        return error_protocol(error, "a task asks for more blocks than there are rows");
    struct update_sweep update = {
        .sweep = {.point = request->point,
                  .visit = renew_row_models,
                  .gradient = site->gradient,
                  .hessian = site->hessian,
                  .single_precision = request->block.accuracy.single_precision},
        .site = site,
        .accuracy = &request->block.accuracy,
        .longest_move = longest_move(site, blocks),
    };
    struct sweep *sweep = &update.sweep;
    take_block(site, &request->block, sweep);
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
