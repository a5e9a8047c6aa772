/* newton-cg: Hessian-free Newton, for problems too wide for a d x d matrix.
 *
 * At each point it solves H p = -g roughly by preconditioned conjugate gradients, where a product
 * with H is one round, and searches along p (descent.h). The nearer the optimum, the more exactly
 * it solves. Memory is a few vectors.
 *
 * With l1, g is the least subgradient and the solve runs over the coefficients that are free to
 * move. One that is about to reach 0 is sent there instead, and none may cross it: a two-metric
 * projection. */
#include "common/linalg/vector.h"
#include "common/method/descent.h"
#include "common/method/method.h"
#include "common/method/preconditioner.h"

#include <math.h>

enum {
    MOST_PRODUCTS = 500, /* for one step */
    MOST_STALLS = 6,
    SAMPLE_PER_COLUMN = 40,
};

struct centre_state {
    struct descent descent;
    struct preconditioner preconditioner;
    double *residual, *direction, *work;
    double agreement; /* the residual, squared in the inverse of M */
    double target;    /* for the residual's norm */
    double gain;      /* that the step so far promises */
    double first_norm, least_gap;
    double damping; /* with l1: a share of the diagonal, raised when steps have to be shortened */
    size_t products, products_on_blocks;
};

static void create(struct centre *centre, struct pool *pool)
{
    struct centre_state *state = centre->state = POOL_NEW(pool, struct centre_state, 1);
    if (state == NULL)
        return;
    state->residual = POOL_NEW(pool, double, centre->problem.size);
    state->direction = POOL_NEW(pool, double, centre->problem.size);
    state->work = POOL_NEW(pool, double, centre->problem.size);
    descent_create(&state->descent, centre, pool);
    preconditioner_create(&state->preconditioner, centre, pool);
}

/* Blocks are formed anew once the products made with the old ones have cost half as much as that.
 */
static bool wants_blocks(const struct centre *centre)
{
    const struct centre_state *state = centre->state;
    const double blocks = cost_of_hessian(centre) / (double)(centre->problem.outputs + 1);
    return state->preconditioner.factors != NULL && centre->problem.l1 == 0 &&
           (!state->preconditioner.has_blocks ||
            (double)state->products_on_blocks * cost_of_gradient(centre) >= blocks / 2);
}

/* A class's curvature at a row averages about F over the number of classes. This grain leaves a
 * sample of so many rows for each column, or every row that matters. */
static double grain_for_blocks(const struct centre *centre)
{
    const struct problem *problem = &centre->problem;
    const double mean = fmin(centre->state->descent.objective, 1) / (double)problem->outputs;
    return mean * problem->weight / (SAMPLE_PER_COLUMN * (double)problem->width);
}

static void open_evaluation(struct centre *centre)
{
    const bool blocks = wants_blocks(centre);
    centre_open_round(centre, &(struct round_request){
                                  .kind = CURVET__TASK__KIND__EVALUATE,
                                  .point = centre->theta,
                                  .curvature = blocks ? CURVET__TASK__CURVATURE__BLOCKS
                                                      : CURVET__TASK__CURVATURE__DIAGONAL,
                                  .single = true,
                                  .grain = blocks ? grain_for_blocks(centre) : 0,
                                  .hold = true,
                                  .for_update = true,
                              });
}

static void start(struct centre *centre, enum start_kind kind)
{
    struct centre_state *state = centre->state;
    descent_reset(&state->descent);
    state->descent.projected = centre->problem.l1 > 0;
    state->preconditioner.has_blocks = false;
    state->first_norm = 0;
    state->least_gap = INFINITY;
    state->damping = centre->problem.l1 > 0 ? 0.01 : 0;
    state->products = state->products_on_blocks = 0;
    if (kind == START_ORIGIN)
        open_evaluation(centre);
    else
        descent_ask_ceiling(centre, true);
}

static double slope_at(const struct centre *centre, size_t i)
{
    const struct descent *descent = &centre->state->descent;
    return problem_subgradient(&centre->problem, descent->base, descent->gradient, i);
}

/* With l1: at 0 and held there, or so near that a step of its own would take it there. */
static bool is_bound(const struct centre *centre, size_t i)
{
    const struct centre_state *state = centre->state;
    const double theta = state->descent.base[i];
    const double slope = slope_at(centre, i);
    if (theta == 0)
        return slope == 0;
    return slope / theta >= preconditioner_diagonal(&state->preconditioner, &centre->problem, i);
}

static void keep_to_free(const struct centre *centre, double *vector)
{
    for (size_t i = 0; centre->problem.l1 > 0 && i < centre->problem.penalised; i++)
        if (vector[i] != 0 && is_bound(centre, i))
            vector[i] = 0;
}

static void take_step(struct centre *centre)
{
    struct descent *descent = &centre->state->descent;
    for (size_t i = 0; centre->problem.l1 > 0 && i < centre->problem.penalised; i++)
        if (is_bound(centre, i) ||
            (descent->base[i] == 0 && descent->step[i] * slope_at(centre, i) > 0))
            descent->step[i] = -descent->base[i];
    descent_advance(descent, centre);
    open_evaluation(centre);
}

