#include "common/linalg/vector.h"
/* The site half of the first-order gossip methods. */
#include "common/method/tracking.h"

#include <math.h>

enum {
    FIRST_POWER_STEPS = 6, /* each costs a pass; step_control makes up for a low estimate */
    LATER_POWER_STEPS = 2, /* they go on from the last vector */
};

void tracking_create(struct site *site, struct pool *pool, const struct estimator *estimator,
                     size_t memory)
{
    const size_t size = site->problem.size, rows = site->data.x.rows;
    struct tracking_site *state = site->state = POOL_NEW(pool, struct tracking_site, 1);
    if (state == NULL)
        return;
    gossip_site_create(site, pool, estimator->tracks ? 2 : 1);
    state->estimator = estimator;
    state->sampler.order = POOL_NEW(pool, uint32_t, rows);
    state->g = POOL_NEW(pool, double, size);
    state->work = POOL_NEW(pool, double, state->peer.offer_size);
    state->memory = POOL_NEW(pool, double, memory);
    state->total = POOL_NEW(pool, double, estimator->has_memory ? size : 0);
    if (isnan(site->options->step)) {
        state->preconditioner = POOL_NEW(pool, double, 2 * size);
        state->row_hessians = POOL_NEW(pool, double, rows);
        state->eigenvector = POOL_NEW(pool, double, size);
    }
}

bool tracking_sample(struct site *site, struct gossip_batch batch, const double *point, double *sum,
                     struct error *error)
{
    struct sweep sweep = {batch.rows, batch.count, SWEEP_LOSS, point, .gradient = sum};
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
    const double *mean = tracking_site(site)->preconditioner;
    if (mean == NULL) {
        vector_add(problem->size, factor, from, to);
        return;
    }
    const double *inverse = mean + problem->size;
    const size_t last = problem->features;
    const double at_intercept = problem->intercept ? from[last] : 0;
    double shift = 0;
    for (size_t k = 0; k < last; k++) {
        const double move = factor * inverse[k] * (from[k] - mean[k] * at_intercept);
        to[k] += move;
        shift += mean[k] * move;
    }
    if (problem->intercept)
        to[last] += factor * inverse[last] * at_intercept - shift;
}

struct measurement {
    struct sweep sweep;
    const struct site *site;
    double empty_norm; /* x' P x for a row with no entries */
};

static void measure_rows(const struct sweep *sweep, struct tile *tile)
{
    const struct measurement *measurement = (const struct measurement *)sweep;
    const struct tracking_site *state = tracking_site(measurement->site);
    const double *mean = state->preconditioner, *inverse = mean + measurement->site->problem.size;
    for (size_t i = 0; i < tile->rows.count; i++) {
        struct row_room room;
        const struct row row = matrix_row(tile->rows.x, tile->rows.list[i], &room);
        double norm = measurement->empty_norm;
        for (size_t entry = 0; entry < row.count; entry++) {
            const size_t k = row.index != NULL ? row.index[entry] : entry;
            const double value = row.value != NULL ? row.value[entry] : 1;
            norm += inverse[k] * value * (value - 2 * mean[k]);
        }
        state->row_hessians[tile->rows.list[i]] = tile->hessian[i];
        tile->maximum = fmax(tile->maximum, tile->hessian[i] * norm);
    }
}

static void multiply_by_hessian(const struct sweep *sweep, struct tile *tile)
{
    const double *row_hessians =
        tracking_site(((const struct measurement *)sweep)->site)->row_hessians;
    for (size_t i = 0; i < tile->rows.count; i++)
        tile->gradient[i] = row_hessians[tile->rows.list[i]] * tile->score[i];
}

