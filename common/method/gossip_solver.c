/* The order of a gossip fit: setups, runs of rounds, and checks. */
#include "common/linalg/vector.h"
#include "common/method/gossip.h"

#include <math.h>

#define LONGEST_RUN 1000         /* rounds, so that limits and divergence are noticed promptly */
#define LONGEST_OBSERVED_RUN 0.1 /* passes, since a simulation looks ten times a pass */

void gossip_create(struct solver *solver, struct pool *pool, const struct gossip_tuning *tuning,
                   size_t preconditioner_size)
{
    struct gossip_solver *gossip = solver->state;
    *gossip = (struct gossip_solver){
        .tuning = tuning,
        .setup = POOL_NEW(pool, double, solver->problem.size + preconditioner_size),
        .preconditioner_size = preconditioner_size,
    };
}

/* Passes on an action of step_control's, after the solver's own part in any reset. */
static struct action follow_control(struct solver *solver, struct action action)
{
    struct gossip_solver *gossip = solver->state;
    if (!action.reset_sites)
        return action;
    /* The papers start with nothing known of the other peers' gradients. */
    const bool as_in_paper = gossip->preconditioner_size == 0 && !gossip->warm;
    gossip->phase = as_in_paper ? GOSSIP_SET_UP : GOSSIP_MEASURE;
    gossip->setup_known = false;
    gossip->passes_per_round = gossip->rounds_to_check = solver->disagreement = 0;
    return action;
}

struct action gossip_start(struct solver *solver, enum start_kind kind)
{
    struct gossip_solver *gossip = solver->state;
    gossip->warm = kind == START_WARM;
    gossip->phase = GOSSIP_RUN;
    return follow_control(solver, step_control_start(&gossip->control, solver, kind));
}

static struct action ask_measurement(const struct solver *solver)
{
    const struct gossip_solver *gossip = solver->state;
    return action_ask(request_evaluation(
        solver->theta, gossip->preconditioner_size > 0 ? gossip->tuning->form : HESSIAN_NONE));
}

static size_t choose_run_length(const struct solver *solver)
{
    const struct gossip_solver *gossip = solver->state;
    if (gossip->passes_per_round == 0)
        return 1;
    const double passes_left = solver->options->max_passes - solver->passes;
    double rounds = fmin(gossip->rounds_to_check, LONGEST_RUN);
    /* Without --max-passes this is NaN, which fmin ignores. */
    rounds = fmin(rounds, ceil(passes_left / gossip->passes_per_round));
    if (solver->observed)
        rounds = fmin(rounds, LONGEST_OBSERVED_RUN / gossip->passes_per_round);
    return (size_t)fmax(rounds, 1);
}

struct action gossip_next_update(struct solver *solver, size_t shard)
{
    struct gossip_solver *gossip = solver->state;
    (void)shard;
    if (gossip->phase == GOSSIP_MEASURE || gossip->phase == GOSSIP_MEASURING) {
        gossip->phase = GOSSIP_MEASURING;
        return ask_measurement(solver);
    }
    if (gossip->phase == GOSSIP_SET_UP) {
        struct request setup = {REQUEST_GOSSIP_SETUP, solver->theta, .gossip_setup = {NULL, 0}};
        if (gossip->setup_known)
            setup.gossip_setup =
                (struct gossip_setup_request){gossip->setup, gossip->preconditioner_size};
        gossip->run_length = 0;
        return action_update(setup);
    }
    struct gossip_rounds_request run = {0};
    const double spacing = gossip->tuning->configure(solver, &run);
    if (gossip->rounds_to_check < 1 && gossip->passes_per_round > 0)
        gossip->rounds_to_check = ceil(spacing);
    run.rounds = gossip->run_length = choose_run_length(solver);
    return action_update(
        (struct request){REQUEST_GOSSIP_ROUNDS, solver->theta, .gossip_rounds = run});
}

/* Sets theta to the mean of the x_i. False if that overflows. */
static bool take_mean(struct solver *solver, const struct gossip_answer *sum)
{
    const size_t size = solver->problem.size;
    const double peers = (double)solver->sites;
    const double moved = vector_dot(size, sum->displacement, sum->displacement) / (peers * peers);
    vector_add(size, 1 / peers, sum->displacement, solver->theta);
    solver->disagreement = fmax(sum->squared_distance / peers - moved, 0);
    return vector_is_finite(size, solver->theta);
}

static struct action end_run(struct solver *solver, size_t rows)
{
    struct gossip_solver *gossip = solver->state;
    const double rounds = (double)gossip->run_length;
    const bool due = gossip->rounds_to_check > 0 && (gossip->rounds_to_check -= rounds) < 1;
    gossip->passes_per_round = fmax((double)rows, 1) / (double)solver->totals->rows / rounds;
    if (!due)
        return action_wait();
    const struct action check = step_control_check_if_due(&gossip->control, solver);
    return check.kind == ACTION_ROUND && gossip->renew_at_checks ? ask_measurement(solver) : check;
}

struct action gossip_take_update(struct solver *solver, size_t shard, const struct answer *answer)
{
    struct gossip_solver *gossip = solver->state;
    (void)shard;
    solver->gossip_rounds += (double)gossip->run_length;
    if (answer->overflow || !take_mean(solver, &answer->gossip)) {
        gossip->warm = true;
        return follow_control(solver, step_control_overflow(&gossip->control, solver));
    }
    if (gossip->run_length > 0)
        return end_run(solver, answer->rows);
    gossip->bounds = answer->gossip.bounds;
    gossip->phase = GOSSIP_RUN;
    return action_wait();
}

static void prepare_setup(struct solver *solver, const struct evaluation *evaluation)
{
    struct gossip_solver *gossip = solver->state;
    const size_t size = solver->problem.size;
    vector_copy(size, evaluation->gradient, gossip->setup);
    if (gossip->preconditioner_size > 0)
        gossip->tuning->precondition(solver, evaluation, gossip->setup + size);
    gossip->setup_known = true;
    gossip->phase = GOSSIP_SET_UP;
}

struct action gossip_take_evaluation(struct solver *solver, const struct evaluation *evaluation)
{
    struct gossip_solver *gossip = solver->state;
    if (gossip->phase == GOSSIP_MEASURING && !evaluation->overflow) {
        prepare_setup(solver, evaluation);
        return action_wait();
    }
    const bool was_running = gossip->control.phase == STEP_CONTROL_RUNNING;
    const struct action action = step_control_take_evaluation(&gossip->control, solver, evaluation);
    gossip->warm |= was_running;
    if (!action_is_idle(action) || !was_running || gossip->preconditioner_size == 0)
        return follow_control(solver, action);
    /* A point at which progress has stopped may be diverging, so its Hessian is not used. */
    if (gossip->renew_at_checks && gossip->control.stalls == 0)
        prepare_setup(solver, evaluation);
    gossip->tuning->review(solver, evaluation);
    return action;
}
