#include "common/fit/solve.h"

#include "common/base/text.h"
#include "common/fit/separation.h"
#include "common/linalg/vector.h"
#include "common/method/capacity.h"
#include "common/method/convergence.h"
#include "common/method/method_table.h"

#include <assert.h>
#include <math.h>

#define OBJECTIVE_ROUNDING 1e-14 /* relative: two objectives this close cannot be told apart */
#define PASS_ROUNDING 1e-12      /* in a sum of fractions of a pass */

/* The progress bar supposes that the gradient's norm must fall by the first factor to meet the
 * default stopping rule, and that --tol can make it fall by the second at most. */
#define USUAL_NORM_FALL 1e-7
#define GREATEST_NORM_FALL 1e-16

enum {
    USUAL_MAX_PASSES = 20000, /* for a method that names no limit: enough for gradient steps */
    /* While a round waits for a shard that may be gone, the rest must not use up the passes. */
    MOST_PASSES_IN_A_ROUND = 20,
    /* A fit with an optimum seldom takes so many passes. Later pauses are ever further apart. */
    FIRST_PAUSE = 100,
    PAUSE_GROWTH = 4,
};
/* A fit with an optimum ends soon after a step gains less than this share of F. One that goes on is
 * paused once, since a few steps later the separated rows would be lost in the Hessian's rounding.
 */
#define LEVEL_GAIN 1e-11

#define CONFIRMING_RATE 4 /* a step that cuts the gap by less has met rounding, or separation */

void solve_create(struct solve *solve, const struct survey *survey, struct progress *progress,
                  struct solve_observer *observer, struct pool *pool, struct error *error)
{
    const struct fit_spec *spec = survey->spec;
    const size_t size = spec->shape.size;
    *solve = (struct solve){
        .solver = {.options = &spec->options,
                   .log = spec->log,
                   .problem = spec->shape,
                   .topology = spec->topology,
                   .shards = spec->shards,
                   .sites = spec->sites,
                   .has_factors = schema_has_factors(spec->schema),
                   .rounds_only = spec->masked,
                   .totals = &survey->totals,
                   .shard_totals = survey->shard_totals,
                   .loss_scale = &survey->loss_scale,
                   .origin = survey->origin,
                   .memory = spec->memory,
                   .observed = observer != NULL,
                   .best = {POOL_NEW(pool, double, size), INFINITY, INFINITY, INFINITY},
                   .theta = POOL_NEW(pool, double, size),
                   .error = error},
        .survey = survey,
        .progress = progress,
        .observer = observer,
        .pool = pool,
        .gradient = POOL_NEW(pool, double, size),
        .work = POOL_NEW(pool, double, size),
    };
    solve->solver.last_gradient = solve->gradient;
    convergence_create(&solve->solver, pool);
}

bool solve_set_method(struct solve *solve, const struct method *method)
{
    struct solver *solver = &solve->solver;
    assert(solve->method == NULL);
    if (method->holds_hessian &&
        !capacity_check_hessian(solver->problem.size, SOLVER_HESSIAN_COPIES, solver->memory,
                                solver->error))
        return false;
    solver->method_name = method->name;
    solver->factor = survey_factor(solve->survey);
    if (method->solver->create != NULL)
        method->solver->create(solver, solve->pool);
    if (!pool_check(solve->pool, solver->error))
        return false;
    solve->method = method;
    return true;
}

void solve_set_problem(struct solve *solve, double l2, double l1)
{
    struct solver *solver = &solve->solver;
    solver->problem.weight = solve->survey->totals.weight;
    solver->shard_totals = solve->survey->shard_totals;
    solver->origin = solve->survey->origin;
    solver->factor = survey_factor(solve->survey);
    solver->is_fold = solve->survey->fold > 0;
    solver->problem.l2 = l2;
    solver->problem.l1 = l1;
    solver->round_trip = solve->survey->spec->round_trip;
    solver->carry_seconds = solve->survey->spec->carry_seconds;
}

static void record_objective(struct solve *solve, double objective, double grad_norm, bool exact)
{
    progress_mark(solve->progress, objective, grad_norm, exact);
    solve->largest_norm = fmax(solve->largest_norm, grad_norm);
}

