#include "common/linalg/vector.h"
#include "common/method/tracking.h"

#include <math.h>

enum {
    FIRST_POWER_STEPS = 6,
    LATER_POWER_STEPS = 2, /* they go on from the last vector */
};

void tracking_create(struct site *site, struct pool *pool, const struct estimator *estimator,
                     size_t memory)
{
    const size_t size = site->problem.size, rows = site->data.x.rows;
    struct site_state *state = site->state = POOL_NEW(pool, struct site_state, 1);
    if (state == NULL)
        return;
    gossip_site_create(site, pool, estimator->tracks ? 2 : 1);
    state->estimator = estimator;
    state->sampler.order = POOL_NEW(pool, uint32_t, rows);
    state->g = POOL_NEW(pool, double, size);
    state->work = POOL_NEW(pool, double, state->peer.state_size);
    state->memory = POOL_NEW(pool, double, memory);
    state->total = POOL_NEW(pool, double, estimator->remembers ? size : 0);
    if (isnan(site->options->step)) {
        state->metric = POOL_NEW(pool, double, 2 * size);
        state->curves = POOL_NEW(pool, double, rows);
        state->steepest = POOL_NEW(pool, double, size);
    }
}

bool tracking_sample(struct site *site, struct gossip_batch batch, const double *point, double *sum,
                     struct error *error)
{
    struct sweep sweep = {batch.rows, batch.count, SWEEP_LOSS, point, .vector = sum};
    if (!gossip_sweep(site, &sweep, error))
        return false;
    vector_scale(site->problem.size, batch.scale, sum);
    return true;
}

/* to += factor * P * from */
static void add_preconditioned(const struct site *site, double factor, const double *from,
                               double *to)
{
    const struct problem *problem = &site->problem;
    const double *mean = site->state->metric;
    if (mean == NULL) {
        vector_add(problem->size, factor, from, to);
        return;
    }
    const double *inverse = mean + problem->size;
    const size_t last = problem->features;
    const double level = problem->intercept ? from[last] : 0;
    double shift = 0;
    for (size_t k = 0; k < last; k++) {
        const double move = factor * inverse[k] * (from[k] - mean[k] * level);
        to[k] += move;
        shift += mean[k] * move;
    }
    if (problem->intercept)
        to[last] += factor * inverse[last] * level - shift;
}

struct gauge {
    struct sweep sweep;
    const struct site *site;
    double empty_norm; /* x' P x for a row with no entries */
};

static void measure_rows(const struct sweep *sweep, struct tile *tile)
{
    const struct gauge *gauge = (const struct gauge *)sweep;
    const struct site_state *state = gauge->site->state;
    const double *mean = state->metric, *inverse = mean + gauge->site->problem.size;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const struct row row = matrix_row(tile->rows.x, tile->rows.list[i]);
        double norm = gauge->empty_norm;
        for (size_t entry = 0; entry < row.count; entry++) {
            const size_t k = row.index != NULL ? row.index[entry] : entry;
            const double value = row.value != NULL ? row.value[entry] : 1;
            norm += inverse[k] * value * (value - 2 * mean[k]);
        }
        state->curves[tile->rows.list[i]] = tile->curve[i];
        tile->peak = fmax(tile->peak, tile->curve[i] * norm);
    }
}

static void apply_curves(const struct sweep *sweep, struct tile *tile)
{
    const double *curves = ((const struct gauge *)sweep)->site->state->curves;
    for (size_t i = 0; i < tile->rows.count; i++)
        tile->slope[i] = curves[tile->rows.list[i]] * tile->score[i];
}

static bool measure_leverage(struct site *site, struct error *error)
{
    struct site_state *state = site->state;
    const struct problem *problem = &site->problem;
    const double *mean = state->metric, *inverse = mean + problem->size;
    struct gauge gauge = {
        .sweep = {site->rows, site->count, SWEEP_LOSS, state->peer.point, .visit = measure_rows},
        .site = site,
        .empty_norm = problem->intercept ? inverse[problem->features] : 0};
    for (size_t k = 0; k < problem->features; k++)
        gauge.empty_norm += inverse[k] * mean[k] * mean[k];
    if (!gossip_sweep(site, &gauge.sweep, error))
        return false;
    /* The peak is one row's own figure, so a guarded site tells only its power of two. */
    const double peak = site->min_rows > 1 ? exp2(ceil(log2(gauge.sweep.peak))) : gauge.sweep.peak;
    const double batch = (double)gossip_batch_size(site, site->options->batch, 1);
    state->peer.peaks[GOSSIP_LEVERAGE] =
        peak / problem->weight * (double)site->count / fmax(batch, 1);
    return true;
}

