/* newton-schur: Newton's method for a design that is mostly the levels of one factor.
 *
 * No row has two levels, so their block of the Hessian is diagonal. The sites send only that
 * diagonal and its border (bordered.h), and the solve eliminates the levels first (schur.h). The
 * steps, and the rule for stopping, are those of newton's exact rounds. */
#include "common/method/capacity.h"
#include "common/method/newton.h"

#include <math.h>

static bool can_eliminate(const struct solver *solver)
{
    return solver->factor.count > 0 &&
           capacity_allows_bordered(solver->problem.size, solver->factor, SOLVER_HESSIAN_COPIES,
                                    solver->memory);
}

static void create(struct solver *solver, struct pool *pool)
{
    const size_t size = solver->problem.size;
    struct newton_state *state = solver->state = POOL_NEW(pool, struct newton_state, 1);
    if (state == NULL || !can_eliminate(solver))
        return;
    state->factor = solver->factor;
    state->H = POOL_NEW(pool, double, bordered_size(size, state->factor));
    state->work = POOL_NEW(pool, double, size);
    state->schur = schur_create(size, state->factor, pool);
    line_search_create(&state->search, solver, pool);
}

static struct action start(struct solver *solver, enum start_kind kind)
{
    struct newton_state *state = solver->state;
    if (state->schur == NULL || !can_eliminate(solver))
        return action_give_way();
    line_search_reset(&state->search);
    state->round_phase = (struct newton_round_phase){.last_gap = INFINITY, .least_gap = INFINITY};
    state->hessian_final = false;
    return kind == START_ORIGIN ? newton_ask_round(solver) : line_search_ask_origin(solver);
}

static struct action take_total(struct solver *solver, enum request_kind kind,
                                const struct answer *total)
{
    struct newton_state *state = solver->state;
    (void)kind;
    line_search_take_origin(&state->search, solver, total);
    return newton_ask_round(solver);
}

static const struct solver_ops solver_half = {
    .create = create,
    .start = start,
    .take_evaluation = newton_take_evaluation,
    .take_total = take_total,
};

const struct method method_newton_schur = {
    .name = "newton-schur",
    .topologies = ON_STAR,
    .needs = "a text column that stays uncentred, and every site to run this release",
    .max_passes = 500,
    .solver = &solver_half,
};
