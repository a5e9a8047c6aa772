/* newton: incremental Newton, safeguarded.
 *
 * Each row contributes its gradient's linear model, g + h (x . theta - u) along x, taken at the
 * score u where the row was last visited. The centre holds their sum b + H theta, as CIAG does, and
 * after each batch of updates moves to the minimum of that model: the NIM method of Rodomanov and
 * Kropotov (2016). Shards work asynchronously on interleaved blocks of their rows.
 *
 * That converges fast but not always, so it only provides a start. Once theta has nearly settled,
 * or as soon as F stops falling, the method goes on by exact rounds with a line search (descent.h),
 * which keep the same H up to date. H may be stale or rounded at no cost to exactness: b is formed
 * with the H that is held, and a round's gradient does not involve it. */
#include "common/method/newton.h"

#include "common/linalg/vector.h"

#include <math.h>

static void create(struct centre *centre, struct pool *pool)
{
    const size_t size = centre->problem.size;
    struct centre_state *state = centre->state = POOL_NEW(pool, struct centre_state, 1);
    if (state == NULL)
        return;
    state->H = POOL_NEW(pool, double, triangle_size(size));
    state->b = POOL_NEW(pool, double, size);
    state->mark = POOL_NEW(pool, double, size);
    state->done = POOL_NEW(pool, size_t, centre->shards);
    state->quadratic = quadratic_create(&centre->problem, pool);
    descent_create(&state->descent, centre, pool);
}

static void start(struct centre *centre, enum start_kind kind)
{
    struct centre_state *state = centre->state;
    descent_reset(&state->descent);
    state->blocks = newton_choose_blocks(centre);
    state->incremental = false;
    state->spoiled = true;
    state->last_gap = state->least_gap = INFINITY;
    state->leap = LEAP_NOT_TRIED;
    state->grain = state->mean_curve = 0;
    /* Without a penalty, H's least eigenvalues may be anything. */
    state->careful = centre->problem.l2 == 0;
    /* Staleness costs gradient passes, so allow more where a Hessian costs many of those. */
    state->slack = fmin(0.003 * cost_of_hessian(centre) / cost_of_gradient(centre), 0.15);
    if (kind == START_ORIGIN)
        newton_begin_from_origin(centre);
    else
        descent_ask_ceiling(centre, true);
}

static void summed(struct centre *centre, const Curvet__Reply *sum)
{
    descent_take_ceiling(&centre->state->descent, centre, sum);
    if (!centre->state->incremental)
        newton_open_round(centre);
}

static void archive_state(struct centre *centre, struct archive *archive)
{
    struct centre_state *state = centre->state;
    const size_t size = centre->problem.size;
    descent_archive(&state->descent, centre, archive);
    archive_flag(archive, &state->incremental);
    archive_flag(archive, &state->careful);
    archive_flag(archive, &state->spoiled);
    archive_vector(archive, &state->slack, 1);
    archive_vector(archive, &state->grain, 1);
    archive_number(archive, &state->mean_curve);
    archive_number(archive, &state->last_gap);
    archive_number(archive, &state->least_gap);
    archive_enum(archive, &state->leap, LEAP_IN_VAIN);
    archive_count(archive, &state->leaper, size - 1);
    archive_count(archive, &state->blocks, 1000000);
    if (state->incremental || (!state->careful && centre->problem.outputs == 1))
        archive_vector(archive, state->H, triangle_size(size));
    if (!state->incremental)
        return;
    archive->failed |= state->blocks == 0;
    archive_vector(archive, state->b, size);
    archive_vector(archive, state->mark, size);
    archive_flag(archive, &state->unsolved);
    archive_number(archive, &state->slowest);
    archive_number(archive, &state->rows);
    archive_number(archive, &state->pass_loss);
    archive_number(archive, &state->pass_weight);
    archive_number(archive, &state->last_objective);
    for (size_t shard = 0; shard < centre->shards; shard++)
        archive_count(archive, &state->done[shard], SIZE_MAX / 2);
}

const struct method method_newton = {
    .name = "newton",
    .topologies = ON_STAR | ON_WALK,
    .settings = "blocks",
    .general = true,
    .holds_hessian = true,
    .max_passes = 500,
    .centre = &(const struct centre_ops){create, start, newton_assign, newton_absorb,
                                         newton_evaluated, summed, archive_state},
    .site = &newton_site,
};
