/* The first phase of `newton`: asynchronous updates from blocks of rows, each followed by a move to
 * the minimum of the aggregate model. A wave is one update from every shard. */
#include "common/linalg/vector.h"
#include "common/method/blocks.h"
#include "common/method/cost.h"
#include "common/method/newton.h"

#include <math.h>

/* How many blocks. */
enum {
    MOST_BLOCKS = 16,      /* more save hardly any further passes */
    WORK_PER_OVERHEAD = 8, /* a wave's messages and solve should cost at most 1/8 of its rows */
    /* The server carries one shard's messages while the others work, so those cost little until it
     * is busy for about half the time. */
    WORK_PER_CARRYING = 2,
    /* Where a wave is cheap, use at least this many blocks over all shards, and in each. */
    FEWEST_BLOCKS_IN_ALL = 8,
    FEWEST_BLOCKS = 4,
    /* The first step rests on one wave, which needs so many rows to determine it. */
    WAVE_ROWS_PER_COEFFICIENT = 4,
    WAVE_EXTRA_ROWS = 100,
};
#define CHEAP_WAVE_SECONDS 3e-3  /* a fit's few dozen waves then go unnoticed */
#define CHEAP_SOLVE_SECONDS 3e-4 /* likewise a solve for each answer */

/* How far a shard may run ahead of the slowest, in passes. Further ahead, its work would be stale
 * by the time that the slowest has caught up. */
#define MOST_LEAD 0.5
#define LEAD_ROUNDING 1.001

/* Until every row has been seen, the few that have can be fitted too well. So H's diagonal is
 * raised by this share of the ratio of coefficients to rows. */
#define EARLY_DAMPING 0.1

/* The first wave is repeated while its step moves the scores by more than this, as a root mean
 * square weighted by their second derivatives. After a shorter one, new rows are worth more. */
#define LONG_MOVE 0.35
enum {
    MOST_REPEATS = 4 /* more only fit the first blocks too well */
};

/* When to hand over to the rounds. */
/* The last pass gained less than the first share of F's whole fall. Or F is above its value at the
 * origin by the second share, and the rounds must start again from there. */
#define SETTLED_SHARE 1e-4
#define OVERSHOOT_SHARE 0.1
#define PASS_ROUNDING 1e-9 /* in a sum of weights */
enum {
    MOST_BLOCK_PASSES = 10 /* about twice what they usually take to settle */
};

static double most_informative_blocks(const struct solver *solver)
{
    return floor((double)solver->totals->rows /
                 (WAVE_ROWS_PER_COEFFICIENT * (double)solver->problem.size + WAVE_EXTRA_ROWS));
}

/* Blocks save about half the passes, and each costs a message, a round trip and a factorisation. */
static size_t choose_blocks(const struct solver *solver)
{
    const struct problem *problem = &solver->problem;
    if (solver->rounds_only || problem->loss->quadratic || problem->outputs > 1 ||
        !loss_is_sum_of_rows(problem->loss))
        return 1;
    if (solver->options->blocks > 0)
        return solver->options->blocks;
    /* A few codes a row are added up so fast that the upkeep of blocks costs all that they save. */
    if (solver->has_factors && cost_of_hessian(solver) < CHEAP_HESSIAN * cost_of_gradient(solver))
        return 1;
    const double shards = (double)solver->shards;
    const double pass = (cost_of_gradient(solver) + cost_of_hessian(solver)) / shards;
    const double wave = cost_of_solve(problem->size) + shards * cost_of_triangle(problem->size) +
                        solver->round_trip;
    const double carrying = shards * solver->carry_seconds;
    const double fewest = wave + carrying < CHEAP_WAVE_SECONDS
                              ? fmax(ceil(FEWEST_BLOCKS_IN_ALL / shards), FEWEST_BLOCKS)
                              : 1;
    const double affordable =
        fmax(floor(pass / fmax(WORK_PER_OVERHEAD * wave, WORK_PER_CARRYING * carrying)), fewest);
    return (size_t)fmax(fmin(fmin(affordable, most_informative_blocks(solver)), MOST_BLOCKS), 1);
}

