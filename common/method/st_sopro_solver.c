/* The automatic settings of St-SoPro. Where every h_i is M, an eigenvector of I - W with eigenvalue
 * p is stable if D > 0.75 beta p. As p is at most twice the weight that a peer gives away, COUPLING
 * times beta times that weight is enough, even for a peer with no rows. The mean iterate then
 * converges at the rate 1 / (1 + D), and the slowest disagreement at about beta (1 - sigma): beta
 * balances the two. */
#include "common/linalg/vector.h"
#include "common/method/st_sopro.h"

#include <math.h>

#define COUPLING 1.6 /* a little over the 1.5 that stability needs */
/* Both are over sqrt(1 - sigma). With a beta under 1, a logistic fit can cycle in a rare column. */
#define BETA 1.5
#define CHECK_ROUNDS 3
#define LEAST_SPECTRAL_GAP 1e-8

/* The first batches of all peers together hold so many rows for each coefficient, to determine a
 * step, and at least this share of the rows, to reach them all within four rounds. */
#define ROWS_PER_COEFFICIENT 16
#define LEAST_SHARE 0.125

#define SETTLED_GAIN 1e-4 /* of |F| between checks: below it, the Hessian hardly changes */

struct st_sopro_state {
    struct gossip_solver gossip;
    double objective, grad_norm; /* at the last check */
    bool settled;
    bool from_origin;
};

size_t st_sopro_preconditioner_size(const struct fit_options *options,
                                    const struct problem *problem)
{
    return isnan(options->step) && isnan(options->beta) ? triangle_size(problem->size) : 0;
}

static void precondition(struct solver *solver, const struct evaluation *evaluation,
                         double *preconditioner)
{
    struct st_sopro_state *state = solver->state;
    vector_copy(state->gossip.preconditioner_size, evaluation->hessian, preconditioner);
    if (state->gossip.phase != GOSSIP_MEASURING)
        return;
    state->objective = evaluation->objective;
    state->grad_norm = evaluation->grad_norm;
    state->settled = solver->problem.loss->quadratic;
    state->gossip.renew_at_checks = !state->settled;
}

/* Hessians are renewed while F is still falling fast, and whenever the gradient fails to halve. */
static void review(struct solver *solver, const struct evaluation *evaluation)
{
    struct st_sopro_state *state = solver->state;
    if (solver->problem.loss->quadratic)
        return;
    const double gain = fabs(state->objective - evaluation->objective);
    state->settled = gain <= SETTLED_GAIN * fabs(evaluation->objective);
    state->gossip.renew_at_checks = !state->settled || evaluation->grad_norm > state->grad_norm / 2;
    state->objective = evaluation->objective;
    state->grad_norm = evaluation->grad_norm;
}

/* Small batches add noise, which would undo a start that is already close. A run with a paper's
 * settings does not use them either. */
static double first_share(const struct solver *solver)
{
    const struct st_sopro_state *state = solver->state;
    const double rows = ROWS_PER_COEFFICIENT * (double)solver->problem.size;
    if (!state->from_origin || state->gossip.control.scale < 1 ||
        state->gossip.preconditioner_size == 0)
        return 1;
    return fmin(fmax(rows / (double)solver->totals->rows, LEAST_SHARE), 1);
}

static void announce(struct solver *solver, const struct st_sopro_settings *settings)
{
    struct gossip_solver *gossip = solver->state;
    const double step = 1 / (settings->proximal + settings->coupling * gossip->bounds.given_weight);
    log_event(solver->log, LOG_INFO, "settings",
              LOG_FIELDS(LOG_NUMBER("step", step), LOG_NUMBER("beta", settings->beta),
                         LOG_NUMBER("sigma", gossip->bounds.sigma)),
              "st-sopro: beta %.3g and step %.3g%s, on a graph with sigma %.3g", settings->beta,
              step, gossip->preconditioner_size > 0 ? " in units of the pooled Hessian" : "",
              gossip->bounds.sigma);
    gossip->announced = true;
}

static double configure(struct solver *solver, struct gossip_rounds_request *run)
{
    const struct st_sopro_state *state = solver->state;
    const struct fit_options *options = solver->options;
    const double mixing_time = 1 / sqrt(fmax(1 - state->gossip.bounds.sigma, LEAST_SPECTRAL_GAP));
    struct st_sopro_settings *settings = &run->st_sopro;
    run->has_st_sopro = true;
    if (step_is_automatic(solver)) {
        settings->beta = isnan(options->beta) ? BETA * mixing_time : options->beta;
        settings->coupling = COUPLING * settings->beta;
        settings->proximal = settings->beta * (1 / state->gossip.control.scale - 1);
    } else {
        settings->beta = isnan(options->beta) ? 1 / (COUPLING * options->step) : options->beta;
        settings->proximal = 1 / options->step;
    }
    settings->first_share = first_share(solver);
    settings->keep_hessian = state->settled;
    if (!state->gossip.announced)
        announce(solver, settings);
    return CHECK_ROUNDS * mixing_time;
}

static void create(struct solver *solver, struct pool *pool)
{
    static const struct gossip_tuning tuning = {HESSIAN_FULL, precondition, review, configure};
    solver->state = POOL_NEW(pool, struct st_sopro_state, 1);
    if (solver->state != NULL)
        gossip_create(solver, pool, &tuning,
                      st_sopro_preconditioner_size(solver->options, &solver->problem));
}

static struct action start(struct solver *solver, enum start_kind kind)
{
    struct st_sopro_state *state = solver->state;
    state->from_origin = kind == START_ORIGIN;
    state->gossip.control.inexact = solver->options->batch > 0;
    return gossip_start(solver, kind);
}

const struct solver_ops st_sopro_solver = GOSSIP_SOLVER_OPS(create, start);
