/* The solver half of the incremental methods. */
#include "common/method/incremental.h"

#include "common/linalg/vector.h"
#include "common/method/blocks.h"

#include <math.h>
#include <string.h>

/* A row's second derivative is sent again once it has moved by this fraction. Most updates then
 * carry no triangle, and the optimum is still exact, since b is formed with what H holds. */
#define REFRESH_TOLERANCE 0.05
#define WEIGHT_ROUNDING 1e-10 /* in a sum of weights */

enum {
    /* Steps of power iteration. Each costs a round, unless the solver holds H. Later measurements
     * go on from the last eigenvector, so need fewer. */
    FIRST_PRODUCTS = 8,
    LATER_PRODUCTS = 3,
    LOCAL_PRODUCTS = 32,
    FIRST_REMEASURE = 8, /* passes; after that the interval doubles */

    /* Automatic blocks. With curvature a step is as long whatever the batch, so small blocks save
     * passes. Without it they shorten the step, so a block might as well cost what its message
     * does. */
    CURVATURE_BLOCK_ROWS = 32,
    GRADIENT_BLOCK_ROWS = 256,
    FEWEST_BLOCKS = 16, /* in a pass over all shards */
    MOST_BLOCKS = 256,
};

void incremental_create(struct solver *solver, struct pool *pool,
                        const struct incremental_rule *rule)
{
    const size_t size = solver->problem.size;
    struct incremental_state *state = solver->state = POOL_NEW(pool, struct incremental_state, 1);
    if (state == NULL)
        return;
    state->rule = rule;
    state->b = POOL_NEW(pool, double, size);
    if (rule->memory == MEMORY_CURVATURE)
        state->H = POOL_NEW(pool, double, triangle_size(size));
    state->gradient = POOL_NEW(pool, double, size);
    state->vectors = POOL_NEW(pool, double, size * rule->vectors);
    state->shard_vectors = POOL_NEW(pool, double, size * rule->shard_vectors * solver->shards);
    state->arrivals = POOL_NEW(pool, double, solver->shards);
    state->waiting = POOL_NEW(pool, bool, solver->shards);
    scaling_create(&state->scaling, &solver->problem, pool);
}

size_t incremental_blocks(const struct solver *solver, size_t shard)
{
    return blocks_count(solver, shard, incremental_state(solver)->blocks);
}

double incremental_component_scale(const struct solver *solver, size_t shard)
{
    return (double)incremental_state(solver)->active_shards *
           (double)incremental_blocks(solver, shard) / solver->problem.weight;
}

double incremental_all_blocks(const struct solver *solver)
{
    size_t count = 0;
    for (size_t shard = 0; shard < solver->shards; shard++)
        count += solver->shard_totals[shard].rows > 0 ? incremental_blocks(solver, shard) : 0;
    return (double)count;
}

/* Every shard gets as many blocks, so that all memories are about as old. */
static void plan_blocks(struct solver *solver)
{
    struct incremental_state *state = solver->state;
    state->active_shards = 0;
    for (size_t shard = 0; shard < solver->shards; shard++)
        state->active_shards += solver->shard_totals[shard].rows > 0;
    const double rows = state->H != NULL ? CURVATURE_BLOCK_ROWS : GRADIENT_BLOCK_ROWS;
    const double all = fmin(fmax((double)solver->totals->rows / rows, FEWEST_BLOCKS), MOST_BLOCKS);
    state->blocks = (size_t)ceil(all / fmax((double)state->active_shards, 1));
}

double incremental_gradient_step(const struct solver *solver)
{
    return 1 / incremental_state(solver)->scaling.L;
}

double incremental_sampled_step(const struct solver *solver, double delay, double blocks)
{
    /* With standardised columns, a row's curvature along itself averages at most the number of
     * coefficients, and at most the number of rows. A block divides that by its own rows. */
    const double rows = (double)solver->totals->rows;
    const double noise =
        fmin((double)solver->problem.size, rows) * incremental_all_blocks(solver) / rows;
    return 1 / (incremental_state(solver)->scaling.L * delay + noise / blocks);
}

static void set_step(struct solver *solver)
{
    struct incremental_state *state = solver->state;
    const bool automatic = step_is_automatic(solver);
    state->step = automatic ? state->rule->safe_step(solver) : solver->options->step;
    if (state->announced || (!automatic && solver->options->batch > 0))
        return;
    state->announced = true;
    const double batch = (double)solver->totals->rows / incremental_all_blocks(solver);
    log_event(solver->log, LOG_INFO, "settings",
              LOG_FIELDS(LOG_NUMBER("step", state->step), LOG_NUMBER("batch", batch)),
              "step %.3g%s, about %.0f rows an update", state->step,
              automatic ? " on standardised columns" : "", batch);
}