static bool measure_leverage(struct site *site, struct error *error)
{
    struct tracking_site *state = site->state;
    const struct problem *problem = &site->problem;
    const double *mean = state->preconditioner, *inverse = mean + problem->size;
    struct measurement measurement = {
        .sweep = {site->rows, site->count, SWEEP_LOSS, state->peer.point, .visit = measure_rows},
        .site = site,
        .empty_norm = problem->intercept ? inverse[problem->features] : 0};
    for (size_t k = 0; k < problem->features; k++)
        measurement.empty_norm += inverse[k] * mean[k] * mean[k];
    if (!gossip_sweep(site, &measurement.sweep, error))
        return false;
    const double largest = site_blur_maximum(site, measurement.sweep.maximum);
    const double batch = (double)gossip_batch_size(site, site->options->batch, 1);
    state->peer.bounds.leverage = largest / problem->weight * (double)site->count / fmax(batch, 1);
    return true;
}

/* The power iteration u <- H P u, after measure_leverage. */
static bool measure_smoothness(struct site *site, bool afresh, struct error *error)
{
    struct tracking_site *state = site->state;
    const size_t size = site->problem.size;
    const double *inverse = state->preconditioner + size;
    double *u = state->eigenvector, *v = state->work;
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
        struct measurement measurement = {
            .sweep = {site->rows, site->count, SWEEP_SCORE, v, multiply_by_hessian, .gradient = u},
            .site = site};
        if (!gossip_sweep(site, &measurement.sweep, error))
            return false;
        gossip_local_gradient(site, v, u);
    }
    state->peer.bounds.smoothness = length;
    return true;
}

static bool estimate(struct site *site, struct gossip_batch batch, double *g, struct error *error)
{
    if (!tracking_site(site)->estimator->estimate(site, batch, g, error))
        return false;
    gossip_local_gradient(site, tracking_site(site)->peer.offer, g);
    tracking_site(site)->age++;
    return true;
}

/* y_i = g_i, or F's gradient if that is known: either way the sums are equal. */
static bool start_tracking(struct site *site, const double *gradient, struct error *error)
{
    struct tracking_site *state = site->state;
    const size_t size = site->problem.size;
    const struct gossip_batch batch = state->estimator->has_memory || gradient != NULL
                                          ? gossip_all_rows(site)
                                          : gossip_draw(site, &state->sampler, state->batch);
    if (!estimate(site, batch, state->g, error))
        return false;
    vector_copy(size, gradient != NULL ? gradient : state->g, state->peer.offer + size);
    return true;
}

bool tracking_begin(struct site *site, const struct request *request,
                    const struct neighbourhood *near, struct error *error)
{
    struct tracking_site *state = site->state;
    const size_t preconditioner_size = state->preconditioner != NULL ? 2 * site->problem.size : 0;
    struct gossip_setup setup;
    if (!gossip_begin(site, request, near, preconditioner_size, &setup, error))
        return false;
    const struct gossip_rounds_request run = request->kind == REQUEST_GOSSIP_ROUNDS
                                                 ? request->gossip_rounds
                                                 : (struct gossip_rounds_request){0};
    state->alpha = run.step;
    state->batch = gossip_batch_size(site, site->options->batch, 1 / fmax((double)run.blocks, 1));
    if (setup.first) {
        state->age = 0;
        gossip_sampler_reset(site, &state->sampler);
        if (state->estimator->tracks && !start_tracking(site, setup.gradient, error))
            return false;
    }
    if (setup.preconditioner == NULL || state->preconditioner == NULL)
        return true;
    vector_copy(preconditioner_size, setup.preconditioner, state->preconditioner);
    return measure_leverage(site, error) && measure_smoothness(site, setup.first, error);
}

static bool step(struct site *site, const double *const *heard, struct error *error)
{
    struct tracking_site *state = site->state;
    const size_t size = site->problem.size;
    const bool tracks = state->estimator->tracks;
    const struct gossip_batch batch = gossip_draw(site, &state->sampler, state->batch);
    double *x = state->peer.offer, *y = tracks ? x + size : state->g;
    if (!tracks && !estimate(site, batch, state->g, error))
        return false;
    gossip_disagreement(site, heard, state->work);
    add_preconditioned(site, state->alpha, y, state->work);
    vector_add(state->peer.offer_size, -1, state->work, x);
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
    struct gossip_site *peer = &tracking_site(site)->peer;
    const bool ok = peer->overflow || step(site, heard, error);
    *rows += peer->rows;
    peer->rows = 0;
    return ok;
}
