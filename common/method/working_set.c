/* working-set: proximal Newton on a few of the coefficients, for a lasso on wide data.
 *
 * Each round gives the gradient for all coefficients, and the Hessian only for a working set: those
 * that are not 0, and the zeros that are likeliest to move (set_choice.h). The solver minimises the
 * quadratic model with its l1 term over that set, exactly (lasso.h), and searches along the step
 * (line_search.h). The gradient shows which other zeros violate their optimality condition, and
 * they join the set that the next round asks about. So one round both takes a Newton step and grows
 * the set. The working sets are after Johnson and Guestrin's Blitz (2015).
 *
 * Sites only answer rounds, and remember nothing. If too many coefficients leave 0, or there is no
 * l1 to hold them there, the method gives way to another. */
#include "common/linalg/lasso.h"
#include "common/linalg/vector.h"
#include "common/method/capacity.h"
#include "common/method/convergence.h"
#include "common/method/cost.h"
#include "common/method/line_search.h"
#include "common/method/method.h"
#include "common/method/set_choice.h"

#include <math.h>
#include <string.h>

/* A step that gains less than this share of F leaves the Hessian as good as new. */
#define SMALL_STEP_SHARE 1e-7
#define TINY_STEP_SHARE 1e-13 /* and one that gains less than this is lost in its rounding */
/* A set needs this much room for zeros to be tried in. */
#define MOST_SUPPORT_SHARE 0.9

enum {
    MOST_STALLS = 6,           /* accepted steps without progress, before giving up */
    MOST_REJECTED_STALLS = 12, /* likewise, while trial points are being rejected */

    SMALL_SET = 300, /* its Hessian costs too little to risk an extra round for */

    /* A set may grow until a fit's Hessians and factorisations would cost as much as the products
     * that conjugate gradients take. They take far more with fewer rows than coefficients, and
     * then a set may always have the last size, at which a factorisation takes 0.1 s. */
    TYPICAL_HESSIANS = 10,
    TYPICAL_FACTORISATIONS = 20,
    TALL_PRODUCTS = 60,
    WIDE_PRODUCTS = 1000,
    WIDE_ALLOWED_SET = 2000,
    SET_HESSIAN_COPIES = 12, /* in triangles: two squares with room to grow, and the messages' */
};

struct working_set_state {
    struct line_search search;
    struct pool *pool;  /* from which the model grows */
    struct lasso model; /* of F on the held set */
    /* The set whose Hessian the model holds, and the one that the open round asks about. */
    struct coefficient_set held, asked;
    uint32_t *held_indices, *asked_indices;
    size_t limit; /* on a set's size */
    double *work, *predicted;
    double least_gap;  /* half the squared Newton decrement, on the held set */
    bool checking;     /* the open round is the stopping rule's exact check */
    bool step_put_off; /* the open round is at the same point as the last, with a larger set */
};

static void create(struct solver *solver, struct pool *pool)
{
    struct working_set_state *state = solver->state = POOL_NEW(pool, struct working_set_state, 1);
    if (state == NULL)
        return;
    state->pool = pool;
    state->held_indices = POOL_NEW(pool, uint32_t, solver->problem.size);
    state->asked_indices = POOL_NEW(pool, uint32_t, solver->problem.size);
    state->work = POOL_NEW(pool, double, solver->problem.size);
    state->predicted = POOL_NEW(pool, double, solver->problem.size);
    line_search_create(&state->search, solver, pool);
    vector_setup();
}

static bool set_pays(const struct solver *solver, size_t side)
{
    const double sites = (double)solver->sites;
    const bool wide = solver->problem.size > solver->totals->rows;
    const double with_set = TYPICAL_HESSIANS * (cost_of_set_hessian(solver, side) / sites +
                                                sites * cost_of_triangle(side)) +
                            TYPICAL_FACTORISATIONS * cost_of_solve(side);
    const double without = (wide ? WIDE_PRODUCTS : TALL_PRODUCTS) *
                           (cost_of_gradient(solver) / sites + solver->round_trip);
    return capacity_allows_hessian(side, SET_HESSIAN_COPIES, solver->memory) &&
           (side <= (wide ? WIDE_ALLOWED_SET : SMALL_SET) || with_set < without);
}

