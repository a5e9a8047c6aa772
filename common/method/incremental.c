/* The centre of the incremental methods. */
#include "common/method/incremental.h"

#include "common/linalg/vector.h"
#include "common/method/blocks.h"

#include <math.h>
#include <string.h>

/* A row's curvature is sent again once it has moved by this fraction. Most updates then carry no
 * triangle, and the optimum is still exact, since b is formed with the curvature that H holds. */
#define SLACK 0.05

enum {
    FIRST_PRODUCTS = 8, /* steps of power iteration */
    LATER_PRODUCTS = 3,
    FIRST_REMEASURE = 8, /* passes */
    MOST_BLOCKS = 256,   /* in a pass over all shards */
};

void incremental_create(struct centre *centre, struct pool *pool,
                        const struct incremental_rule *rule)
{
    const size_t size = centre->problem.size;
    struct centre_state *state = centre->state = POOL_NEW(pool, struct centre_state, 1);
    if (state == NULL)
        return;
    state->rule = rule;
    state->b = POOL_NEW(pool, double, size);
    if (rule->memory == MEMORY_CURVATURE)
        state->H = POOL_NEW(pool, double, triangle_size(size));
    state->gradient = POOL_NEW(pool, double, size);
    state->kept = POOL_NEW(pool, double, size * rule->kept);
    state->kept_by_shard = POOL_NEW(pool, double, size * rule->kept_by_shard * centre->shards);
    state->arrivals = POOL_NEW(pool, double, centre->shards);
    state->waiting = POOL_NEW(pool, bool, centre->shards);
    metric_create(&state->metric, &centre->problem, pool);
}

size_t incremental_blocks(const struct centre *centre, size_t shard)
{
    return blocks_count(centre, shard, centre->state->blocks);
}

double incremental_component_scale(const struct centre *centre, size_t shard)
{
    return (double)centre->state->active * (double)incremental_blocks(centre, shard) /
           centre->problem.weight;
}

double incremental_all_blocks(const struct centre *centre)
{
    size_t count = 0;
    for (size_t shard = 0; shard < centre->shards; shard++)
        count += centre->surveys[shard].rows > 0 ? incremental_blocks(centre, shard) : 0;
    return (double)count;
}

/* With curvature a step is as long whatever the batch, so small blocks save passes. Without it they
 * shorten the step, and a block might as well cost what its message does. Every shard gets as many,
 * so that all memories are about as old. */
static void plan_blocks(struct centre *centre)
{
    struct centre_state *state = centre->state;
    state->active = 0;
    for (size_t shard = 0; shard < centre->shards; shard++)
        state->active += centre->surveys[shard].rows > 0;
    const double rows = state->H != NULL ? 32 : 256;
    const double all = fmin(fmax((double)centre->survey.rows / rows, 16), MOST_BLOCKS);
    state->blocks = (size_t)ceil(all / (double)state->active);
}

double incremental_gradient_step(const struct centre *centre)
{
    return 1 / centre->state->metric.L;
}

double incremental_sampled_step(const struct centre *centre, double delay, double blocks)
{
    /* In the metric a row's curvature along itself averages at most the number of coefficients.
     * Where that is more than there are rows, no more than a block's own rows can interfere. */
    const double rows = (double)centre->survey.rows;
    const double noise =
        fmin((double)centre->problem.size, rows) * incremental_all_blocks(centre) / rows;
    return 1 / (centre->state->metric.L * delay + noise / blocks);
}

static void set_step(struct centre *centre)
{
    struct centre_state *state = centre->state;
    const bool automatic = supervisor_is_automatic(centre);
    state->step = automatic ? state->rule->safe_step(centre) : centre->options->step;
    if (state->announced || (!automatic && centre->options->batch > 0))
        return;
    state->announced = true;
    const double batch = (double)centre->survey.rows / incremental_all_blocks(centre);
    log_event(centre->log, LOG_INFO, "settings",
              LOG_FIELDS(LOG_NUMBER("step", state->step), LOG_NUMBER("batch", batch)),
              "step %.3g%s, about %.0f rows an update", state->step,
              automatic ? " on standardised columns" : "", batch);
}

