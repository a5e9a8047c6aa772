/* St-SoPro: the method of multipliers for consensus, with one proximal Newton step in place of each
 * minimisation. In each round, with g_i and h_i the gradient and Hessian of f_i on two batches,
 *     y_i = M sum_j w_ij (x_i - x_j)
 *     q_i <- q_i + beta y_i                                 (but not in the first round)
 *     x_i <- x_i - (h_i + D_i)^-1 (g_i + beta y_i + q_i)
 * The q_i sum to 0 only if the weights are symmetric, so the graph must be undirected. With fixed
 * batches it reaches a neighbourhood of the optimum of a smooth, strongly convex F. With whole
 * shards it is SoPro, which converges linearly.
 *
 * With --step or --beta, M = I as in the paper, and --step s makes D_i = I / s. Otherwise M is F's
 * Hessian at a recent check and D_i a multiple of it. That is the paper's method in the coordinates
 * where that Hessian is I, so the columns' units and correlations do not slow it. A batch that is
 * not given doubles in each round until it is the whole shard.
 *
 * Qiu, Zhu, Ou and Lu, "A stochastic second-order proximal method for distributed optimization",
 * Algorithm 1. */
#include "common/method/st_sopro.h"

#include "common/linalg/vector.h"
#include "common/method/method.h"
#include "common/method/quadratic.h"

#include <math.h>

#define MOST_DOUBLINGS 64 /* of a batch: past any shard, yet far from overflowing */

struct st_sopro_site {
    struct gossip_site peer; /* x_i */
    struct gossip_sampler for_gradient, for_hessian;
    struct st_sopro_settings settings;
    size_t round; /* of this epoch */
    double *q, *y, *g;
    double *preconditioner;  /* M, as a weighted sum over the rows; NULL if M = I */
    double *hessian;         /* the model's own, since a check overwrites site->hessian */
    struct quadratic *model; /* (h_i + D_i) / divisor */
    double divisor;
    bool model_is_whole; /* h_i is from all rows, and D_i is current */
};

static void create(struct site *site, struct pool *pool)
{
    const size_t size = site->problem.size;
    const size_t preconditioner_size = st_sopro_preconditioner_size(site->options, &site->problem);
    struct st_sopro_site *state = site->state = POOL_NEW(pool, struct st_sopro_site, 1);
    if (state == NULL)
        return;
    gossip_site_create(site, pool, 1);
    state->for_gradient.order = POOL_NEW(pool, uint32_t, site->data.x.rows);
    state->for_hessian.order = POOL_NEW(pool, uint32_t, site->data.x.rows);
    state->q = POOL_NEW(pool, double, size);
    state->y = POOL_NEW(pool, double, size);
    state->g = POOL_NEW(pool, double, size);
    state->preconditioner =
        preconditioner_size > 0 ? POOL_NEW(pool, double, preconditioner_size) : NULL;
    state->hessian = POOL_NEW(pool, double, triangle_size(size));
    state->model = quadratic_create(&site->problem, pool);
}

/* q_i = 0 or, if F's gradient is known, what q_i would be at an optimum: that less f_i's. */
static bool start(struct site *site, const double *gradient, struct error *error)
{
    struct st_sopro_site *state = site->state;
    const size_t size = site->problem.size;
    state->round = 0;
    gossip_sampler_reset(site, &state->for_gradient);
    gossip_sampler_reset(site, &state->for_hessian);
    vector_zero(size, state->q);
    if (gradient == NULL)
        return true;
    const double *x = state->peer.offer;
    struct sweep sweep = {site->rows, site->count, SWEEP_LOSS, x, .gradient = state->g};
    if (!gossip_sweep(site, &sweep, error))
        return false;
    gossip_local_gradient(site, x, state->g);
    vector_copy(size, gradient, state->q);
    vector_add(size, -1, state->g, state->q);
    return true;
}

static bool take_settings(struct st_sopro_site *state, const struct gossip_rounds_request *run,
                          struct error *error)
{
    const struct st_sopro_settings *held = &state->settings, *given = &run->st_sopro;
    if (!run->has_st_sopro)
        return error_protocol(error, "a task does not suit st-sopro");
    if (given->beta < 0 || given->proximal < 0 || given->coupling < 0 || given->first_share < 0 ||
        given->keep_hessian < 0)
        return error_protocol(error, "a task has a negative setting for st-sopro");
    state->model_is_whole &= given->beta == held->beta && given->proximal == held->proximal &&
                             given->coupling == held->coupling &&
                             given->first_share == held->first_share &&
                             given->keep_hessian == held->keep_hessian;
    state->settings = *given;
    return true;
}