static size_t largest_set(const struct solver *solver)
{
    size_t pays = 0;
    for (size_t too_large = solver->problem.size + 1; too_large - pays > 1;) {
        const size_t middle = pays + (too_large - pays) / 2;
        if (set_pays(solver, middle))
            pays = middle;
        else
            too_large = middle;
    }
    return pays;
}

static bool is_too_dense(const struct solver *solver)
{
    const struct working_set_state *state = solver->state;
    return state->limit < solver->problem.size &&
           (double)set_count_support(&solver->problem, solver->theta) >=
               MOST_SUPPORT_SHARE * (double)state->limit;
}

/* Asks about theta, with a new set that is chosen by the given gradient. */
static struct action ask_with_set(struct solver *solver, const double *gradient)
{
    struct working_set_state *state = solver->state;
    if (is_too_dense(solver))
        return action_give_way();
    state->asked = set_choose(&solver->problem, solver->theta, gradient, state->limit,
                              state->asked_indices, state->work);
    struct request request = request_evaluation(solver->theta, HESSIAN_SET);
    request.evaluate.set = state->asked;
    return action_pass(request);
}

static struct action start(struct solver *solver, enum start_kind kind)
{
    struct working_set_state *state = solver->state;
    if (solver->problem.l1 == 0)
        return action_give_way();
    line_search_reset(&state->search);
    state->limit = largest_set(solver);
    state->held.count = 0;
    state->least_gap = INFINITY;
    state->checking = state->step_put_off = false;
    /* A dense --init says little about where the zeros are. */
    if (kind == START_GIVEN && is_too_dense(solver))
        vector_copy(solver->problem.size, solver->origin, solver->theta);
    /* A fold starts from its fit with a stronger penalty, which is no worse than the origin. */
    return kind == START_ORIGIN || solver->is_fold ? ask_with_set(solver, solver->last_gradient)
                                                   : line_search_ask_origin(solver);
}

static struct action take_total(struct solver *solver, enum request_kind kind,
                                const struct answer *total)
{
    struct working_set_state *state = solver->state;
    (void)kind;
    line_search_take_origin(&state->search, solver, total);
    return ask_with_set(solver, solver->last_gradient);
}

/* Makes the asked set the held one. */
static bool take_hessian(struct solver *solver, const double *triangle)
{
    struct working_set_state *state = solver->state;
    const struct problem *problem = &solver->problem;
    struct lasso *model = &state->model;
    const size_t side = state->asked.count;
    const double scale = 1 / problem->weight;
    if (!lasso_reserve(model, side, state->pool))
        return error_no_memory(solver->error);
    memcpy(state->held_indices, state->asked_indices, side * sizeof *state->held_indices);
    state->held = (struct coefficient_set){state->held_indices, side};
    model->side = side;
    model->penalised = 0;
    model->l1 = problem->l1;
    triangle_unpack(side, scale, triangle, model->square);
    for (size_t a = 0; a < side && state->held_indices[a] < problem->penalised; a++) {
        model->square[a * side + a] = fmax(model->square[a * side + a], 0) + problem->l2;
        model->penalised++;
    }
    return true;
}

/* Fills search.step with Newton's on the held set, and returns the gap that it predicts. That is
 * not finite if the Hessian cannot be used. */
static double find_step(struct solver *solver, const struct evaluation *at)
{
    struct working_set_state *state = solver->state;
    struct lasso *model = &state->model;
    const uint32_t *indices = state->held_indices;
    double *step = state->search.step;
    for (size_t a = 0; a < model->side; a++) {
        model->point[a] = at->point[indices[a]];
        model->gradient[a] = at->gradient[indices[a]];
    }
    vector_zero(solver->problem.size, step);
    const bool solved = lasso_solve(model);
    solver->busy_seconds += cost_of_flops(model->flops);
    if (!solved)
        return INFINITY;
    double change = 0;
    for (size_t a = 0; a < model->side; a++) {
        const size_t i = indices[a];
        step[i] = model->point[a] - at->point[i];
        const double l1 = a < model->penalised ? model->l1 : 0;
        change += at->gradient[i] * step[i] + l1 * (fabs(model->point[a]) - fabs(at->point[i]));
    }
    problem_centre_classes(&solver->problem, step);
    return fabs(change) / 2;
}

/* Whether the step left most of the set's violators at 0. Those outside the set are weaker still,
 * so the step has probably cured them too, and they are not worth a larger Hessian. */
