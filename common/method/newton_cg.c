/* newton-cg: Hessian-free Newton, for problems too wide for a d x d matrix.
 *
 * At each point it solves H p = -g roughly by preconditioned conjugate gradients, where a product
 * with H is one round, and searches along p (line_search.h). The nearer the optimum, the more
 * exactly it solves. Its memory is a few vectors.
 *
 * With l1, g is the least subgradient, and the solve runs over the coefficients that are free to
 * move. One that is about to reach 0 is sent there instead, and none may cross it: a two-metric
 * projection. */
#include "common/linalg/vector.h"
#include "common/method/convergence.h"
#include "common/method/cost.h"
#include "common/method/line_search.h"
#include "common/method/method.h"
#include "common/method/preconditioner.h"

#include <math.h>

/* The forcing term: a solve ends when its residual is this share of the gradient. Between the two
 * bounds it is the root of the gradient's fall so far, which gives superlinear convergence. */
#define MOST_FORCING 0.1
#define LEAST_FORCING 1e-4
#define TOL_SHARE 0.7 /* solving far past what --tol asks would be wasted */

/* With l1 the free coefficients may be collinear, so H's diagonal is raised by a share of itself,
 * as Levenberg and Marquardt do. That shrinks after a whole step, and grows after a shortened one.
 */
#define FIRST_DAMPING 0.01
#define DAMPING_DECREASE 0.3
#define DAMPING_INCREASE 4

enum {
    MOST_PRODUCTS = 500,       /* for one step; a fresh gradient is then worth more */
    MOST_STALLS = 6,           /* accepted steps without progress, before giving up */
    MOST_REJECTED_STALLS = 12, /* likewise, while trial points are being rejected */
    SAMPLE_PER_COLUMN = 40,    /* rows, which are enough for a block that only preconditions */
};

struct newton_cg_state {
    struct line_search search;
    struct preconditioner preconditioner; /* M */
    double first_norm, least_gap;
    double damping;
    size_t products_on_blocks; /* since the preconditioner's blocks were formed */

    /* The conjugate gradient solve under way, whose solution is search.step. */
    double *residual, *direction, *work;
    double rho;       /* residual' M^-1 residual */
    double tolerance; /* for the residual's norm */
    double predicted_gain;
    size_t products;
};

static void create(struct solver *solver, struct pool *pool)
{
    struct newton_cg_state *state = solver->state = POOL_NEW(pool, struct newton_cg_state, 1);
    if (state == NULL)
        return;
    state->residual = POOL_NEW(pool, double, solver->problem.size);
    state->direction = POOL_NEW(pool, double, solver->problem.size);
    state->work = POOL_NEW(pool, double, solver->problem.size);
    line_search_create(&state->search, solver, pool);
    preconditioner_create(&state->preconditioner, solver, pool);
}

/* The blocks are formed anew once the products made with the old ones have cost half as much. */
static bool wants_blocks(const struct solver *solver)
{
    const struct newton_cg_state *state = solver->state;
    const double blocks_cost = cost_of_hessian(solver) / (double)(solver->problem.outputs + 1);
    return state->preconditioner.factors != NULL && solver->problem.l1 == 0 &&
           (!state->preconditioner.has_blocks ||
            (double)state->products_on_blocks * cost_of_gradient(solver) >= blocks_cost / 2);
}

/* A class's second derivative at a row averages about F over the number of classes. */
static double sampling_threshold(const struct solver *solver)
{
    const struct newton_cg_state *state = solver->state;
    const struct problem *problem = &solver->problem;
    const double mean = fmin(state->search.objective, 1) / (double)problem->outputs;
    return mean * problem->weight / (SAMPLE_PER_COLUMN * (double)problem->width);
}

static struct action ask_evaluation(const struct solver *solver)
{
    const bool blocks = wants_blocks(solver);
    struct request request =
        request_evaluation(solver->theta, blocks ? HESSIAN_CLASS_BLOCKS : HESSIAN_DIAGONAL);
    request.evaluate.accuracy.single_precision = true;
    request.evaluate.accuracy.sampling_threshold = blocks ? sampling_threshold(solver) : 0;
    return action_pass(request);
}