/* With H at hand the metric follows it at no cost in messages. */
static void follow_hessian(struct centre *centre, bool anew)
{
    struct centre_state *state = centre->state;
    struct metric *metric = &state->metric;
    const struct problem *problem = &centre->problem;
    metric_fit_triangle(metric, problem, state->H);
    if (anew)
        metric_seed(metric, problem);
    for (size_t i = 0; i < (anew ? 4 * FIRST_PRODUCTS : 1); i++) {
        vector_zero(problem->size, metric->product);
        triangle_multiply(problem->size, 1, state->H, metric->probe, metric->product);
        metric_iterate(metric, problem);
    }
    set_step(centre);
}

/* Without H it takes rounds, so it is measured ever more rarely. */
static void measure(struct centre *centre, size_t products)
{
    struct centre_state *state = centre->state;
    state->measuring = true;
    state->products = products;
    state->next_measure = 2 * centre->passes + FIRST_REMEASURE;
    centre_open_round(centre,
                      &(struct round_request){.kind = CURVET__TASK__KIND__EVALUATE,
                                              .point = centre->best,
                                              .curvature = CURVET__TASK__CURVATURE__DIAGONAL,
                                              .hold = true});
}

static void go_on_measuring(struct centre *centre)
{
    struct centre_state *state = centre->state;
    state->measuring = state->products > 0;
    if (!state->measuring) {
        set_step(centre);
        return;
    }
    state->products--;
    centre_open_round(centre, &(struct round_request){.kind = CURVET__TASK__KIND__PRODUCT,
                                                      .point = state->metric.probe,
                                                      .hold = true});
}

void incremental_summed(struct centre *centre, const Curvet__Reply *sum)
{
    struct metric *metric = &centre->state->metric;
    if (sum->n_vector == centre->problem.size) {
        vector_copy(sum->n_vector, sum->vector, metric->product);
        metric_iterate(metric, &centre->problem);
    }
    go_on_measuring(centre);
}

static void open_barrier(struct centre *centre)
{
    memset(centre->state->waiting, 0, centre->shards * sizeof(bool));
    centre->state->waiters = 0;
}

static void empty(struct centre *centre)
{
    struct centre_state *state = centre->state;
    const size_t size = centre->problem.size;
    vector_zero(size, state->b);
    if (state->H != NULL)
        vector_zero(triangle_size(size), state->H);
    vector_zero(size * state->rule->kept, state->kept);
    vector_zero(size * state->rule->kept_by_shard * centre->shards, state->kept_by_shard);
    vector_zero(centre->shards, state->arrivals);
    state->seen = 0;
    state->streak = 0;
    state->measuring = state->priming = false;
    open_barrier(centre);
}

/* Steps on empty memories would undo a good start, so only a paper's own start goes without. */
static void begin(struct centre *centre, bool prime)
{
    struct centre_state *state = centre->state;
    empty(centre);
    state->priming = prime && state->rule->memory != MEMORY_NONE;
    if (!supervisor_is_automatic(centre))
        set_step(centre);
    else if (state->H == NULL)
        measure(centre, FIRST_PRODUCTS);
}

void incremental_start(struct centre *centre, enum start_kind kind)
{
    struct centre_state *state = centre->state;
    struct error error;
    if (!blocks_check(centre, &error)) {
        centre_fail(centre, &error);
        return;
    }
    plan_blocks(centre);
    empty(centre);
    state->supervisor.inexact = state->rule->memory == MEMORY_NONE;
    if (supervisor_start(&state->supervisor, centre, kind) == VERDICT_BEGIN)
        begin(centre, kind == START_WARM || supervisor_is_automatic(centre));
}

void incremental_evaluated(struct centre *centre, const struct evaluation *evaluation)
{
    struct centre_state *state = centre->state;
    if (state->measuring) {
        if (evaluation->form == CURVET__TASK__CURVATURE__DIAGONAL && evaluation->curvature != NULL)
            metric_fit_diagonal(&state->metric, &centre->problem, evaluation->curvature);
        if (state->products == FIRST_PRODUCTS)
            metric_seed(&state->metric, &centre->problem);
        go_on_measuring(centre);
        return;
    }
    const enum verdict verdict = supervisor_evaluated(&state->supervisor, centre, evaluation);
    if (verdict == VERDICT_BEGIN)
        begin(centre, true);
    else if (verdict == VERDICT_GO_ON && state->H == NULL && supervisor_is_automatic(centre) &&
             centre->passes >= state->next_measure)
        measure(centre, LATER_PRODUCTS);
}