static bool step_passed_over_zeros(const struct solver *solver, const struct evaluation *at)
{
    const struct working_set_state *state = solver->state;
    size_t violators = 0, moved = 0;
    for (size_t a = 0; a < state->model.penalised; a++) {
        const size_t i = state->held_indices[a];
        violators += at->point[i] == 0 && fabs(at->gradient[i]) > solver->problem.l1;
        moved += at->point[i] == 0 && solver->theta[i] != 0;
    }
    return 2 * moved < violators;
}

/* The model's gradient after the step, which knows only the held set. */
static const double *predict_gradient(const struct solver *solver)
{
    const struct working_set_state *state = solver->state;
    vector_zero(solver->problem.size, state->predicted);
    for (size_t a = 0; a < state->held.count; a++)
        state->predicted[state->held_indices[a]] = state->model.gradient[a];
    return state->predicted;
}

static struct action ask_check(struct solver *solver)
{
    struct working_set_state *state = solver->state;
    state->checking = true;
    return action_pass(convergence_request(solver, solver->theta));
}

static struct action step_from(struct solver *solver, const struct evaluation *at, bool checked)
{
    struct working_set_state *state = solver->state;
    struct line_search *search = &state->search;
    const size_t violators = set_count_violators(&solver->problem, at->gradient, state->held);
    const double gap = find_step(solver, at);
    if (!isfinite(gap))
        return action_give_way();
    const bool set_solved = convergence_gap_suffices(solver, at->objective, gap);
    log_debug(solver->log, "working_set",
              "%zu coefficients in the set, %zu of them not 0; %zu more should join",
              state->held.count, set_count_support(&solver->problem, at->point), violators);
    if (!set_solved && gap < GAP_PROGRESS * state->least_gap)
        search->stalls = 0;
    state->least_gap = fmin(state->least_gap, gap);

    /* With no violator, this is the whole problem's Newton decrement, by which `newton` stops. */
    if (set_solved && violators == 0 && solver->is_fold)
        return action_done();
    if (search->stalls >= MOST_STALLS && checked)
        return action_stalled(violators == 0 ? gap : convergence_gap(solver, at));
    /* A step that is only rounding could be rejected, and the new set's Hessian with it. But
     * rounding may also make violators, so steps are not put off twice in a row. */
    const bool tiny_step = set_solved || gap <= TINY_STEP_SHARE * fabs(at->objective);
    state->step_put_off = tiny_step && violators > 0 && !state->step_put_off;
    if (state->step_put_off)
        vector_zero(solver->problem.size, search->step);
    line_search_advance(search, solver);
    if (search->stalls >= MOST_STALLS || (set_solved && violators == 0))
        return ask_check(solver);
    if (violators > 0 && (tiny_step || at->form != HESSIAN_SET || state->held.count < SMALL_SET ||
                          !step_passed_over_zeros(solver, at)))
        return ask_with_set(solver, at->gradient);
    if (solver->problem.loss->quadratic ||
        (at->form == HESSIAN_SET && gap < SMALL_STEP_SHARE * fabs(at->objective)))
        return action_pass(request_evaluation(solver->theta, HESSIAN_NONE));
    return ask_with_set(solver, predict_gradient(solver));
}

static struct action take_evaluation(struct solver *solver, const struct evaluation *at)
{
    struct working_set_state *state = solver->state;
    struct line_search *search = &state->search;
    const bool checked = state->checking;
    state->checking = false;
    if (checked ? convergence_check(solver, at) : convergence_meets_tol(solver, at))
        return action_done();
    const enum trial trial = line_search_judge(search, solver, at);
    if (trial == TRIAL_FAILED)
        return action_failed();
    if (trial == TRIAL_ACCEPTED)
        return at->form != HESSIAN_SET || take_hessian(solver, at->hessian)
                   ? step_from(solver, at, checked)
                   : action_failed();
    /* Rounding rejects every trial, so the last accepted point is as good as any. */
    if (search->stalls >= MOST_REJECTED_STALLS) {
        vector_copy(solver->problem.size, search->base, solver->theta);
        return ask_check(solver);
    }
    return ask_with_set(solver, search->gradient);
}

const struct method method_working_set = {
    .name = "working-set",
    .needs = "most coefficients to stay at 0",
    .topologies = ON_STAR,
    .fits_l1_and_classes = true,
    .max_passes = 20000,
    .solver = &(const struct solver_ops){.create = create,
                                         .start = start,
                                         .take_evaluation = take_evaluation,
                                         .take_total = take_total},
};