static struct action start(struct solver *solver, enum start_kind kind)
{
    struct newton_cg_state *state = solver->state;
    line_search_reset(&state->search);
    state->search.projected = solver->problem.l1 > 0;
    state->preconditioner.has_blocks = false;
    state->first_norm = 0;
    state->least_gap = INFINITY;
    state->damping = solver->problem.l1 > 0 ? FIRST_DAMPING : 0;
    state->products = state->products_on_blocks = 0;
    return kind == START_ORIGIN ? ask_evaluation(solver) : line_search_ask_origin(solver);
}

static double subgradient(const struct solver *solver, size_t i)
{
    const struct newton_cg_state *state = solver->state;
    return problem_subgradient(&solver->problem, state->search.base, state->search.gradient, i);
}

static double diagonal(const struct solver *solver, size_t i)
{
    const struct newton_cg_state *state = solver->state;
    return preconditioner_diagonal(&state->preconditioner, &solver->problem, i);
}

/* With l1: the coefficient is held at 0, or so near that a step of its own would take it there. */
static bool is_bound(const struct solver *solver, size_t i)
{
    const struct newton_cg_state *state = solver->state;
    const double theta = state->search.base[i];
    const double gradient = subgradient(solver, i);
    return theta == 0 ? gradient == 0 : gradient / theta >= diagonal(solver, i);
}

static void project_on_free(const struct solver *solver, double *vector)
{
    for (size_t i = 0; solver->problem.l1 > 0 && i < solver->problem.penalised; i++)
        if (vector[i] != 0 && is_bound(solver, i))
            vector[i] = 0;
}

static struct action take_step(struct solver *solver)
{
    struct newton_cg_state *state = solver->state;
    struct line_search *search = &state->search;
    for (size_t i = 0; solver->problem.l1 > 0 && i < solver->problem.penalised; i++)
        if (is_bound(solver, i) ||
            (search->base[i] == 0 && search->step[i] * subgradient(solver, i) > 0))
            search->step[i] = -search->base[i];
    line_search_advance(search, solver);
    return ask_evaluation(solver);
}

/* Turns the residual into the next direction and asks for its product, unless the solve is done. */
static struct action next_direction(struct solver *solver)
{
    struct newton_cg_state *state = solver->state;
    const size_t size = solver->problem.size;
    const double norm = sqrt(vector_dot(size, state->residual, state->residual));
    if (state->products > 0 && (norm <= state->tolerance || state->products >= MOST_PRODUCTS))
        return take_step(solver);

    double *direction = state->work;
    preconditioner_apply(&state->preconditioner, &solver->problem, state->residual, direction);
    project_on_free(solver, direction);
    const double rho = vector_dot(size, state->residual, direction);
    if (state->products > 0)
        vector_add(size, rho / state->rho, state->direction, direction);
    state->rho = rho;
    if (!(rho > 0) || !vector_is_finite(size, direction))
        return take_step(solver);
    state->work = state->direction;
    state->direction = direction;
    return action_pass(request_at(REQUEST_PRODUCT, direction));
}

static struct action take_product(struct solver *solver, const struct answer *total)
{
    struct newton_cg_state *state = solver->state;
    const struct problem *problem = &solver->problem;
    double *product = state->work;
    double curvature = 0;
    if (!total->overflow) {
        problem_gradient(problem, state->direction, total->product, product);
        for (size_t i = 0; state->damping > 0 && i < problem->size; i++)
            product[i] += state->damping * diagonal(solver, i) * state->direction[i];
        project_on_free(solver, product);
        curvature = vector_dot(problem->size, state->direction, product);
    }
    const double alpha = state->rho / curvature;
    if (!(curvature > 0) || !isfinite(alpha) || !isfinite(curvature)) {
        if (state->products == 0)
            vector_copy(problem->size, state->direction, state->search.step);
        return take_step(solver);
    }
    vector_add(problem->size, alpha, state->direction, state->search.step);
    vector_add(problem->size, -alpha, product, state->residual);
    state->predicted_gain += alpha * state->rho / 2;
    state->products++;
    state->products_on_blocks++;
    return next_direction(solver);
}