static bool begin(struct site *site, const struct request *request,
                  const struct neighbourhood *near, struct error *error)
{
    struct st_sopro_site *state = site->state;
    const size_t preconditioner_size = st_sopro_preconditioner_size(site->options, &site->problem);
    struct gossip_setup setup;
    if (near->directed)
        return error_input(error, "st-sopro needs an undirected graph; use --graph ring, or "
                                  "--method gt-saga on this one");
    if (!gossip_begin(site, request, near, preconditioner_size, &setup, error) ||
        !site_check_rows(site, gossip_batch_size(site, site->options->hessian_batch, 1), error))
        return false;
    if (request->kind == REQUEST_GOSSIP_ROUNDS)
        return take_settings(state, &request->gossip_rounds, error);
    state->model_is_whole = false;
    vector_copy(preconditioner_size, setup.preconditioner, state->preconditioner);
    return !setup.first || start(site, setup.gradient, error);
}

/* Turns the triangle of a batch into the model. The model adds the penalty once, and D_i = d M
 * holds it d times more, so all is divided by 1 + d. */
static void load_model(struct site *site, struct gossip_batch batch)
{
    struct st_sopro_site *state = site->state;
    const size_t size = site->problem.size;
    const struct neighbourhood *near = state->peer.near;
    const double d = state->settings.proximal + state->settings.coupling * (1 - near->own_weight);
    state->divisor = state->preconditioner != NULL ? 1 + d : 1;
    vector_scale(triangle_size(size), (double)near->peers * batch.scale / state->divisor,
                 state->hessian);
    if (state->preconditioner != NULL)
        vector_add(triangle_size(size), d / state->divisor, state->preconditioner, state->hessian);
    for (size_t k = 0; state->preconditioner == NULL && k < size; k++)
        state->hessian[triangle_index(k, k)] += d * site->problem.weight;
    quadratic_load(state->model, state->hessian, 0);
    state->model_is_whole = batch.count == site->count;
}

/* Fills g, and renews the model unless the old one will do. Automatic batches are the same for the
 * gradient and the Hessian, since a row that is only in the gradient would cause a long step. */
static bool evaluate(struct site *site, struct error *error)
{
    struct st_sopro_site *state = site->state;
    const struct fit_options *options = site->options;
    const double *x = state->peer.offer;
    const double share =
        state->settings.first_share * exp2(fmin((double)state->round, MOST_DOUBLINGS));
    const struct gossip_batch first =
        gossip_draw(site, &state->for_gradient, gossip_batch_size(site, options->batch, share));
    const struct gossip_batch second =
        options->batch + options->hessian_batch == 0
            ? first
            : gossip_draw(site, &state->for_hessian,
                          gossip_batch_size(site, options->hessian_batch, share));
    const bool keep = state->model_is_whole &&
                      (state->settings.keep_hessian > 0 || site->problem.loss->quadratic);
    const bool together = first.rows == second.rows;

    struct sweep gradient = {
        first.rows, first.count,          SWEEP_LOSS,
        x,          .gradient = state->g, .hessian = together && !keep ? state->hessian : NULL};
    struct sweep hessian = {second.rows, second.count, SWEEP_LOSS, x, .hessian = state->hessian};
    if (!gossip_sweep(site, &gradient, error) ||
        (!together && !keep && !gossip_sweep(site, &hessian, error)))
        return false;
    vector_scale(site->problem.size, first.scale, state->g);
    gossip_local_gradient(site, x, state->g);
    if (!keep)
        load_model(site, second);
    return true;
}

static void find_y(struct site *site, const double *const *heard)
{
    struct st_sopro_site *state = site->state;
    const struct problem *problem = &site->problem;
    gossip_disagreement(site, heard, state->preconditioner != NULL ? site->scratch : state->y);
    if (state->preconditioner == NULL)
        return;
    vector_zero(problem->size, state->y);
    triangle_multiply(problem->size, 1 / problem->weight, state->preconditioner, site->scratch,
                      state->y);
    vector_add(problem->penalised, problem->l2, site->scratch, state->y);
}

static bool mix(struct site *site, const double *const *heard, size_t *rows, struct error *error)
{
    struct st_sopro_site *state = site->state;
    const size_t size = site->problem.size;
    const double beta = state->settings.beta;
    double *x = state->peer.offer, *step = site->scratch;
    if (state->peer.overflow)
        return true;
    if (!evaluate(site, error))
        return false;
    find_y(site, heard);
    if (state->round++ > 0)
        vector_add(size, beta, state->y, state->q);
    vector_add(size, 1, state->q, state->g);
    vector_add(size, beta, state->y, state->g);
    state->peer.overflow = !isfinite(quadratic_step(state->model, x, state->g, step));
    vector_add(size, 1 / state->divisor, step, x);
    *rows += state->peer.rows;
    state->peer.rows = 0;
    return true;
}

static const struct site_ops site_ops = {
    .create = create,
    .forget = gossip_forget,
    .begin = begin,
    .offer = gossip_offer,
    .mix = mix,
    .end = gossip_end,
};

const struct method method_st_sopro = {
    .name = "st-sopro",
    .topologies = ON_GOSSIP,
    .settings = "step beta batch hessian-batch order",
    .holds_hessian = true,
    .max_passes = 20000,
    .solver = &st_sopro_solver,
    .site = &site_ops,
};
