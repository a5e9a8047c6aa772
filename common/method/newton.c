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
#include "common/method/descent.h"
#include "common/method/method.h"
#include "common/method/newton_site.h"
#include "common/model/quadratic.h"
#include "common/model/vector.h"

#include <math.h>

#define CHEAP_WAVE_SECONDS 3e-3 /* for an update from every shard */
#define LEAP_STEPS 300 /* enough to take any row's curvature to nothing, yet not to overflow */
#define SETTLED 1e-4   /* of all that F has fallen: what a last incremental pass may still gain */

enum {
    MOST_BLOCKS = 16,
    MOST_INCREMENTAL_PASSES = 10,
    MOST_STALLS = 4,
    HEAVY_HESSIAN = 8, /* gradients, in cost: past this it is sampled */
    SAMPLE_PER_COEFFICIENT = 12,
};

struct centre_state {
    double *H, *b; /* sums over the rows */
    struct quadratic *quadratic;
    struct descent descent;
    bool incremental;
    bool careful; /* every round forms H anew, in double precision */
    bool spoiled; /* the next must form it anew */
    double slack, grain;
    double last_gap, least_gap;
    enum {
        LEAP_NOT_TRIED,
        LEAP_IN_THE_AIR,
        LEAP_IN_VAIN
    } leap;
    size_t leaper; /* the coefficient that the leap is for */

    size_t blocks;
    double mean_curve; /* of a row, lately */
    size_t *done;      /* updates from each shard */
    double slowest;    /* the passes of the shard that has made fewest */
    bool unsolved;     /* b or H changed after theta was set */
    double rows;       /* in all updates so far */
    double *mark;      /* theta when the present pass began */
    double pass_loss, pass_weight, last_objective;
};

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

static void open_round(struct centre *centre)
{
    struct centre_state *state = centre->state;
    const bool anew = state->careful || state->spoiled || centre->problem.outputs > 1;
    state->incremental = state->spoiled = false;
    centre_open_round(centre, &(struct round_request){
                                  .kind = CURVET__TASK__KIND__EVALUATE,
                                  .point = centre->theta,
                                  .curvature = anew ? CURVET__TASK__CURVATURE__FULL
                                                    : CURVET__TASK__CURVATURE__CHANGE,
                                  .single = !state->careful,
                                  .slack = state->slack,
                                  .grain = anew ? 0 : state->grain,
                                  .hold = true,
                                  .for_update = true,
                              });
}

/* Blocks save about half the passes, and each costs a message, a round trip and a factorisation. */
static size_t choose_blocks(const struct centre *centre)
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