static void begin_first_wave(struct solver *solver)
{
    struct newton_state *state = solver->state;
    struct newton_block_phase *phase = &state->block_phase;
    for (size_t shard = 0; shard < solver->shards; shard++)
        phase->updates[shard] = 0;
    phase->unsolved = false;
    phase->unsolved_updates = phase->slowest_shards = 0;
    phase->slowest_passes = phase->rows = phase->mean_row_hessian = 0;
    phase->pass_loss = phase->pass_weight = 0;
}

struct action newton_start_from_origin(struct solver *solver)
{
    struct newton_state *state = solver->state;
    struct newton_block_phase *phase = &state->block_phase;
    vector_zero(triangle_size(solver->problem.size), state->H);
    state->hessian_stale = false;
    phase->blocks = choose_blocks(solver);
    if (phase->blocks == 1)
        return newton_ask_round(solver);

    vector_zero(solver->problem.size, phase->b);
    vector_copy(solver->problem.size, solver->theta, phase->pass_start);
    begin_first_wave(solver);
    phase->running = true;
    phase->repeats = 0;
    phase->last_objective = INFINITY;
    struct action action = line_search_ask_origin(solver);
    action.round.allows_updates = true;
    return action;
}

/* A guarded or tiny shard has fewer blocks than the rest. */
static size_t blocks_of(const struct solver *solver, size_t shard)
{
    const struct newton_state *state = solver->state;
    return blocks_count(solver, shard, state->block_phase.blocks);
}

static double passes_of(const struct solver *solver, size_t shard)
{
    const struct newton_state *state = solver->state;
    return (double)state->block_phase.updates[shard] / (double)blocks_of(solver, shard);
}

/* Counts the shard's update. The shards are searched for the slowest only when the last of those
 * that were slowest moves on, which is about once a wave. */
static void count_update(struct solver *solver, size_t shard)
{
    struct newton_state *state = solver->state;
    struct newton_block_phase *phase = &state->block_phase;
    if (phase->slowest_shards > 0 && passes_of(solver, shard) == phase->slowest_passes)
        phase->slowest_shards--;
    phase->updates[shard]++;
    if (phase->slowest_shards > 0)
        return;
    phase->slowest_passes = INFINITY;
    for (size_t other = 0; other < solver->shards; other++) {
        if (solver->shard_totals[other].rows == 0)
            continue;
        const double passes = passes_of(solver, other);
        if (passes < phase->slowest_passes) {
            phase->slowest_passes = passes;
            phase->slowest_shards = 0;
        }
        phase->slowest_shards += passes == phase->slowest_passes;
    }
}

static struct action fall_back_to_origin(struct solver *solver)
{
    struct newton_state *state = solver->state;
    log_debug(solver->log, "safeguard", "the incremental steps overshot; going on by line search");
    vector_copy(solver->problem.size, solver->origin, solver->theta);
    state->hessian_stale = true;
    return newton_ask_round(solver);
}

/* The next update changes the model again, so a rough step will do. It may take half as long as
 * the factorisation that it is to save. */
static bool find_step(struct solver *solver, const double *gradient, double *step)
{
    struct newton_state *state = solver->state;
    const double solve = cost_of_solve(solver->problem.size);
    if (solve >= CHEAP_SOLVE_SECONDS) {
        const double iteration = cost_of_iteration(solver->problem.size);
        const struct rough_step rough =
            quadratic_rough_step(state->quadratic, gradient, (size_t)(solve / iteration / 2), step);
        solver->busy_seconds += iteration * (double)rough.iterations;
        if (rough.found)
            return true;
    }
    solver->busy_seconds += solve;
    return !isnan(quadratic_step(state->quadratic, solver->theta, gradient, step));
}