/* With H at hand, the scaling follows it at no cost in messages. */
static void scale_from_hessian(struct solver *solver, bool anew)
{
    struct incremental_state *state = solver->state;
    struct scaling *scaling = &state->scaling;
    const struct problem *problem = &solver->problem;
    scaling_fit_triangle(scaling, problem, state->H);
    if (anew)
        scaling_seed(scaling, problem);
    for (size_t i = 0; i < (anew ? LOCAL_PRODUCTS : 1); i++) {
        vector_zero(problem->size, scaling->product);
        triangle_multiply(problem->size, 1, state->H, scaling->eigenvector, scaling->product);
        scaling_iterate(scaling, problem);
    }
    set_step(solver);
}

/* Without H the scaling takes rounds, so it is measured ever more rarely. */
static struct action begin_measuring(struct solver *solver, size_t products)
{
    struct incremental_state *state = solver->state;
    state->measuring = true;
    state->products = products;
    state->next_measure = 2 * solver->passes + FIRST_REMEASURE;
    return action_ask(request_evaluation(solver->best.theta, HESSIAN_DIAGONAL));
}

static struct action continue_measuring(struct solver *solver)
{
    struct incremental_state *state = solver->state;
    state->measuring = state->products > 0;
    if (!state->measuring) {
        set_step(solver);
        return action_wait();
    }
    state->products--;
    return action_ask(request_at(REQUEST_PRODUCT, state->scaling.eigenvector));
}

struct action incremental_take_total(struct solver *solver, enum request_kind kind,
                                     const struct answer *total)
{
    struct scaling *scaling = &incremental_state(solver)->scaling;
    if (kind == REQUEST_PRODUCT && !total->overflow) {
        vector_copy(solver->problem.size, total->product, scaling->product);
        scaling_iterate(scaling, &solver->problem);
    }
    return continue_measuring(solver);
}

static void open_barrier(struct solver *solver)
{
    struct incremental_state *state = solver->state;
    memset(state->waiting, 0, solver->shards * sizeof *state->waiting);
    state->waiters = 0;
}

static void empty_memory(struct solver *solver)
{
    struct incremental_state *state = solver->state;
    const size_t size = solver->problem.size;
    vector_zero(size, state->b);
    if (state->H != NULL)
        vector_zero(triangle_size(size), state->H);
    vector_zero(size * state->rule->vectors, state->vectors);
    vector_zero(size * state->rule->shard_vectors * solver->shards, state->shard_vectors);
    vector_zero(solver->shards, state->arrivals);
    state->seen_weight = 0;
    state->momentum_age = 0;
    state->measuring = state->filling = false;
    open_barrier(solver);
}

/* Passes on an action of step_control's, after the solver's own part in any reset. Steps on empty
 * memories would undo a good start, so only a paper's own start goes without `fill`. */
static struct action follow_control(struct solver *solver, struct action action, bool fill)
{
    struct incremental_state *state = solver->state;
    if (!action.reset_sites)
        return action;
    empty_memory(solver);
    state->filling = fill && state->rule->memory != MEMORY_NONE;
    if (!step_is_automatic(solver))
        set_step(solver);
    else if (state->H == NULL)
        return action_after_reset(begin_measuring(solver, FIRST_PRODUCTS));
    return action;
}

struct action incremental_start(struct solver *solver, enum start_kind kind)
{
    struct incremental_state *state = solver->state;
    if (!blocks_check(solver, solver->error))
        return action_failed();
    plan_blocks(solver);
    empty_memory(solver);
    state->control.inexact = state->rule->memory == MEMORY_NONE;
    return follow_control(solver, step_control_start(&state->control, solver, kind),
                          kind == START_WARM || step_is_automatic(solver));
}

struct action incremental_take_evaluation(struct solver *solver,
                                          const struct evaluation *evaluation)
{
    struct incremental_state *state = solver->state;
    if (state->measuring) {
        if (evaluation->form == HESSIAN_DIAGONAL)
            scaling_fit_diagonal(&state->scaling, &solver->problem, evaluation->hessian);
        if (state->products == FIRST_PRODUCTS)
            scaling_seed(&state->scaling, &solver->problem);
        return continue_measuring(solver);
    }
    const struct action action = step_control_take_evaluation(&state->control, solver, evaluation);
    if (action_is_idle(action) && state->H == NULL && step_is_automatic(solver) &&
        solver->passes >= state->next_measure)
        return begin_measuring(solver, LATER_PRODUCTS);
    return follow_control(solver, action, true);
}

