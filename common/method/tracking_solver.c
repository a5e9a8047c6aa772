/* The automatic settings of the first-order gossip methods. */
#include "common/method/cost.h"
#include "common/method/tracking.h"

#include <math.h>

/* What a round costs a peer apart from its rows: a fixed part, and one for each coefficient. */
#define ROUND_SECONDS 50e-6
#define COEFFICIENT_SECONDS 20e-9

/* Batches in a shard. It is rounds that make progress, so even a small shard gets the usual number,
 * or the least if its vectors are long. */
#define USUAL_BLOCKS 64
#define FEWEST_BLOCKS 8
#define LEAST_BATCH 4 /* rows, at a peer of average size */

/* The least distance between checks, so that they add at most half to the work, and little to the
 * messages. They also wait for twice the graph's mixing time, up to the last figure. */
#define CHECK_PASSES 2
#define CHECK_ROUNDS 32
#define LEAST_MIXING_GAP 1e-4

#define FIRST_RENEWAL                                                                              \
    16 /* passes before the preconditioner is measured again; this then doubles                    \
        */
#define LEAST_VARIANCE_SHARE 1e-14 /* of a column's mean square: less is lost to rounding */

/* See graph_limit. */
#define OSCILLATION_LIMIT 0.45  /* a little under the 1/2 at which a root reaches -1 */
#define LEAST_EIGENVALUE (-0.9) /* lower bounds than this are too pessimistic to be of use */
#define UNDIRECTED_GAP_FACTOR 10
#define LEAST_SPECTRAL_GAP 1e-12

#define NOISE_MARGIN 2 /* times the greatest leverage, as in SAGA's own bound on the step */

struct tracking_state {
    struct gossip_solver gossip;
    double renew_at; /* in passes */
};

static void precondition(struct solver *solver, const struct evaluation *evaluation,
                         double *preconditioner)
{
    struct tracking_state *state = solver->state;
    const struct problem *problem = &solver->problem;
    const double *squares = evaluation->hessian, *sums = squares + problem->size;
    const double total = problem->intercept ? squares[problem->features] : 0;
    for (size_t k = 0; k < problem->size; k++) {
        const bool feature = k < problem->features;
        const double mean = feature && total > 0 ? sums[k] / total : 0;
        const double centred =
            fmax(squares[k] - mean * mean * total, LEAST_VARIANCE_SHARE * squares[k]);
        const double inverse = 1 / (centred / problem->weight + (feature ? problem->l2 : 0));
        preconditioner[k] = mean;
        preconditioner[problem->size + k] = isfinite(inverse) ? inverse : 0;
    }
    state->renew_at = fmax(2 * solver->passes, FIRST_RENEWAL);
}

static void review(struct solver *solver, const struct evaluation *evaluation)
{
    struct tracking_state *state = solver->state;
    (void)evaluation;
    if (!solver->problem.loss->quadratic && solver->passes >= state->renew_at &&
        state->gossip.control.stalls == 0)
        state->gossip.phase = GOSSIP_MEASURE;
}

/* The greatest step times curvature that suits the graph. Along an eigenvector of the weights with
 * eigenvalue w, tracking has the roots z of (z - w)^2 + a (z - 1), where a is that product. At
 * z = -1 they need a < (1 + w)^2 / 2. Near w = 1 they slow down as a grows past 1 - w, and if w is
 * complex, as on the directed ring, they leave the unit circle at about 1.4 (1 - |w|)^1.5. */
static double graph_limit(const struct gossip_bounds *bounds)
{
    const double gap = fmax(1 - bounds->sigma, LEAST_SPECTRAL_GAP);
    const double least_eigenvalue = -fmin(bounds->sigma, 2 * bounds->given_weight - 1);
    const double room = 1 + fmax(fmin(least_eigenvalue, 0), LEAST_EIGENVALUE);
    const double slow = bounds->directed > 0 ? gap * sqrt(gap) : UNDIRECTED_GAP_FACTOR * gap;
    return fmin(OSCILLATION_LIMIT * room * room, slow);
}

/* A batch should cost about what the rest of a round does. */
static double blocks_for_speed(const struct solver *solver)
{
    const double peers = (double)solver->sites;
    const double pass_seconds = cost_of_gradient(solver) / peers;
    const double round_seconds = ROUND_SECONDS + COEFFICIENT_SECONDS * (double)solver->problem.size;
    const double usual = USUAL_BLOCKS * ROUND_SECONDS / round_seconds;
    const double blocks = fmax(pass_seconds / round_seconds, fmax(usual, FEWEST_BLOCKS));
    return fmin(blocks, (double)solver->totals->rows / peers / LEAST_BATCH);
}

static void announce(struct solver *solver, const struct gossip_rounds_request *run)
{
    struct gossip_solver *gossip = solver->state;
    const size_t given = solver->options->batch;
    const double rows = (double)solver->totals->rows / (double)solver->sites;
    const double batch = given > 0 ? (double)given : ceil(rows / (double)run->blocks);
    log_event(solver->log, LOG_INFO, "settings",
              LOG_FIELDS(LOG_NUMBER("step", run->step), LOG_NUMBER("batch", batch),
                         LOG_NUMBER("sigma", gossip->bounds.sigma)),
              "%s: step %.3g%s, batches of %s%.0f rows, on a graph with sigma %.3g",
              solver->method_name, run->step,
              step_is_automatic(solver) ? " on standardised columns" : "",
              given > 0 ? "" : "about ", batch, gossip->bounds.sigma);
    gossip->announced = true;
}

static double configure(struct solver *solver, struct gossip_rounds_request *run)
{
    const struct gossip_solver *gossip = solver->state;
    const struct gossip_bounds *bounds = &gossip->bounds;
    double blocks = blocks_for_speed(solver);
    run->step = solver->options->step;
    if (step_is_automatic(solver)) {
        /* The inverse of the step has a part for the curvature and one for a batch's noise. Batches
         * so small that the second is the greater would only add rounds. */
        const double curvature = fmax(bounds->smoothness, 1) / graph_limit(bounds);
        const double noise = NOISE_MARGIN * fmax(bounds->leverage, 0);
        blocks = solver->options->batch > 0 ? 1 : fmax(fmin(blocks, curvature / noise), 1);
        run->step = gossip->control.scale / (curvature + noise * blocks);
    }
    run->blocks = (size_t)fmax(blocks, 1);
    if (!gossip->announced)
        announce(solver, run);
    const double mixing_time = 1 / fmax(1 - bounds->sigma, LEAST_MIXING_GAP);
    return fmax(CHECK_PASSES / gossip->passes_per_round, fmax(CHECK_ROUNDS, 2 * mixing_time));
}

static void create(struct solver *solver, struct pool *pool)
{
    static const struct gossip_tuning tuning = {HESSIAN_DIAGONAL, precondition, review, configure};
    solver->state = POOL_NEW(pool, struct tracking_state, 1);
    if (solver->state != NULL)
        gossip_create(solver, pool, &tuning,
                      step_is_automatic(solver) ? 2 * solver->problem.size : 0);
}

static struct action start_baseline(struct solver *solver, enum start_kind kind)
{
    struct gossip_solver *gossip = solver->state;
    gossip->control.inexact = true;
    return gossip_start(solver, kind);
}

const struct solver_ops tracking_solver = GOSSIP_SOLVER_OPS(create, gossip_start);
const struct solver_ops tracking_baseline_solver = GOSSIP_SOLVER_OPS(create, start_baseline);