static void begin_from_origin(struct centre *centre)
{
    struct centre_state *state = centre->state;
    vector_zero(triangle_size(centre->problem.size), state->H);
    state->spoiled = false;
    if (state->blocks == 1) {
        open_round(centre);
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

static void start(struct centre *centre, enum start_kind kind)
{
    struct centre_state *state = centre->state;
    descent_reset(&state->descent);
    state->blocks = choose_blocks(centre);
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
        begin_from_origin(centre);
    else
        descent_ask_ceiling(centre, true);
}

static void summed(struct centre *centre, const Curvet__Reply *sum)
{
    descent_take_ceiling(&centre->state->descent, centre, sum);
    if (!centre->state->incremental)
        open_round(centre);
}

/* A guarded or tiny shard has fewer blocks than the rest. */
static size_t blocks_of(const struct centre *centre, size_t shard)
{
    const struct survey *survey = &centre->surveys[shard];
    const size_t most = survey->rows / (survey->min_rows > 1 ? survey->min_rows : 1);
    return most == 0 ? 1 : most < centre->state->blocks ? most : centre->state->blocks;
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
    open_round(centre);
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

static bool assign(struct centre *centre, size_t shard, Curvet__Task *task)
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
        open_round(centre);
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

static bool absorb(struct centre *centre, size_t shard, const Curvet__Reply *reply)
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

/* H is suspect. Returns false if it has been formed with all care already. */
static bool take_care(struct centre *centre)
{
    if (centre->state->careful)
        return false;
    log_debug(centre->log, "safeguard", "forming each Hessian anew, in double precision");
    return centre->state->careful = true;
}

/* A row with a huge value has a curvature that dwarfs the others', and that falls only by a factor
 * of e with each step. It makes the gap look closed while the rest still have far to go. So before
 * a gap that shrinks like that is believed, one long step is tried. */
static void leap(struct centre *centre)
{
    struct centre_state *state = centre->state;
    double stiffest = 0;
    for (size_t i = 0; i < centre->problem.size; i++) {
        const double part = fabs(state->descent.step[i]) * sqrt(state->H[triangle_index(i, i)]);
        if (part > stiffest) {
            stiffest = part;
            state->leaper = i;
        }
    }
    state->leap = LEAP_IN_THE_AIR;
    state->spoiled = true;
    vector_scale(centre->problem.size, LEAP_STEPS, state->descent.step);
    descent_advance(&state->descent, centre);
    open_round(centre);
}

/* True if F still falls there. Otherwise it goes back to where it leapt from. */
static bool land(struct centre *centre, const struct evaluation *at, double gap)
{
    struct centre_state *state = centre->state;
    const bool falling = isfinite(gap) && at->objective <= state->descent.objective &&
                         at->gradient[state->leaper] * state->descent.step[state->leaper] < 0 &&
                         !centre_gap_suffices(centre, at->objective, gap / 100);
    state->leap = falling ? LEAP_NOT_TRIED : LEAP_IN_VAIN;
    if (falling) {
        state->least_gap = state->descent.least_norm = INFINITY;
        return true;
    }
    vector_copy(centre->problem.size, state->descent.base, centre->theta);
    state->spoiled = true;
    open_round(centre);
    return false;
}

/* Fills `step`, and returns what it promises to gain. */
static double solve(struct centre *centre, const struct evaluation *at, double *step)
{
    quadratic_load(centre->state->quadratic, centre->state->H, 0);
    centre->busy_seconds += cost_of_solve(centre->problem.size);
    return -quadratic_step(centre->state->quadratic, at->point, at->gradient, step) / 2;
}

static void step_from(struct centre *centre, const struct evaluation *at)
{
    struct centre_state *state = centre->state;
    struct descent *descent = &state->descent;
    const double gap = solve(centre, at, descent->step);
    /* Rounding in H would hide a direction this flat, and with it part of the gap. */
    const bool flat = !(quadratic_least_pivot(state->quadratic) > 1e-6) || isnan(gap);
    const bool slow = gap > state->last_gap / 4 && gap < 1e-6 * fabs(at->objective);
    const bool creeping =
        isfinite(state->last_gap) ? gap > state->last_gap / 5 : at->grad_norm > 1e-3;
    /* A rare level can still be on its way when neither F nor the gradient's norm shows it. */
    if (gap < 0.7 * state->least_gap)
        descent->stalls = 0;
    state->least_gap = fmin(state->least_gap, gap);
    state->last_gap = gap;
    if ((flat || slow || descent->stalls > 1) && take_care(centre)) {
        descent->stalls = 0;
    } else if (creeping && state->leap == LEAP_NOT_TRIED && centre->problem.loss->harm != NULL &&
               centre_gap_suffices(centre, at->objective, gap)) {
        leap(centre);
        return;
    } else if (centre_settle(centre, at, isnan(gap) ? INFINITY : gap)) {
        return;
    }
    if (descent->stalls >= MOST_STALLS) {
        centre_reach_floor(centre, at, gap);
        return;
    }
    if (isnan(gap))
        vector_zero(centre->problem.size, descent->step);
    descent_advance(descent, centre);
    open_round(centre);
}

static void evaluated(struct centre *centre, const struct evaluation *at)
{
    struct centre_state *state = centre->state;
    const size_t entries = triangle_size(centre->problem.size);
    if (centre_settle(centre, at, INFINITY))
        return;
    if (at->form == CURVET__TASK__CURVATURE__FULL && !at->overflow)
        vector_copy(entries, at->curvature, state->H);
    else if (at->form == CURVET__TASK__CURVATURE__CHANGE && at->curvature != NULL)
        vector_add(entries, 1, at->curvature, state->H);
    if (at->overflow && !isfinite(state->descent.objective) && take_care(centre)) {
        open_round(centre); /* perhaps only single precision overflowed */
        return;
    }
    if (state->leap == LEAP_IN_THE_AIR &&
        !land(centre, at, at->overflow ? NAN : solve(centre, at, state->mark)))
        return;
    switch (descent_judge(&state->descent, centre, at)) {
    case TRIAL_ACCEPTED:
        step_from(centre, at);
        break;
    case TRIAL_ABANDONED:
        log_info(centre->log, "safeguard",
                 "the start is worse than no features at all; starting from there instead");
        /* fall through */
    case TRIAL_SHORTENED:
        /* H at an overshoot can be vast, and subtracting it later would leave only rounding. */
        state->spoiled = true;
        state->grain = 0;
        if (state->descent.stalls > (size_t)2 * MOST_STALLS)
            centre_reach_floor(centre, at,
                               state->last_gap + fabs(at->objective - state->descent.objective));
        else
            open_round(centre);
        break;
    case TRIAL_HOPELESS:
        break;
    }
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
    .centre =
        &(const struct centre_ops){create, start, assign, absorb, evaluated, summed, archive_state},
    .site = &newton_site,
};
