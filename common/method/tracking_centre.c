/* The automatic settings of the first-order gossip methods. */
#include "common/method/gossip.h"
#include "common/method/method.h"

#include <math.h>

#define ROUND_SECONDS 50e-6 /* what a round costs a peer, apart from its rows and its vectors */
#define USUAL_BLOCKS 64
#define LEAST_BATCH 4    /* rows, at a peer of average size */
#define CHECK_PASSES 2   /* between checks, at least */
#define CHECK_ROUNDS 32  /* likewise */
#define FIRST_RENEWAL 16 /* passes, after which the metric is measured again */

struct centre_state {
    struct gossip_centre gossip;
    double renew_at; /* in passes */
};

static void learn(struct centre *centre, const struct evaluation *evaluation, double *metric)
{
    const struct problem *problem = &centre->problem;
    const double *squares = evaluation->curvature, *sums = squares + problem->size;
    const double mass = problem->intercept ? squares[problem->features] : 0;
    for (size_t k = 0; k < problem->size; k++) {
        const bool feature = k < problem->features;
        const double mean = feature && mass > 0 ? sums[k] / mass : 0;
        /* The floor stands in for a variance that rounding has swallowed. */
        const double spread = fmax(squares[k] - mean * mean * mass, 1e-14 * squares[k]);
        const double inverse = 1 / (spread / problem->weight + (feature ? problem->l2 : 0));
        metric[k] = mean;
        metric[problem->size + k] = isfinite(inverse) ? inverse : 0;
    }
    centre->state->renew_at = fmax(2 * centre->passes, FIRST_RENEWAL);
}

static void review(struct centre *centre, const struct evaluation *evaluation)
{
    struct centre_state *state = centre->state;
    (void)evaluation;
    if (!centre->problem.loss->quadratic && centre->passes >= state->renew_at &&
        state->gossip.supervisor.stalls == 0)
        state->gossip.phase = GOSSIP_MEASURE;
}

/* The greatest step times curvature that suits the graph. Along an eigenvector of the weights with
 * eigenvalue w, tracking has the roots z of (z - w)^2 + a (z - 1), where a is that product. At
 * z = -1 they need a < (1 + w)^2 / 2. Near w = 1 they slow down as a grows past 1 - w, and if w is
 * complex, as on the directed ring, they leave the unit circle at about 1.4 (1 - |w|)^1.5. */
static double graph_limit(const double *peaks)
{
    const double gap = fmax(1 - peaks[GOSSIP_SIGMA], 1e-12);
    const double least = -fmin(peaks[GOSSIP_SIGMA], 2 * peaks[GOSSIP_GIVEN_WEIGHT] - 1);
    const double room = 1 + fmax(fmin(least, 0), -0.9);
    const double slow = peaks[GOSSIP_DIRECTED] > 0 ? gap * sqrt(gap) : 10 * gap;
    return fmin(0.45 * room * room, slow);
}

/* A batch should cost about what the rest of a round does, but small shards take many rounds to a
 * pass all the same: it is rounds that make progress. */
static double blocks_for_speed(const struct centre *centre)
{
    const double peers = (double)centre->sites;
    const double pass_seconds = cost_of_gradient(centre) / peers;
    const double vector_seconds = 20e-9 * (double)centre->problem.size;
    const double usual = USUAL_BLOCKS * ROUND_SECONDS / (ROUND_SECONDS + vector_seconds);
    const double blocks = fmax(pass_seconds / (ROUND_SECONDS + vector_seconds), fmax(usual, 8));
    return fmin(blocks, (double)centre->survey.rows / peers / LEAST_BATCH);
}

static void announce(struct centre *centre, const Curvet__Task *task)
{
    const size_t given = centre->options->batch;
    const double rows = (double)centre->survey.rows / (double)centre->sites;
    const double batch = given > 0 ? (double)given : ceil(rows / (double)task->blocks);
    const double sigma = centre->state->gossip.peaks[GOSSIP_SIGMA];
    log_event(centre->log, LOG_INFO, "settings",
              LOG_FIELDS(LOG_NUMBER("step", task->step), LOG_NUMBER("batch", batch),
                         LOG_NUMBER("sigma", sigma)),
              "%s: step %.3g%s, batches of %s%.0f rows, on a graph with sigma %.3g", task->method,
              task->step, supervisor_is_automatic(centre) ? " on standardised columns" : "",
              given > 0 ? "" : "about ", batch, sigma);
    centre->state->gossip.announced = true;
}

static double prepare(struct centre *centre, Curvet__Task *task)
{
    const struct gossip_centre *gossip = &centre->state->gossip;
    const double *peaks = gossip->peaks;
    double blocks = blocks_for_speed(centre);
    task->step = centre->options->step;
    if (supervisor_is_automatic(centre)) {
        /* The inverse of the step has a part for the curvature and one for a batch's noise. Batches
         * so small that the second is the greater would only add rounds. */
        const double smooth = fmax(peaks[GOSSIP_CURVATURE], 1) / graph_limit(peaks);
        const double noise = 2 * fmax(peaks[GOSSIP_LEVERAGE], 0);
        blocks = centre->options->batch > 0 ? 1 : fmax(fmin(blocks, smooth / noise), 1);
        task->step = gossip->supervisor.scale / (smooth + noise * blocks);
    }
    task->blocks = (uint64_t)fmax(blocks, 1);
    if (!gossip->announced)
        announce(centre, task);
    const double mixing = 1 / fmax(1 - peaks[GOSSIP_SIGMA], 1e-4);
    return fmax(CHECK_PASSES / gossip->pace, fmax(CHECK_ROUNDS, 2 * mixing));
}

static void create(struct centre *centre, struct pool *pool)
{
    static const struct gossip_plan plan = {CURVET__TASK__CURVATURE__DIAGONAL, learn, review,
                                            prepare};
    centre->state = POOL_NEW(pool, struct centre_state, 1);
    if (centre->state != NULL)
        gossip_create(centre, pool, &plan,
                      supervisor_is_automatic(centre) ? 2 * centre->problem.size : 0);
}

static void start_baseline(struct centre *centre, enum start_kind kind)
{
    centre->state->gossip.supervisor.inexact = true;
    gossip_start(centre, kind);
}

const struct centre_ops tracking_centre = {
    .create = create,
    .start = gossip_start,
    .assign = gossip_assign,
    .absorb = gossip_absorb,
    .evaluated = gossip_evaluated,
};

const struct centre_ops tracking_baseline_centre = {
    .create = create,
    .start = start_baseline,
    .assign = gossip_assign,
    .absorb = gossip_absorb,
    .evaluated = gossip_evaluated,
};