bool incremental_assign(struct centre *centre, size_t shard, Curvet__Task *task)
{
    struct centre_state *state = centre->state;
    if (state->waiting[shard])
        return false;
    if (state->rule->point != NULL)
        task->point = state->rule->point(centre, shard);
    task->blocks = incremental_blocks(centre, shard);
    task->prime = state->priming;
    task->slack = supervisor_is_automatic(centre) ? SLACK : 0;
    return true;
}

void incremental_remember(struct centre *centre, const Curvet__Reply *reply)
{
    struct centre_state *state = centre->state;
    vector_add(reply->n_vector, 1, reply->vector, state->b);
    if (state->H == NULL)
        return;
    vector_add(reply->n_curvature, 1, reply->curvature, state->H);
    state->seen += reply->n_sums > 0 ? reply->sums[0] : 0;
    if (reply->n_curvature > 0 && !state->priming && supervisor_is_automatic(centre))
        follow_hessian(centre, false);
}

double *incremental_gradient(struct centre *centre, const double *point)
{
    struct centre_state *state = centre->state;
    struct problem held = centre->problem;
    vector_copy(held.size, state->b, state->gradient);
    if (state->H != NULL) {
        triangle_multiply(held.size, 1, state->H, point, state->gradient);
        held.l2 *= state->seen > (1 - 1e-10) * held.weight ? 1 : state->seen / held.weight;
    }
    problem_gradient(&held, point, state->gradient, state->gradient);
    return state->gradient;
}

bool incremental_step(struct centre *centre, double fraction, double *gradient)
{
    const struct centre_state *state = centre->state;
    const size_t size = centre->problem.size;
    if (supervisor_is_automatic(centre))
        metric_apply(&state->metric, &centre->problem, gradient);
    vector_add(size, -fraction * state->supervisor.scale * state->step, gradient, centre->theta);
    return vector_is_finite(size, centre->theta);
}

static bool prime(struct centre *centre, const Curvet__Reply *reply)
{
    struct centre_state *state = centre->state;
    incremental_remember(centre, reply);
    state->priming = state->waiters < state->active;
    if (!state->priming && state->H != NULL && supervisor_is_automatic(centre))
        follow_hessian(centre, true);
    /* Theta has not moved, so the next check is due a pass from now. */
    state->supervisor.checked_at = centre->passes;
    return vector_is_finite(centre->problem.size, incremental_gradient(centre, centre->theta));
}

bool incremental_absorb(struct centre *centre, size_t shard, const Curvet__Reply *reply)
{
    struct centre_state *state = centre->state;
    const struct incremental_rule *rule = state->rule;
    if (!reply->overflow && (reply->n_vector == 0 || (rule->corrects && reply->n_extra == 0)))
        return false;
    if (state->priming || rule->synchronous) {
        state->waiting[shard] = true;
        state->waiters++;
    }
    if (reply->overflow ||
        !(state->priming ? prime(centre, reply) : rule->update(centre, shard, reply))) {
        if (supervisor_overflow(&state->supervisor, centre) == VERDICT_BEGIN)
            begin(centre, true);
        return true;
    }
    if (state->waiters >= state->active)
        open_barrier(centre);
    if (state->waiters == 0)
        supervisor_tick(&state->supervisor, centre);
    return true;
}

void incremental_archive(struct centre *centre, struct archive *archive)
{
    struct centre_state *state = centre->state;
    const size_t size = centre->problem.size;
    supervisor_archive(&state->supervisor, archive);
    archive_vector(archive, state->b, size);
    if (state->H != NULL)
        archive_vector(archive, state->H, triangle_size(size));
    archive_vector(archive, state->kept, size * state->rule->kept);
    archive_number(archive, &state->seen);
    archive_number(archive, &state->step);
    archive_count(archive, &state->streak, SIZE_MAX / 2);
    archive_count(archive, &state->active, centre->shards);
    archive_count(archive, &state->blocks, MOST_BLOCKS);
    archive_flag(archive, &state->announced);
    archive_flag(archive, &state->priming);
    if (archive->loading)
        open_barrier(centre);
    for (size_t shard = 0; state->priming && shard < centre->shards; shard++) {
        archive_flag(archive, &state->waiting[shard]);
        state->waiters += archive->loading && state->waiting[shard];
    }
    if (!supervisor_is_automatic(centre))
        return;
    metric_archive(&state->metric, &centre->problem, archive);
    archive_flag(archive, &state->measuring);
    archive_count(archive, &state->products, FIRST_PRODUCTS);
    archive_number(archive, &state->next_measure);
}