static struct solve_view view_of(const struct solve *solve)
{
    return (struct solve_view){&solve->solver, solve->progress, solve->survey};
}

/* Every action leaves through here, so that the solver knows whether a round is open. */
static struct action track_round(struct solve *solve, struct action action)
{
    struct solver *solver = &solve->solver;
    if (!pool_check(solve->pool, solver->error))
        return action_failed();
    if (action.reset_sites)
        solver->round_open = false;
    if (action.kind == ACTION_ROUND) {
        solver->round_open = true;
        solve->updates_allowed = action.round.allows_updates;
        solve->round_opened_at = solver->passes;
    }
    return action;
}

static struct action start_from_best(struct solve *solve, enum start_kind kind)
{
    struct solver *solver = &solve->solver;
    solver_return_to_best(solver);
    if (kind != START_ORIGIN)
        problem_centre_classes(&solver->problem, solver->theta);
    solver->round_open = false;
    solver->factor = survey_factor(solve->survey);
    return action_after_reset(solve->method->solver->start(solver, kind));
}

/* Goes on with another method, for good: later penalties on a path are only weaker. */
static struct action change_method(struct solve *solve)
{
    struct solver *solver = &solve->solver;
    const struct method *method = method_for_all_coefficients(solver);
    log_info(solver->log, "method", "%s needs %s, and does not suit this fit, so %s goes on",
             solve->method->name, solve->method->needs, method->name);
    solve->method = NULL;
    if (!solve_set_method(solve, method))
        return action_failed();
    return start_from_best(solve, isfinite(solver->best.objective) ? START_WARM : solver->start);
}

/* Takes up what the method reported beside its action. */
static struct action from_method(struct solve *solve, struct action action)
{
    if (action.kind == ACTION_GIVE_WAY)
        action = change_method(solve);
    struct solver_estimate *estimate = &solve->solver.estimate;
    if (estimate->fresh)
        record_objective(solve, estimate->objective, estimate->grad_norm, false);
    estimate->fresh = false;
    return track_round(solve, action);
}

static struct action start_method(struct solve *solve, enum start_kind kind)
{
    solve->phase = SOLVE_ITERATING;
    solve->solver.error->kind = ERROR_NONE;
    return from_method(solve, start_from_best(solve, kind));
}

struct action solve_begin(struct solve *solve, enum start_kind kind)
{
    struct solver *solver = &solve->solver;
    if (kind == START_ORIGIN)
        vector_copy(solver->problem.size, solver->origin, solver->best.theta);
    solver->start = kind;
    solver->best.objective = solver->best.grad_norm = solver->best.original_norm = INFINITY;
    solver->passes = 0;
    /* A resumed fit has spent part of its passes. With cross-validation, each solve has its own. */
    solve->passes_before = solver->options->cv > 0 ? solve->progress->passes : 0;
    solve->next_pause = FIRST_PAUSE;
    solve->levelling = LEVELLING_NOT_YET;
    solve->largest_norm = 0;
    return start_method(solve, kind);
}

struct action solve_restart(struct solve *solve)
{
    const struct solver *solver = &solve->solver;
    return start_method(solve, isfinite(solver->best.objective) ? START_WARM : solver->start);
}

static struct action end(struct solve *solve)
{
    solve->phase = SOLVE_IDLE;
    if (solve->observer != NULL && solve->observer->last_look != NULL) {
        const struct solve_view view = view_of(solve);
        solver_return_to_best(&solve->solver);
        solve->observer->last_look(solve->observer, &view);
    }
    return action_done();
}

static void set_best_point(struct solver *solver, const struct evaluation *evaluation)
{
    vector_copy(solver->problem.size, evaluation->point, solver->best.theta);
    solver->best.objective = evaluation->objective;
    solver->best.grad_norm = evaluation->grad_norm;
    solver->best.original_norm = evaluation->original_norm;
}

