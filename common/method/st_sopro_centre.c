/* The automatic settings of St-SoPro. Where every h_i is M, an eigenvector of I - W with eigenvalue
 * p is stable if D > 0.75 beta p. As p is at most twice the weight that a peer gives away, COUPLING
 * times beta times that weight is enough, even for a peer with no rows. The mean iterate then
 * converges at the rate 1 / (1 + D), and the slowest disagreement at about beta (1 - sigma): beta
 * balances the two. */
#include "common/linalg/vector.h"
#include "common/method/st_sopro.h"

#include <math.h>

#define COUPLING 1.6
#define BETA 1.5 /* over sqrt(1 - sigma). Under 1, logistic fits can cycle in a rare column. */
#define CHECK_ROUNDS 3 /* likewise */
#define LEAST_SHARE 0.125
#define ROWS_PER_COEFFICIENT 16 /* in the first batches of all peers together */
#define SETTLED_GAIN 1e-4       /* of |F| between checks: below it, the Hessian hardly changes */

struct centre_state {
    struct gossip_centre gossip;
    double settings[SOPRO_PARAMETERS];
    double objective, grad_norm; /* at the last check */
    bool settled;
    bool from_origin;
};

static void learn(struct centre *centre, const struct evaluation *evaluation, double *metric)
{
    struct centre_state *state = centre->state;
    vector_copy(state->gossip.metric_size, evaluation->curvature, metric);
    if (state->gossip.phase != GOSSIP_MEASURING)
        return;
    state->objective = evaluation->objective;
    state->grad_norm = evaluation->grad_norm;
    state->settled = centre->problem.loss->quadratic;
    state->gossip.curved_checks = !state->settled;
}

/* Hessians are renewed while F is still falling fast, and whenever progress is slow. */
static void review(struct centre *centre, const struct evaluation *evaluation)
{
    struct centre_state *state = centre->state;
    if (centre->problem.loss->quadratic)
        return;
    const double gain = fabs(state->objective - evaluation->objective);
    state->settled = gain <= SETTLED_GAIN * fabs(evaluation->objective);
    state->gossip.curved_checks = !state->settled || evaluation->grad_norm > state->grad_norm / 2;
    state->objective = evaluation->objective;
    state->grad_norm = evaluation->grad_norm;
}

/* Noise would undo a start that is already close, and is not wanted in a paper's exact run. */
static double first_share(const struct centre *centre)
{
    const struct centre_state *state = centre->state;
    const double rows = ROWS_PER_COEFFICIENT * (double)centre->problem.size;
    if (!state->from_origin || state->gossip.supervisor.scale < 1 || state->gossip.metric_size == 0)
        return 1;
    return fmin(fmax(rows / (double)centre->survey.rows, LEAST_SHARE), 1);
}

static void announce(struct centre *centre)
{
    struct centre_state *state = centre->state;
    const double *settings = state->settings, *peaks = state->gossip.peaks;
    const double step =
        1 / (settings[SOPRO_PROXIMAL] + settings[SOPRO_COUPLING] * peaks[GOSSIP_GIVEN_WEIGHT]);
    log_event(centre->log, LOG_INFO, "settings",
              LOG_FIELDS(LOG_NUMBER("step", step), LOG_NUMBER("beta", settings[SOPRO_BETA]),
                         LOG_NUMBER("sigma", peaks[GOSSIP_SIGMA])),
              "st-sopro: beta %.3g and step %.3g%s, on a graph with sigma %.3g",
              settings[SOPRO_BETA], step,
              state->gossip.metric_size > 0 ? " in units of the pooled Hessian" : "",
              peaks[GOSSIP_SIGMA]);
    state->gossip.announced = true;
}

static double prepare(struct centre *centre, Curvet__Task *task)
{
    struct centre_state *state = centre->state;
    const struct fit_options *options = centre->options;
    const double *peaks = state->gossip.peaks;
    const double mixing = 1 / sqrt(fmax(1 - peaks[GOSSIP_SIGMA], 1e-8));
    double *settings = state->settings;
    if (supervisor_is_automatic(centre)) {
        const double beta = isnan(options->beta) ? BETA * mixing : options->beta;
        settings[SOPRO_BETA] = beta;
        settings[SOPRO_COUPLING] = COUPLING * beta;
        settings[SOPRO_PROXIMAL] = beta * (1 / state->gossip.supervisor.scale - 1);
    } else {
        settings[SOPRO_BETA] =
            isnan(options->beta) ? 1 / (COUPLING * options->step) : options->beta;
        settings[SOPRO_PROXIMAL] = 1 / options->step;
    }
    settings[SOPRO_FIRST_SHARE] = first_share(centre);
    settings[SOPRO_SETTLED] = state->settled;
    task->parameters = settings;
    task->n_parameters = SOPRO_PARAMETERS;
    if (!state->gossip.announced)
        announce(centre);
    return CHECK_ROUNDS * mixing;
}

static void create(struct centre *centre, struct pool *pool)
{
    static const struct gossip_plan plan = {CURVET__TASK__CURVATURE__FULL, learn, review, prepare};
    centre->state = POOL_NEW(pool, struct centre_state, 1);
    if (centre->state != NULL)
        gossip_create(centre, pool, &plan, st_sopro_metric_size(centre->options, &centre->problem));
}

static void start(struct centre *centre, enum start_kind kind)
{
    struct centre_state *state = centre->state;
    state->from_origin = kind == START_ORIGIN;
    state->gossip.supervisor.inexact = centre->options->batch > 0;
    gossip_start(centre, kind);
}

const struct centre_ops st_sopro_centre = {
    .create = create,
    .start = start,
    .assign = gossip_assign,
    .absorb = gossip_absorb,
    .evaluated = gossip_evaluated,
};