/* Moves theta to the minimum of the aggregate model. False if that is not finite. */
static bool minimise_model(struct solver *solver)
{
    struct newton_state *state = solver->state;
    struct newton_block_phase *phase = &state->block_phase;
    const struct problem *problem = &solver->problem;
    const bool first_pass = phase->rows < (double)solver->totals->rows;
    double *gradient = state->work, *step = state->search.step;
    vector_copy(problem->size, phase->b, gradient);
    triangle_multiply(problem->size, 1, state->H, solver->theta, gradient);
    problem_gradient(problem, solver->theta, gradient, gradient);

    quadratic_load(state->quadratic, state->H,
                   first_pass ? EARLY_DAMPING * (double)problem->size / phase->rows : 0);
    phase->unsolved = false;
    phase->unsolved_updates = 0;
    if (!find_step(solver, gradient, step) || !vector_is_finite(problem->size, step))
        return false;
    /* Later estimates come at the end of each pass. */
    if (first_pass)
        solver_estimate(
            solver, phase->pass_loss / phase->pass_weight + problem_penalty(problem, solver->theta),
            problem_gradient_norm(problem, solver->theta, gradient));
    vector_add(problem->size, 1, step, solver->theta);
    return true;
}

/* The first step waits for every shard, since any one of them may hold a single class. */
static bool is_too_far_ahead(const struct solver *solver, size_t shard)
{
    const struct newton_state *state = solver->state;
    const struct newton_block_phase *phase = &state->block_phase;
    if (phase->slowest_passes == 0)
        return phase->updates[shard] > 0;
    const double lead = phase->slowest_passes < 1 ? 1 / (double)phase->blocks : MOST_LEAD;
    return passes_of(solver, shard) > phase->slowest_passes + lead * LEAD_ROUNDING;
}

/* A solve that costs much beside a block waits for a second answer. To wait for more would cost
 * passes. */
static bool is_worth_solving(const struct solver *solver)
{
    const struct newton_state *state = solver->state;
    const struct newton_block_phase *phase = &state->block_phase;
    if (phase->unsolved_updates != 1 || solver->shards == 1 || solver->topology != TOPOLOGY_STAR)
        return phase->unsolved;
    const double block = (cost_of_gradient(solver) + cost_of_hessian(solver)) /
                         (double)(solver->shards * phase->blocks);
    const double solve = cost_of_solve(solver->problem.size);
    return solve < CHEAP_SOLVE_SECONDS || block >= WORK_PER_OVERHEAD * solve;
}

/* The model is minimised here, and not as each answer comes, so that one factorisation serves all
 * the answers that were waiting. */
struct action newton_next_update(struct solver *solver, size_t shard)
{
    const struct newton_state *state = solver->state;
    const struct newton_block_phase *phase = &state->block_phase;
    if (!phase->running || is_too_far_ahead(solver, shard))
        return action_wait();
    if (phase->slowest_passes > 0 && is_worth_solving(solver) && !minimise_model(solver))
        return fall_back_to_origin(solver);
    const struct block_request block = {.blocks = blocks_of(solver, shard),
                                        .accuracy = state->accuracy,
                                        .again = phase->repeats > 0 && phase->updates[shard] == 0};
    return action_update((struct request){REQUEST_BLOCK, solver->theta, .block = block});
}

/* The repeats may cost a pass at most. A walk's token has no place for their count. */
static bool may_repeat_first_wave(const struct solver *solver)
{
    const struct newton_state *state = solver->state;
    const struct newton_block_phase *phase = &state->block_phase;
    return solver->topology == TOPOLOGY_STAR &&
           (double)phase->blocks <= most_informative_blocks(solver) &&
           phase->repeats < MOST_REPEATS && phase->repeats < phase->blocks;
}

/* Far from the optimum, a step moves the scores by about 1 however many rows it rests on, and the
 * models of rows seen early hold theta back until they are seen again. So while the steps are long,
 * they are all taken on the first blocks. */