static void take_point(struct solve *solve, const struct evaluation *evaluation)
{
    struct solver *solver = &solve->solver;
    if (evaluation->overflow)
        return;
    if (!isfinite(solver->best.objective))
        solver->first_objective = evaluation->objective;
    /* Near the optimum objectives differ only by rounding, and the gradient decides. */
    const double excess = evaluation->objective - solver->best.objective;
    if (solve->levelling == LEVELLING_NOT_YET && excess < 0 &&
        -excess <= LEVEL_GAIN * fmax(fabs(evaluation->objective), solver->loss_scale->unit))
        solve->levelling = LEVELLING_SEEN;
    if (fabs(excess) <= OBJECTIVE_ROUNDING * fabs(evaluation->objective)
            ? evaluation->grad_norm <= solver->best.grad_norm
            : excess < 0)
        set_best_point(solver, evaluation);
    record_objective(solve, evaluation->objective, evaluation->original_norm, true);
}

static struct action converge(struct solve *solve, const struct round_plan *round,
                              const struct evaluation *evaluation)
{
    set_best_point(&solve->solver, evaluation);
    solve->solver.error->kind = ERROR_NONE;
    /* A round that led to no further step was a check after all. */
    if (round->counts_as_pass) {
        solve->progress->passes = fmax(solve->progress->passes - 1, 0);
        solve->progress->check_passes++;
    }
    return end(solve);
}

/* Rounding allows no more progress. That may still be convergence, but never with --tol. */
static struct action stall(struct solve *solve, const struct round_plan *round,
                           const struct evaluation *evaluation, double gap)
{
    struct solver *solver = &solve->solver;
    const bool close = convergence_within_promise(solver, evaluation, gap);
    if (close && isnan(solver->options->tol))
        return converge(solve, round, evaluation);
    error_format(
        solver->error, ERROR_UNCONVERGED, "rounding allows no gradient norm below about %.1e; %s",
        solver->best.original_norm,
        close ? "the model is at the optimum as nearly as doubles can tell, so raise or "
                "drop --tol"
              : "the problem may be too ill conditioned; leave out columns that are nearly "
                "collinear, or raise --l2");
    return end(solve);
}

static struct action ask_last_check(struct solve *solve)
{
    solve->phase = SOLVE_LAST_CHECK;
    return track_round(solve, action_ask(convergence_request(&solve->solver, solve->solver.theta)));
}

struct action solve_wind_down(struct solve *solve, const char *reason)
{
    assert(solve->phase == SOLVE_ITERATING);
    error_format(solve->solver.error, ERROR_UNCONVERGED, "%s", reason);
    /* A fold's model is of no use by itself, so it is not worth a check. */
    return solve->solver.is_fold ? action_failed() : ask_last_check(solve);
}

static double pass_limit(const struct solve *solve)
{
    const double given = solve->solver.options->max_passes;
    const double usual =
        solve->method->max_passes > 0 ? solve->method->max_passes : USUAL_MAX_PASSES;
    return isnan(given) ? usual : given;
}

static bool should_pause(const struct solve *solve)
{
    const struct solver *solver = &solve->solver;
    const bool due = solver->passes >= solve->next_pause || solve->levelling == LEVELLING_SEEN;
    return due && separation_is_possible(&solver->problem) && !solver->is_fold &&
           isnan(solver->options->step) && isfinite(solver->best.objective);
}

/* After each answer: lets the method's action stand, unless a limit or the observer ends the run.
 */
static struct action apply_limits(struct solve *solve, struct action action)
{
    const struct fit_options *options = solve->solver.options;
    const struct solve_view view = view_of(solve);
    if (action.kind != ACTION_WAIT && action.kind != ACTION_ROUND && action.kind != ACTION_FAILED)
        return action_error(solve->solver.error, ERROR_RUNTIME,
                            "the method %s ended without an evaluation, or gave an update unasked",
                            solve->method->name);
    if (action.kind == ACTION_FAILED)
        return action;
    if (solve->progress->seconds >= options->max_seconds) {
        char reason[96] = "";
        text_append(reason, sizeof reason, "--max-seconds %g was reached", options->max_seconds);
        return action_replace(action, solve_wind_down(solve, reason));
    }
    if (solve->observer != NULL && solve->observer->look(solve->observer, &view))
        return action_replace(action, ask_last_check(solve));
    if (solve->progress->passes - solve->passes_before >= pass_limit(solve) * (1 - PASS_ROUNDING)) {
        error_format(solve->solver.error, ERROR_UNCONVERGED, "--max-passes %g was reached",
                     pass_limit(solve));
        return action_replace(action, ask_last_check(solve));
    }
    if (should_pause(solve)) {
        if (solve->levelling == LEVELLING_SEEN)
            solve->levelling = LEVELLING_CHECKED;
        else
            solve->next_pause *= PAUSE_GROWTH;
        solve->phase = SOLVE_PAUSED;
        return action_replace(action, action_done());
    }
    return action;
}