/* Turns the residual into the next direction and asks for its product, unless the step is done. */
static void go_on(struct centre *centre)
{
    struct centre_state *state = centre->state;
    const size_t size = centre->problem.size;
    const double left = sqrt(vector_dot(size, state->residual, state->residual));
    if (state->products > 0 && (left <= state->target || state->products >= MOST_PRODUCTS)) {
        take_step(centre);
        return;
    }
    preconditioner_apply(&state->preconditioner, &centre->problem, state->residual, state->work);
    keep_to_free(centre, state->work);
    const double agreement = vector_dot(size, state->residual, state->work);
    if (state->products > 0)
        vector_add(size, agreement / state->agreement, state->direction, state->work);
    state->agreement = agreement;
    if (!(agreement > 0) || !vector_is_finite(size, state->work)) {
        take_step(centre);
        return;
    }
    double *const spare = state->direction;
    state->direction = state->work;
    state->work = spare;
    centre_open_round(centre, &(struct round_request){CURVET__TASK__KIND__PRODUCT, state->direction,
                                                      .hold = true, .for_update = true});
}

static void take_product(struct centre *centre, const Curvet__Reply *sum)
{
    struct centre_state *state = centre->state;
    const struct problem *problem = &centre->problem;
    double *product = state->work;
    double curve = 0;
    if (!sum->overflow) {
        problem_gradient(problem, state->direction, sum->vector, product);
        for (size_t i = 0; state->damping > 0 && i < problem->size; i++)
            product[i] += state->damping *
                          preconditioner_diagonal(&state->preconditioner, problem, i) *
                          state->direction[i];
        keep_to_free(centre, product);
        curve = vector_dot(problem->size, state->direction, product);
    }
    const double length = state->agreement / curve;
    if (!(curve > 0) || !isfinite(length) || !isfinite(curve)) {
        if (state->products == 0)
            vector_copy(problem->size, state->direction, state->descent.step);
        take_step(centre);
        return;
    }
    vector_add(problem->size, length, state->direction, state->descent.step);
    vector_add(problem->size, -length, product, state->residual);
    state->gain += length * state->agreement / 2;
    state->products++;
    state->products_on_blocks++;
    go_on(centre);
}

static void summed(struct centre *centre, const Curvet__Reply *sum)
{
    if (isfinite(centre->state->descent.objective) && (sum->overflow || sum->n_vector > 0)) {
        take_product(centre, sum);
    } else {
        descent_take_ceiling(&centre->state->descent, centre, sum);
        open_evaluation(centre);
    }
}

static void begin_solve(struct centre *centre, const struct evaluation *at)
{
    struct centre_state *state = centre->state;
    const size_t size = centre->problem.size;
    state->first_norm = fmax(state->first_norm, at->grad_norm);
    /* Solving far past what --tol asks would be wasted. */
    const double forcing = fmin(0.1, sqrt(at->grad_norm / state->first_norm));
    state->target = fmax(fmax(forcing, 1e-4) * at->grad_norm, 0.7 * centre->options->tol);
    state->gain = 0;
    state->products = 0;
    for (size_t i = 0; i < size; i++)
        state->residual[i] = centre->problem.l1 > 0 ? -slope_at(centre, i) : -at->gradient[i];
    keep_to_free(centre, state->residual);
    vector_zero(size, state->descent.step);
    go_on(centre);
}

/* What the last solve promised, or single coefficients do, whichever is more. */
static double gap_left(const struct centre *centre)
{
    double twice = 0;
    for (size_t i = 0; i < centre->problem.size; i++)
        if (slope_at(centre, i) != 0)
            twice += pow(slope_at(centre, i), 2) /
                     preconditioner_diagonal(&centre->state->preconditioner, &centre->problem, i);
    return fmax(centre->state->gain, twice / 2);
}

static void evaluated(struct centre *centre, const struct evaluation *at)
{
    struct centre_state *state = centre->state;
    struct descent *descent = &state->descent;
    if (at->form == CURVET__TASK__CURVATURE__BLOCKS)
        state->products_on_blocks = 0;
    if (centre_settle(centre, at, NAN))
        return;
    const bool whole_step = descent->length == 1;
    const enum trial trial = descent_judge(descent, centre, at);
    if (trial == TRIAL_HOPELESS)
        return;
    /* A rare level can still be on its way when neither F nor the gradient's norm shows it. */
    if (trial == TRIAL_ACCEPTED && descent->stalls > 0) {
        const double gap = gap_left(centre);
        descent->stalls = gap < 0.7 * state->least_gap ? 0 : descent->stalls;
        state->least_gap = fmin(state->least_gap, gap);
    }
    if (descent->stalls >= (trial == TRIAL_ACCEPTED ? MOST_STALLS : 2 * MOST_STALLS)) {
        centre_reach_floor(centre, at, gap_left(centre) + fabs(at->objective - descent->objective));
    } else if (trial == TRIAL_ACCEPTED) {
        state->damping = fmin(state->damping * (whole_step ? 0.3 : 4), 1);
        preconditioner_take(&state->preconditioner, &centre->problem, at);
        begin_solve(centre, at);
    } else {
        open_evaluation(centre);
    }
}

static void archive_state(struct centre *centre, struct archive *archive)
{
    struct centre_state *state = centre->state;
    double *const numbers[] = {&state->agreement,  &state->target,    &state->gain,
                               &state->first_norm, &state->least_gap, &state->damping};
    descent_archive(&state->descent, centre, archive);
    preconditioner_archive(&state->preconditioner, &centre->problem, archive);
    archive_vector(archive, state->residual, centre->problem.size);
    archive_vector(archive, state->direction, centre->problem.size);
    archive_count(archive, &state->products, MOST_PRODUCTS);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        archive_number(archive, numbers[i]);
}

const struct method method_newton_cg = {
    .name = "newton-cg",
    .topologies = ON_STAR | ON_WALK,
    .settings = "",
    .general = true,
    .max_passes = 20000,
    .centre = &(const struct centre_ops){.create = create,
                                         .start = start,
                                         .evaluated = evaluated,
                                         .summed = summed,
                                         .archive = archive_state},
};