/* The power iteration u <- H P u, after measure_leverage. */
static bool measure_curvature(struct site *site, bool afresh, struct error *error)
{
    struct site_state *state = site->state;
    const size_t size = site->problem.size;
    const double *inverse = state->metric + size;
    double *u = state->steepest, *v = state->work;
    for (size_t k = 0; afresh && k < size; k++)
        u[k] = inverse[k] > 0 ? random_normal(&site->random) / sqrt(inverse[k]) : 0;
    double length = 0;
    for (int left = afresh ? FIRST_POWER_STEPS : LATER_POWER_STEPS;; left--) {
        vector_zero(size, v);
        add_preconditioned(site, 1, u, v);
        length = sqrt(fmax(vector_dot(size, u, v), 0));
        if (left == 0 || !(length > 0))
            break;
        vector_scale(size, 1 / length, v);
        struct gauge gauge = {
            .sweep = {site->rows, site->count, SWEEP_SCORE, v, apply_curves, .vector = u},
            .site = site};
        if (!gossip_sweep(site, &gauge.sweep, error))
            return false;
        gossip_local_gradient(site, v, u);
    }
    state->peer.peaks[GOSSIP_CURVATURE] = length;
    return true;
}

static bool estimate(struct site *site, struct gossip_batch batch, double *g, struct error *error)
{
    if (!site->state->estimator->estimate(site, batch, g, error))
        return false;
    gossip_local_gradient(site, site->state->peer.state, g);
    site->state->age++;
    return true;
}

/* y_i = g_i, or F's gradient if that is known: either way the sums are equal. */
static bool start_tracking(struct site *site, const double *gradient, struct error *error)
{
    struct site_state *state = site->state;
    const size_t size = site->problem.size;
    const struct gossip_batch batch = state->estimator->remembers || gradient != NULL
                                          ? gossip_all_rows(site)
                                          : gossip_draw(site, &state->sampler, state->batch);
    if (!estimate(site, batch, state->g, error))
        return false;
    vector_copy(size, gradient != NULL ? gradient : state->g, state->peer.state + size);
    return true;
}

bool tracking_begin(struct site *site, const Curvet__Task *task, const struct neighbourhood *near,
                    struct error *error)
{
    struct site_state *state = site->state;
    const size_t metric_size = state->metric != NULL ? 2 * site->problem.size : 0;
    struct gossip_briefing briefing;
    if (!gossip_begin(site, task, near, metric_size, &briefing, error))
        return false;
    state->alpha = task->step;
    state->batch = gossip_batch_size(site, site->options->batch, 1 / fmax((double)task->blocks, 1));
    if (briefing.first) {
        state->age = 0;
        gossip_sampler_reset(site, &state->sampler);
        if (state->estimator->tracks && !start_tracking(site, briefing.gradient, error))
            return false;
    }
    if (briefing.metric == NULL || state->metric == NULL)
        return true;
    vector_copy(metric_size, briefing.metric, state->metric);
    return measure_leverage(site, error) && measure_curvature(site, briefing.first, error);
}

static bool step(struct site *site, const double *const *heard, struct error *error)
{
    struct site_state *state = site->state;
    const size_t size = site->problem.size;
    const bool tracks = state->estimator->tracks;
    const struct gossip_batch batch = gossip_draw(site, &state->sampler, state->batch);
    double *x = state->peer.state, *y = tracks ? x + size : state->g;
    if (!tracks && !estimate(site, batch, state->g, error))
        return false;
    gossip_disagreement(site, heard, state->work);
    add_preconditioned(site, state->alpha, y, state->work);
    vector_add(state->peer.state_size, -1, state->work, x);
    if (!tracks)
        return true;
    if (!estimate(site, batch, state->work, error))
        return false;
    for (size_t k = 0; k < size; k++) {
        y[k] += state->work[k] - state->g[k];
        state->g[k] = state->work[k];
    }
    return true;
}

bool tracking_mix(struct site *site, const double *const *heard, size_t *rows, struct error *error)
{
    struct gossip_site *peer = &site->state->peer;
    const bool ok = peer->overflow || step(site, heard, error);
    *rows += peer->rows;
    peer->rows = 0;
    return ok;
}