struct action solve_next_update(struct solve *solve, size_t shard)
{
    struct solver *solver = &solve->solver;
    const struct solver_ops *ops = solve->method->solver;
    assert(solve->phase == SOLVE_ITERATING);
    const bool held_back =
        solver->round_open && (!solve->updates_allowed ||
                               solver->passes > solve->round_opened_at + MOST_PASSES_IN_A_ROUND);
    if (ops->next_update == NULL || held_back || solver->shard_totals[shard].rows == 0)
        return action_wait();
    return from_method(solve, ops->next_update(solver, shard));
}

static void count_work(struct solve *solve, double passes, size_t updates)
{
    solve->solver.passes += passes;
    solve->progress->passes += passes;
    solve->progress->updates += updates;
}

struct action solve_take_update(struct solve *solve, size_t shard, const struct answer *answer)
{
    struct solver *solver = &solve->solver;
    assert(solve->phase == SOLVE_ITERATING);
    count_work(solve, (double)answer->rows / (double)solver->totals->rows, 1);
    const struct action action = solve->method->solver->take_update(solver, shard, answer);
    return apply_limits(solve, from_method(solve, action));
}

static struct action take_last_check(struct solve *solve, const struct round_plan *round,
                                     const struct evaluation *evaluation)
{
    const bool met = convergence_check(&solve->solver, evaluation);
    if (!pool_check(solve->pool, solve->solver.error))
        return action_failed();
    if (met)
        return converge(solve, round, evaluation);
    /* If no limit was reached, the observer asked for this check: its own sums met --tol, and the
     * sites' sums, rounded differently, just miss it. So the method goes on. */
    return solve->solver.error->kind == ERROR_NONE ? start_method(solve, START_WARM) : end(solve);
}

/* Without a ridge penalty a diagonal gives only a guess at the gap, which misses a direction in
 * which columns nearly cancel. With one it gives a bound, which rounding can keep from being met.
 */
static bool needs_confirming(const struct solve *solve, const struct evaluation *evaluation,
                             enum action_kind end)
{
    const struct solver *solver = &solve->solver;
    const bool doubtful =
        end == ACTION_STALLED
            ? evaluation->form != HESSIAN_FULL && evaluation->form != HESSIAN_BORDERED
            : end == ACTION_DONE && evaluation->form == HESSIAN_DIAGONAL && solver->problem.l2 == 0;
    return doubtful && isnan(solver->options->tol) && solve->survey->fold == 0 &&
           convergence_can_use_hessian(solver);
}

static struct action ask_confirmation(struct solve *solve, double last_gap)
{
    solve->phase = SOLVE_CONFIRMING;
    solve->confirmed_gap = last_gap;
    return track_round(solve, action_ask(request_evaluation(solve->solver.theta, HESSIAN_FULL)));
}

/* So near the optimum, Newton's steps need no line search. They go on while each gains much. */
static struct action take_confirmation(struct solve *solve, const struct round_plan *round,
                                       const struct evaluation *evaluation)
{
    struct solver *solver = &solve->solver;
    const double gap = evaluation->overflow ? NAN : convergence_gap(solver, evaluation);
    if (!pool_check(solve->pool, solver->error))
        return action_failed();
    if (convergence_gap_suffices(solver, evaluation->objective, gap))
        return converge(solve, round, evaluation);
    if (!(gap < solve->confirmed_gap / CONFIRMING_RATE))
        return stall(solve, round, evaluation, gap);
    if (isinf(solve->confirmed_gap))
        log_info(solver->log, "safeguard",
                 "%s ended short of the optimum; finishing with Newton's steps",
                 solve->method->name);
    vector_add(solver->problem.size, 1, convergence_step(solver), solver->theta);
    return ask_confirmation(solve, gap);
}