struct action incremental_next_update(struct solver *solver, size_t shard)
{
    const struct incremental_state *state = solver->state;
    if (state->waiting[shard])
        return action_wait();
    const struct block_request block = {
        .blocks = incremental_blocks(solver, shard),
        .whole_shard = state->filling,
        .accuracy = {.refresh_tolerance = step_is_automatic(solver) ? REFRESH_TOLERANCE : 0},
    };
    const double *point =
        state->rule->point != NULL ? state->rule->point(solver, shard) : solver->theta;
    return action_update((struct request){REQUEST_BLOCK, point, .block = block});
}

void incremental_aggregate(struct solver *solver, const struct answer *answer)
{
    struct incremental_state *state = solver->state;
    const struct block_answer *block = &answer->block;
    vector_add(solver->problem.size, 1, block->b_change, state->b);
    if (state->H == NULL)
        return;
    state->seen_weight += block->weight;
    if (block->hessian_change == NULL)
        return;
    vector_add(triangle_size(solver->problem.size), 1, block->hessian_change, state->H);
    if (!state->filling && step_is_automatic(solver))
        scale_from_hessian(solver, false);
}

double *incremental_gradient(struct solver *solver, const double *point)
{
    struct incremental_state *state = solver->state;
    struct problem seen = solver->problem;
    vector_copy(seen.size, state->b, state->gradient);
    if (state->H != NULL) {
        triangle_multiply(seen.size, 1, state->H, point, state->gradient);
        if (!(state->seen_weight > (1 - WEIGHT_ROUNDING) * seen.weight))
            seen.l2 *= state->seen_weight / seen.weight;
    }
    problem_gradient(&seen, point, state->gradient, state->gradient);
    return state->gradient;
}

bool incremental_step(struct solver *solver, double fraction, double *gradient)
{
    const struct incremental_state *state = solver->state;
    const size_t size = solver->problem.size;
    if (step_is_automatic(solver))
        scaling_apply(&state->scaling, &solver->problem, gradient);
    vector_add(size, -fraction * state->control.scale * state->step, gradient, solver->theta);
    return vector_is_finite(size, solver->theta);
}

/* Takes a whole shard's answer in the first pass. False if the aggregate overflows. */
static bool fill_memory(struct solver *solver, const struct answer *answer)
{
    struct incremental_state *state = solver->state;
    incremental_aggregate(solver, answer);
    state->filling = state->waiters < state->active_shards;
    if (!state->filling && state->H != NULL && step_is_automatic(solver))
        scale_from_hessian(solver, true);
    /* Theta has not moved, so the next check is due a pass from now. */
    state->control.checked_at = solver->passes;
    return vector_is_finite(solver->problem.size, incremental_gradient(solver, solver->theta));
}

struct action incremental_take_update(struct solver *solver, size_t shard,
                                      const struct answer *answer)
{
    struct incremental_state *state = solver->state;
    if (state->filling || state->rule->synchronous) {
        state->waiting[shard] = true;
        state->waiters++;
    }
    const bool finite =
        !answer->overflow &&
        (state->filling ? fill_memory(solver, answer) : state->rule->update(solver, shard, answer));
    if (!finite)
        return follow_control(solver, step_control_overflow(&state->control, solver), true);
    if (state->waiters >= state->active_shards)
        open_barrier(solver);
    return state->waiters == 0 ? step_control_check_if_due(&state->control, solver) : action_wait();
}

void incremental_archive(struct solver *solver, struct archive *archive)
{
    struct incremental_state *state = solver->state;
    const size_t size = solver->problem.size;
    step_control_archive(&state->control, archive);
    archive_vector(archive, state->b, size);
    if (state->H != NULL)
        archive_vector(archive, state->H, triangle_size(size));
    archive_vector(archive, state->vectors, size * state->rule->vectors);
    archive_number(archive, &state->seen_weight);
    archive_number(archive, &state->step);
    archive_count(archive, &state->momentum_age, ARCHIVE_ANY_COUNT);
    archive_count(archive, &state->active_shards, solver->shards);
    archive_count(archive, &state->blocks, MOST_BLOCKS);
    archive_flag(archive, &state->announced);
    archive_flag(archive, &state->filling);
    if (archive->loading)
        open_barrier(solver);
    for (size_t shard = 0; state->filling && shard < solver->shards; shard++) {
        archive_flag(archive, &state->waiting[shard]);
        state->waiters += archive->loading && state->waiting[shard];
    }
    if (!step_is_automatic(solver))
        return;
    scaling_archive(&state->scaling, &solver->problem, archive);
    archive_flag(archive, &state->measuring);
    archive_count(archive, &state->products, FIRST_PRODUCTS);
    archive_number(archive, &state->next_measure);
}
