/* newton: incremental Newton, safeguarded.
 *
 * Each row contributes its gradient's linear model, g + h (x . theta - u) along x, taken at the
 * score u where the row was last visited. The solver holds their sum b + H theta, as CIAG does, and
 * after each batch of updates moves to the minimum of that model: the NIM method of Rodomanov and
 * Kropotov (2016). Shards work asynchronously on interleaved blocks of their rows
 * (newton_blocks.c).
 *
 * That converges fast but not always, so it only provides a start. Once theta has nearly settled,
 * or as soon as F stops falling, the method goes on by exact rounds with a line search
 * (newton_rounds.c), which keep the same H up to date. A stale or rounded H costs no exactness: b
 * is formed with the H that the solver holds, and a round's gradient does not involve H. */
#include "common/method/newton.h"

#include "common/linalg/vector.h"
#include "common/method/cost.h"

#include <math.h>

/* A stale Hessian costs extra gradient passes, so the refresh tolerance grows with the number of
 * those that one Hessian is worth. Past the upper bound, convergence slows too much. */
#define REFRESH_TOLERANCE_PER_GRADIENT 0.003
#define MOST_REFRESH_TOLERANCE 0.15

static void create(struct solver *solver, struct pool *pool)
{
    const size_t size = solver->problem.size;
    struct newton_state *state = solver->state = POOL_NEW(pool, struct newton_state, 1);
    if (state == NULL)
        return;
    state->H = POOL_NEW(pool, double, triangle_size(size));
    state->work = POOL_NEW(pool, double, size);
    state->block_phase.b = POOL_NEW(pool, double, size);
    state->block_phase.pass_start = POOL_NEW(pool, double, size);
    state->block_phase.updates = POOL_NEW(pool, size_t, solver->shards);
    state->quadratic = quadratic_create(&solver->problem, pool);
    line_search_create(&state->search, solver, pool);
}

static struct action start(struct solver *solver, enum start_kind kind)
{
    struct newton_state *state = solver->state;
    line_search_reset(&state->search);
    state->block_phase.running = false;
    state->round_phase = (struct newton_round_phase){.last_gap = INFINITY, .least_gap = INFINITY};
    state->hessian_stale = true;
    state->hessian_final = false;
    state->accuracy = (struct hessian_accuracy){
        /* Without a penalty, H's least eigenvalues may be smaller than a float's rounding. */
        .single_precision = solver->problem.l2 != 0 && loss_is_sum_of_rows(solver->problem.loss),
        .refresh_tolerance = fmin(REFRESH_TOLERANCE_PER_GRADIENT * cost_of_hessian(solver) /
                                      cost_of_gradient(solver),
                                  MOST_REFRESH_TOLERANCE),
    };
    return kind == START_ORIGIN ? newton_start_from_origin(solver) : line_search_ask_origin(solver);
}

static struct action take_total(struct solver *solver, enum request_kind kind,
                                const struct answer *total)
{
    struct newton_state *state = solver->state;
    if (kind == REQUEST_LOSS)
        line_search_take_origin(&state->search, solver, total);
    return state->block_phase.running ? action_wait() : newton_ask_round(solver);
}

static void archive_block_phase(struct newton_block_phase *phase, const struct solver *solver,
                                struct archive *archive)
{
    archive_count(archive, &phase->blocks, ARCHIVE_ANY_COUNT);
    archive_require(archive, phase->blocks > 0);
    archive_vector(archive, phase->b, solver->problem.size);
    archive_vector(archive, phase->pass_start, solver->problem.size);
    archive_flag(archive, &phase->unsolved);
    archive_number(archive, &phase->slowest_passes);
    phase->slowest_shards = 0; /* not in the token, so counted again */
    archive_number(archive, &phase->rows);
    archive_number(archive, &phase->mean_row_hessian);
    archive_number(archive, &phase->pass_loss);
    archive_number(archive, &phase->pass_weight);
    archive_number(archive, &phase->last_objective);
    for (size_t shard = 0; shard < solver->shards; shard++)
        archive_count(archive, &phase->updates[shard], ARCHIVE_ANY_COUNT);
}

static void archive_state(struct solver *solver, struct archive *archive)
{
    struct newton_state *state = solver->state;
    const size_t size = solver->problem.size;
    line_search_archive(&state->search, solver, archive);
    archive_flag(archive, &state->accuracy.single_precision);
    archive_finite(archive, &state->accuracy.refresh_tolerance);
    archive_finite(archive, &state->accuracy.sampling_threshold);
    archive_flag(archive, &state->hessian_stale);
    archive_flag(archive, &state->hessian_final);
    archive_number(archive, &state->round_phase.last_gap);
    archive_number(archive, &state->round_phase.least_gap);
    archive_enum(archive, &state->round_phase.extrapolation, EXTRAPOLATION_REJECTED);
    archive_count(archive, &state->round_phase.extrapolated, size - 1);
    archive_flag(archive, &state->block_phase.running);
    /* A token need not carry an H that the next round replaces. */
    if (state->block_phase.running || state->hessian_final ||
        (state->accuracy.single_precision && solver->problem.outputs == 1))
        archive_vector(archive, state->H, triangle_size(size));
    if (state->block_phase.running)
        archive_block_phase(&state->block_phase, solver, archive);
}

static const struct solver_ops solver_half = {
    .create = create,
    .start = start,
    .next_update = newton_next_update,
    .take_update = newton_take_update,
    .take_evaluation = newton_take_evaluation,
    .take_total = take_total,
    .archive = archive_state,
};

const struct method method_newton = {
    .name = "newton",
    .topologies = ON_STAR | ON_WALK,
    .settings = "blocks",
    .fits_l1_and_classes = true,
    .holds_hessian = true,
    .max_passes = 500,
    .solver = &solver_half,
    .site = &newton_site,
};
