/* The site of `newton`: an update is the change in b and H from the next block of its rows. */
#include "common/linalg/vector.h"
#include "common/method/newton.h"

struct site_state {
    double *constant; /* each row's g - h u, as b holds it */
    uint32_t *block;
    size_t next;
    double sums[BLOCK_SUMS];
};

static void create(struct site *site, struct pool *pool)
{
    struct site_state *state = site->state = POOL_NEW(pool, struct site_state, 1);
    if (state == NULL)
        return;
    state->constant = POOL_NEW(pool, double, site->data.x.rows);
    state->block = POOL_NEW(pool, uint32_t, site->data.x.rows);
}

static void forget(struct site *site)
{
    vector_zero(site->data.x.rows, site->state->constant);
    site->state->next = 0;
}

/* Cuts the rows into many stripes, long enough to read well from memory, and deals them to the
 * blocks in turn. Each block then samples the whole shard, however that is sorted. */
static size_t list_block(const struct site *site, size_t blocks, size_t block)
{
    const size_t each = site->count / blocks;
    const size_t stripes = blocks * (site->min_rows > 1 || each < 512 ? each : 512 + each / 256);
    size_t count = 0;
    for (size_t stripe = block; stripe < stripes; stripe += blocks) {
        const size_t end = team_boundary(site->count, stripe + 1, stripes);
        for (size_t at = team_boundary(site->count, stripe, stripes); at < end; at++)
            site->state->block[count++] = site->rows[at];
    }
    return count;
}

struct update_sweep {
    struct sweep sweep;
    const struct site *site;
    const Curvet__Task *task;
};

/* The change in b is (g - h_old u - the old constant) x, less the change in H times theta. The
 * caller takes off that last part using the change as it was rounded. */
static void visit(const struct sweep *sweep, struct tile *tile)
{
    const struct update_sweep *update = (const struct update_sweep *)sweep;
    const struct site *site = update->site;
    for (size_t i = 0; i < tile->rows.count; i++) {
        tile->sums[BLOCK_WEIGHT] += tile->weight[i];
        tile->sums[BLOCK_CURVATURE] += tile->curve[i];
    }
    site_thin_curvature(site, tile, update->task->grain);
    site_refresh_curvature(site, tile, update->task->slack);
    for (size_t i = 0; i < tile->rows.count; i++) {
        const size_t row = tile->rows.list[i];
        const double constant = tile->slope[i] - site->held[row] * tile->score[i];
        tile->slope[i] = constant - site->state->constant[row] + tile->curve[i] * tile->score[i];
        site->state->constant[row] = constant;
    }
}

static bool update(struct site *site, const Curvet__Task *task, Curvet__Reply *reply,
                   struct error *error)
{
    if (task->blocks == 0 || task->blocks > site->count)
        return error_runtime(error, "a task asks for more blocks than there are rows");
    const size_t size = site->problem.size;
    struct update_sweep block = {
        .sweep = {.list = site->state->block,
                  .count = list_block(site, task->blocks, site->state->next++ % task->blocks),
                  .point = task->point,
                  .visit = visit,
                  .vector = site->vector,
                  .triangle = site->triangle,
                  .single = task->single},
        .site = site,
        .task = task,
    };
    if (!sweep_run(site->sweeper, &block.sweep, error))
        return false;
    if (block.sweep.curved > 0) {
        triangle_multiply(size, -1, site->triangle, task->point, site->vector);
        reply->curvature = site->triangle;
        reply->n_curvature = triangle_size(size);
    }
    reply->rows = block.sweep.count;
    reply->loss = block.sweep.loss;
    reply->vector = site->vector;
    reply->n_vector = size;
    vector_copy(reply->n_sums = BLOCK_SUMS, block.sweep.sums, reply->sums = site->state->sums);
    return true;
}

const struct site_ops newton_site = {.create = create, .forget = forget, .update = update};
