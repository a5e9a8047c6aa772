/* The start of `newton`: asynchronous updates from blocks of rows, each followed by a move to the
 * aggregate model's minimum. */
#include "common/linalg/vector.h"
#include "common/method/blocks.h"
#include "common/method/newton.h"

#include <math.h>

#define CHEAP_WAVE_SECONDS 3e-3 /* for an update from every shard */
#define SETTLED 1e-4 /* of all that F has fallen: what a last incremental pass may still gain */

enum {
    MOST_BLOCKS = 16,
    MOST_INCREMENTAL_PASSES = 10,
    HEAVY_HESSIAN = 8, /* gradients, in cost: past this it is sampled */
    SAMPLE_PER_COEFFICIENT = 12,
};

/* Blocks save about half the passes, and each costs a message, a round trip and a factorisation. */
size_t newton_choose_blocks(const struct centre *centre)
{
    const struct problem *problem = &centre->problem;
    if (problem->loss->quadratic || problem->outputs > 1)
        return 1;
    if (centre->options->blocks > 0)
        return centre->options->blocks;
    const double shards = (double)centre->shards;
    const double pass = (cost_of_gradient(centre) + cost_of_hessian(centre)) / shards;
    const double wave = cost_of_solve(problem->size) + shards * cost_of_triangle(problem->size) +
                        centre->round_trip;
    /* Where they cost little in absolute terms, a few blocks are worth having anyway. */
    const double few = wave < CHEAP_WAVE_SECONDS ? fmax(ceil(8 / shards), 4) : 1;
    const double worth = fmax(floor(pass / (8 * wave)), few);
    /* The first step is taken from one block of each shard, which has to say something. */
    const double informed = floor((double)centre->survey.rows / (4 * (double)problem->size + 100));
    return (size_t)fmax(fmin(fmin(worth, informed), MOST_BLOCKS), 1);
}

void newton_begin_from_origin(struct centre *centre)
{
    struct centre_state *state = centre->state;
    vector_zero(triangle_size(centre->problem.size), state->H);
    state->spoiled = false;
    if (state->blocks == 1) {
        newton_open_round(centre);
        return;
    }
    vector_zero(centre->problem.size, state->b);
    vector_copy(centre->problem.size, centre->theta, state->mark);
    for (size_t shard = 0; shard < centre->shards; shard++)
        state->done[shard] = 0;
    state->incremental = true;
    state->unsolved = false;
    state->slowest = state->rows = state->pass_loss = state->pass_weight = 0;
    state->last_objective = INFINITY;
    descent_ask_ceiling(centre, false);
}

/* A guarded or tiny shard has fewer blocks than the rest. */
static size_t blocks_of(const struct centre *centre, size_t shard)
{
    return blocks_count(centre, shard, centre->state->blocks);
}

static double passes_of(const struct centre *centre, size_t shard)
{
    return (double)centre->state->done[shard] / (double)blocks_of(centre, shard);
}

static double slowest_passes(const struct centre *centre)
{
    double slowest = INFINITY;
    for (size_t shard = 0; shard < centre->shards; shard++)
        if (centre->surveys[shard].rows > 0)
            slowest = fmin(slowest, passes_of(centre, shard));
    return slowest;
}

/* The smooth part's gradient at theta, by the aggregate. */
static double *model_gradient(struct centre *centre)
{
    struct centre_state *state = centre->state;
    double *gradient = state->descent.gradient;
    vector_copy(centre->problem.size, state->b, gradient);
    triangle_multiply(centre->problem.size, 1, state->H, centre->theta, gradient);
    problem_gradient(&centre->problem, centre->theta, gradient, gradient);
    return gradient;
}

static void fall_back_to_origin(struct centre *centre)
{
    log_debug(centre->log, "safeguard", "the incremental steps overshot; going on by line search");
    vector_copy(centre->problem.size, centre->origin, centre->theta);
    centre->state->spoiled = true;
    newton_open_round(centre);
}

static bool minimise_model(struct centre *centre)
{
    struct centre_state *state = centre->state;
    const size_t size = centre->problem.size;
    double *step = state->descent.step;
    /* Few rows, or a rare column's few, can be fitted too well. Damping fades as they come in. */
    const double damping =
        state->rows < (double)centre->survey.rows ? 0.1 * (double)size / state->rows : 0;
    quadratic_load(state->quadratic, state->H, damping);
    centre->busy_seconds += cost_of_solve(centre->problem.size);
    state->unsolved = false;
    if (isnan(quadratic_step(state->quadratic, centre->theta, model_gradient(centre), step)) ||
        !vector_is_finite(size, step)) {
        fall_back_to_origin(centre);
        return false;
    }
    /* Until a pass is done, the rows so far are all that the log has to go by. */
    if (state->rows < (double)centre->survey.rows)
        centre_estimate(
            centre,
            state->pass_loss / state->pass_weight +
                problem_penalty(&centre->problem, centre->theta),
            problem_gradient_norm(&centre->problem, centre->theta, state->descent.gradient));
    vector_add(size, 1, step, centre->theta);
    return true;
}