static struct action take_evaluation(struct solve *solve, const struct round_plan *round,
                                     const struct answer *total)
{
    struct solver *solver = &solve->solver;
    const struct basis basis = survey_rows(solve->survey).basis;
    struct evaluation evaluation =
        evaluation_of(&solver->problem, &round->request, total, solve->gradient);
    evaluation_map_norm(&evaluation, &solver->problem, &basis, solve->work);
    take_point(solve, &evaluation);
    solver->last_step = (struct newton_step){0};
    if (solve->phase == SOLVE_LAST_CHECK)
        return take_last_check(solve, round, &evaluation);
    if (solve->phase == SOLVE_CONFIRMING)
        return take_confirmation(solve, round, &evaluation);
    const struct action action =
        from_method(solve, solve->method->solver->take_evaluation(solver, &evaluation));
    if (needs_confirming(solve, &evaluation, action.kind)) {
        solver_return_to_best(solver);
        return ask_confirmation(solve, INFINITY);
    }
    if (action.kind == ACTION_DONE)
        return converge(solve, round, &evaluation);
    if (action.kind == ACTION_STALLED)
        return stall(solve, round, &evaluation, action.gap);
    return apply_limits(solve, action);
}

struct action solve_take_total(struct solve *solve, const struct round_plan *round,
                               const struct answer *total)
{
    struct solver *solver = &solve->solver;
    const enum request_kind kind = round->request.kind;
    solver->round_open = false;
    if (round->counts_as_pass)
        count_work(solve, 1, solver->sites);
    if (kind == REQUEST_EVALUATE)
        return take_evaluation(solve, round, total);
    const struct action action = solve->method->solver->take_total(solver, kind, total);
    return apply_limits(solve, from_method(solve, action));
}

/* The gradient's norm falls about evenly on a log scale, unless the limit of passes comes first. */
double solve_fraction(const struct solve *solve)
{
    const double tol = solve->solver.options->tol;
    const double first = solve->largest_norm;
    const double target =
        isnan(tol) ? USUAL_NORM_FALL * first : fmax(tol, GREATEST_NORM_FALL * first);
    const double by_norm =
        first > target ? log(first / solve->progress->grad_norm) / log(first / target) : 0;
    return fmax(by_norm, solve->progress->passes / pass_limit(solve));
}

bool solve_expects(const struct solve *solve, const struct request *request)
{
    if (solve->solver.round_open != (request != NULL))
        return false;
    if (solve->phase == SOLVE_LAST_CHECK || solve->phase == SOLVE_CONFIRMING)
        return request != NULL && request->kind == REQUEST_EVALUATE;
    if (solve->phase != SOLVE_ITERATING)
        return false;
    return request == NULL || request->kind == REQUEST_EVALUATE ||
           (solve->method->solver->take_total != NULL &&
            (request->kind == REQUEST_LOSS || request->kind == REQUEST_PRODUCT));
}

void solve_archive(struct solve *solve, const struct method *method, struct archive *archive)
{
    struct solver *solver = &solve->solver;
    double *const numbers[] = {&solver->problem.weight,  &solver->problem.l2,
                               &solver->round_trip,      &solver->passes,
                               &solver->first_objective, &solve->round_opened_at,
                               &solve->next_pause,       &solve->largest_norm};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        archive_finite(archive, numbers[i]);
    archive_enum(archive, &solve->phase, SOLVE_PAUSED);
    archive_enum(archive, &solve->levelling, LEVELLING_CHECKED);
    archive_enum(archive, &solver->start, START_WARM);
    archive_flag(archive, &solver->round_open);
    archive_flag(archive, &solve->updates_allowed);
    archive_number(archive, &solve->confirmed_gap);
    archive_number(archive, &solver->best.objective);
    archive_number(archive, &solver->best.grad_norm);
    archive_number(archive, &solver->best.original_norm);
    archive_vector(archive, solver->best.theta, solver->problem.size);
    archive_vector(archive, solver->theta, solver->problem.size);
    if (solve->phase == SOLVE_IDLE)
        return;
    archive_require(archive, method != NULL && (solve->method == NULL || solve->method == method));
    if (method == NULL || archive->fault != ERROR_NONE)
        return;
    if (solve->method == NULL && !solve_set_method(solve, method))
        archive_lack_memory(archive);
    else if (method->solver->archive != NULL)
        method->solver->archive(solver, archive);
}