static struct action end_first_wave(struct solver *solver)
{
    struct newton_state *state = solver->state;
    struct newton_block_phase *phase = &state->block_phase;
    const size_t size = solver->problem.size;
    if (!minimise_model(solver))
        return fall_back_to_origin(solver);
    vector_zero(size, state->work);
    triangle_multiply(size, 1, state->H, state->search.step, state->work);
    const double squared_move =
        vector_dot(size, state->search.step, state->work) / (phase->mean_row_hessian * phase->rows);
    if (squared_move > LONG_MOVE * LONG_MOVE) {
        phase->repeats++;
        begin_first_wave(solver);
    }
    return action_wait();
}

/* Estimates the gap as it was a pass ago, when the gradient was about H times the distance that
 * theta has moved since. */
static double estimate_gap(struct solver *solver, double objective)
{
    struct newton_state *state = solver->state;
    const struct problem *problem = &solver->problem;
    double *moved = state->block_phase.pass_start, *gradient = state->work;
    vector_add(problem->size, -1, solver->theta, moved);
    vector_zero(problem->size, gradient);
    triangle_multiply(problem->size, 1, state->H, moved, gradient);
    problem_gradient(problem, moved, gradient, gradient);
    solver_estimate(solver, objective, sqrt(vector_dot(problem->size, gradient, gradient)));
    return vector_dot(problem->size, moved, gradient) / 2;
}

/* Hands over to the rounds if theta has nearly settled, or F has stopped falling. */
static struct action end_pass(struct solver *solver)
{
    struct newton_state *state = solver->state;
    struct newton_block_phase *phase = &state->block_phase;
    if (!minimise_model(solver))
        return fall_back_to_origin(solver);
    const double objective =
        phase->pass_loss / phase->pass_weight + problem_penalty(&solver->problem, solver->theta);
    const double gap = estimate_gap(solver, objective);
    const double gained = state->search.origin_objective - objective;
    const bool falling = gained > 0 && objective < phase->last_objective;
    if (falling)
        solver_checkpoint(solver);
    if (!(gained > -OVERSHOOT_SHARE * fabs(state->search.origin_objective)))
        return fall_back_to_origin(solver);
    if (!falling || gap <= SETTLED_SHARE * gained ||
        phase->rows >= MOST_BLOCK_PASSES * (double)solver->totals->rows)
        return newton_ask_round(solver);

    vector_copy(solver->problem.size, solver->theta, phase->pass_start);
    phase->last_objective = objective;
    phase->pass_loss = phase->pass_weight = 0;
    return action_wait();
}

struct action newton_take_update(struct solver *solver, size_t shard, const struct answer *answer)
{
    struct newton_state *state = solver->state;
    struct newton_block_phase *phase = &state->block_phase;
    const struct block_answer *block = &answer->block;
    const size_t size = solver->problem.size;
    if (answer->overflow) {
        const struct action action = phase->running ? fall_back_to_origin(solver) : action_wait();
        state->hessian_stale = true;
        return action;
    }
    /* An update that arrives after the handover is still in its site's record of what H holds. */
    if (block->hessian_change != NULL)
        vector_add(triangle_size(size), 1, block->hessian_change, state->H);
    if (!phase->running)
        return action_wait();

    vector_add(size, 1, block->b_change, phase->b);
    const bool in_first_wave = phase->slowest_passes == 0;
    count_update(solver, shard);
    phase->unsolved = true;
    phase->unsolved_updates++;
    phase->rows += (double)answer->rows;
    phase->pass_loss += block->loss;
    phase->pass_weight += block->weight;
    newton_adapt_sampling(solver, answer);
    if (!vector_is_finite(size, phase->b) || !isfinite(phase->pass_loss))
        return fall_back_to_origin(solver);
    const bool pass_done = phase->pass_weight >= solver->problem.weight * (1 - PASS_ROUNDING) &&
                           phase->slowest_passes > 0;
    if (pass_done)
        return solver->round_open ? action_wait() : end_pass(solver);
    return in_first_wave && phase->slowest_passes > 0 && may_repeat_first_wave(solver)
               ? end_first_wave(solver)
               : action_wait();
}