bool newton_assign(struct centre *centre, size_t shard, Curvet__Task *task)
{
    struct centre_state *state = centre->state;
    if (!state->incremental)
        return false;
    /* The slowest shard sets the pace, so one that is well ahead rests. The first step waits for
     * every shard, since any one of them may hold a single class. */
    const double slowest = state->slowest;
    const double lead = slowest < 1 ? 1 / (double)state->blocks : 0.5;
    if (slowest == 0 ? state->done[shard] > 0 : passes_of(centre, shard) > slowest + lead * 1.001)
        return false;
    if (slowest > 0 && state->unsolved && !minimise_model(centre))
        return false;
    task->blocks = blocks_of(centre, shard);
    task->single = !state->careful;
    task->slack = state->slack;
    task->grain = state->grain;
    return true;
}

/* At the end of a pass: hands over to rounds if theta has nearly settled or F has stopped falling.
 */
static void review_pass(struct centre *centre)
{
    struct centre_state *state = centre->state;
    const struct problem *problem = &centre->problem;
    if (!minimise_model(centre))
        return;
    const double objective =
        state->pass_loss / state->pass_weight + problem_penalty(problem, centre->theta);
    /* A pass ago the gradient was about H times the way that theta has come since. */
    double *moved = state->mark;
    double *gradient = state->descent.gradient;
    vector_add(problem->size, -1, centre->theta, moved);
    vector_zero(problem->size, gradient);
    triangle_multiply(problem->size, 1, state->H, moved, gradient);
    problem_gradient(problem, moved, gradient, gradient);
    const double gap = vector_dot(problem->size, moved, gradient) / 2;
    centre_estimate(centre, objective, sqrt(vector_dot(problem->size, gradient, gradient)));

    const double gained = state->descent.ceiling - objective;
    if (gained > 0 && objective < state->last_objective)
        centre_vouch(centre);
    if (!(gained > -0.1 * fabs(state->descent.ceiling)))
        fall_back_to_origin(centre);
    else if (gap <= SETTLED * gained || !(objective < state->last_objective) || !(gained > 0) ||
             state->rows >= MOST_INCREMENTAL_PASSES * (double)centre->survey.rows)
        newton_open_round(centre);
    vector_copy(problem->size, centre->theta, state->mark);
    state->last_objective = objective;
    state->pass_loss = state->pass_weight = 0;
}

/* Where the Hessian is most of the work, a sample of the rows by their curvature will do for it:
 * some tens for each coefficient while theta is far off, and later all that matter. The grain is a
 * power of two, so that it seldom changes and sends rows back to be multiplied again. */
static void choose_grain(struct centre *centre, const Curvet__Reply *reply)
{
    struct centre_state *state = centre->state;
    const double rows = (double)centre->survey.rows;
    const double enough = SAMPLE_PER_COEFFICIENT * (double)centre->problem.size;
    const double share = fmin((double)reply->rows / rows * 4, 1);
    const double mean = reply->sums[BLOCK_CURVATURE] / fmax((double)reply->rows, 1);
    state->mean_curve =
        state->mean_curve > 0 ? state->mean_curve + share * (mean - state->mean_curve) : mean;
    if (state->careful || state->rows < enough ||
        cost_of_hessian(centre) < HEAVY_HESSIAN * cost_of_gradient(centre))
        return;
    /* From the third pass on, the sample about triples with each. */
    const double rows_for_each = rows / enough * pow(3, -fmax(state->rows / rows - 2, 0));
    const double wanted = state->mean_curve * fmax(rows_for_each, 0.25);
    if (wanted > 0 && wanted < 1e300 &&
        !(wanted >= 0.8 * state->grain && wanted < 2.5 * state->grain))
        state->grain = exp2(floor(log2(wanted)));
}

bool newton_absorb(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    struct centre_state *state = centre->state;
    if (reply->overflow) {
        if (state->incremental)
            fall_back_to_origin(centre);
        state->spoiled = true;
        return true;
    }
    if (reply->n_vector == 0 || reply->n_sums != BLOCK_SUMS)
        return false;
    vector_add(reply->n_curvature, 1, reply->curvature, state->H);
    if (!state->incremental)
        return true;
    vector_add(reply->n_vector, 1, reply->vector, state->b);
    state->done[shard]++;
    state->slowest = slowest_passes(centre);
    state->unsolved = true;
    state->rows += (double)reply->rows;
    state->pass_loss += reply->loss;
    state->pass_weight += reply->sums[BLOCK_WEIGHT];
    choose_grain(centre, reply);
    if (!vector_is_finite(reply->n_vector, state->b) || !isfinite(state->pass_loss))
        fall_back_to_origin(centre);
    else if (state->pass_weight >= centre->problem.weight * (1 - 1e-9) && state->slowest > 0 &&
             !centre_round_is_open(centre))
        review_pass(centre);
    return true;
}