static struct action take_total(struct solver *solver, enum request_kind kind,
                                const struct answer *total)
{
    struct newton_cg_state *state = solver->state;
    if (kind == REQUEST_PRODUCT)
        return take_product(solver, total);
    line_search_take_origin(&state->search, solver, total);
    return ask_evaluation(solver);
}

static struct action begin_solve(struct solver *solver, const struct evaluation *at)
{
    struct newton_cg_state *state = solver->state;
    const size_t size = solver->problem.size;
    state->first_norm = fmax(state->first_norm, at->grad_norm);
    const double forcing = fmin(MOST_FORCING, sqrt(at->grad_norm / state->first_norm));
    state->tolerance =
        fmax(fmax(forcing, LEAST_FORCING) * at->grad_norm, TOL_SHARE * solver->options->tol);
    state->predicted_gain = 0;
    state->products = 0;
    for (size_t i = 0; i < size; i++)
        state->residual[i] = solver->problem.l1 > 0 ? -subgradient(solver, i) : -at->gradient[i];
    project_on_free(solver, state->residual);
    vector_zero(size, state->search.step);
    return next_direction(solver);
}

/* What the last solve predicted, or what a diagonal Newton step does, whichever is more. */
static double estimate_gap(const struct solver *solver)
{
    const struct newton_cg_state *state = solver->state;
    double twice_gap = 0;
    for (size_t i = 0; i < solver->problem.size; i++)
        if (subgradient(solver, i) != 0)
            twice_gap += pow(subgradient(solver, i), 2) / diagonal(solver, i);
    return fmax(state->predicted_gain, twice_gap / 2);
}

static struct action take_evaluation(struct solver *solver, const struct evaluation *at)
{
    struct newton_cg_state *state = solver->state;
    struct line_search *search = &state->search;
    if (at->form == HESSIAN_CLASS_BLOCKS)
        state->products_on_blocks = 0;
    if (convergence_check(solver, at))
        return action_done();
    const bool whole_step = search->length == 1;
    const enum trial trial = line_search_judge(search, solver, at);
    if (trial == TRIAL_FAILED)
        return action_failed();
    if (trial == TRIAL_ACCEPTED && search->stalls > 0) {
        const double gap = estimate_gap(solver);
        search->stalls = gap < GAP_PROGRESS * state->least_gap ? 0 : search->stalls;
        state->least_gap = fmin(state->least_gap, gap);
    }
    if (search->stalls >= (trial == TRIAL_ACCEPTED ? MOST_STALLS : MOST_REJECTED_STALLS))
        return action_stalled(estimate_gap(solver) + fabs(at->objective - search->objective));
    if (trial != TRIAL_ACCEPTED)
        return ask_evaluation(solver);
    state->damping = fmin(state->damping * (whole_step ? DAMPING_DECREASE : DAMPING_INCREASE), 1);
    preconditioner_take(&state->preconditioner, &solver->problem, at);
    return begin_solve(solver, at);
}

static void archive_state(struct solver *solver, struct archive *archive)
{
    struct newton_cg_state *state = solver->state;
    double *const numbers[] = {&state->rho,        &state->tolerance, &state->predicted_gain,
                               &state->first_norm, &state->least_gap, &state->damping};
    line_search_archive(&state->search, solver, archive);
    preconditioner_archive(&state->preconditioner, &solver->problem, archive);
    archive_vector(archive, state->residual, solver->problem.size);
    archive_vector(archive, state->direction, solver->problem.size);
    archive_count(archive, &state->products, MOST_PRODUCTS);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        archive_number(archive, numbers[i]);
}

static const struct solver_ops solver_half = {
    .create = create,
    .start = start,
    .take_evaluation = take_evaluation,
    .take_total = take_total,
    .archive = archive_state,
};

const struct method method_newton_cg = {
    .name = "newton-cg",
    .topologies = ON_STAR | ON_WALK,
    .fits_l1_and_classes = true,
    .max_passes = 20000,
    .solver = &solver_half,
};
