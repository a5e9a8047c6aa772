#include "common/fit/cross_validation.h"

#include "common/fit/path_end.h"
#include "common/fit/report.h"
#include "common/linalg/vector.h"

#include <math.h>
#include <string.h>

/* Folds take turns only if their vectors need less than this share of the memory. */
#define TURNS_MEMORY_SHARE 0.25

static size_t folds_of(const struct cross_validation *cv)
{
    return cv->whole->spec->options.cv;
}

static struct action begin_fold(struct cross_validation *cv)
{
    cv->fold++;
    cv->penalty = 0;
    cv->phase = CV_SURVEY_FOLD;
    if (cv->turns != NULL)
        cv->survey = cv->turns[cv->fold - 1].survey;
    return survey_begin_fold(&cv->survey, cv->whole, cv->fold);
}

/* The caller checks fold_pool. */
static void prepare_turns(struct cross_validation *cv, const struct evaluation *origin)
{
    const struct fit_spec *spec = cv->whole->spec;
    const double bytes = 2 * (double)folds_of(cv) * (double)spec->shape.size * sizeof(double);
    if (!path_may_end_early(spec, cv->whole->totals.rows) ||
        bytes > TURNS_MEMORY_SHARE * (double)spec->memory)
        return;
    cv->turns = POOL_NEW(&cv->fold_pool, struct fold_fit, folds_of(cv));
    cv->curvatures = POOL_NEW(&cv->fold_pool, double, spec->shape.penalised);
    for (size_t fold = 0; !cv->fold_pool.failed && fold < folds_of(cv); fold++) {
        survey_create(&cv->turns[fold].survey, spec, &cv->fold_pool);
        cv->turns[fold].theta = POOL_NEW(&cv->fold_pool, double, spec->shape.size);
        cv->turns[fold].gradient = POOL_NEW(&cv->fold_pool, double, spec->shape.size);
    }
    if (!cv->fold_pool.failed)
        path_find_curvatures(&spec->shape, origin, cv->curvatures);
}

static struct action plan(struct cross_validation *cv, const struct evaluation *origin)
{
    const struct fit_spec *spec = cv->whole->spec;
    if (!penalty_path_plan(spec, cv->whole->totals.weight, origin, cv->pool, &cv->path, cv->error))
        return action_failed();
    cv->losses = POOL_NEW(cv->pool, double, folds_of(cv) * cv->path.count);
    cv->shares = POOL_NEW(cv->pool, double, folds_of(cv));
    if (origin != NULL)
        prepare_turns(cv, origin);
    if (!pool_check(cv->pool, cv->error) || !pool_check(&cv->fold_pool, cv->error))
        return action_failed();
    log_info(spec->log, "cv", "cross-validating %zu penalt%s on %zu folds", cv->path.count,
             cv->path.count == 1 ? "y" : "ies", folds_of(cv));
    if (spec->shape.loss->labels == LABELS_SURVIVAL)
        log_info(spec->log, "cv",
                 "the folds divide each stratum, so a fold is scored by what it adds to the "
                 "partial likelihood of the rest");
    return begin_fold(cv);
}

struct action cross_validation_begin(struct cross_validation *cv, const struct survey *whole,
                                     const struct method *method, struct progress *progress,
                                     struct pool *pool, struct error *error)
{
    *cv = (struct cross_validation){.whole = whole, .pool = pool, .error = error};
    survey_create(&cv->survey, whole->spec, &cv->fold_pool);
    solve_create(&cv->solve, &cv->survey, progress, NULL, &cv->fold_pool, error);
    if (!pool_check(&cv->fold_pool, error) || !solve_set_method(&cv->solve, method))
        return action_failed();
    if (!penalty_path_is_automatic(&whole->spec->options))
        return plan(cv, NULL);
    cv->phase = CV_FIND_RANGE;
    return action_ask(request_evaluation(whole->origin, HESSIAN_DIAGONAL));
}

void cross_validation_release(struct cross_validation *cv)
{
    pool_release(&cv->fold_pool);
    cv->turns = NULL;
}

static struct action take_range(struct cross_validation *cv, const struct request *request,
                                const struct answer *total)
{
    struct problem problem = cv->whole->spec->shape;
    problem.weight = cv->whole->totals.weight;
    const struct evaluation origin = evaluation_of(&problem, request, total, cv->solve.gradient);
    return plan(cv, &origin);
}

static struct action solve_penalty(struct cross_validation *cv, enum start_kind start)
{
    const struct model_cv_point *point = &cv->path.points[cv->penalty];
    cv->phase = CV_SOLVE_FOLD;
    solve_set_problem(&cv->solve, point->l2, point->l1);
    return solve_begin(&cv->solve, start);
}

static struct action take_survey(struct cross_validation *cv, const struct answer *total)
{
    const struct action action = survey_take_total(&cv->survey, total, cv->error);
    if (action.kind != ACTION_DONE)
        return action;
    cv->shares[cv->fold - 1] = 1 - cv->survey.totals.weight / cv->whole->totals.weight;
    return solve_penalty(cv, START_ORIGIN);
}

struct action cross_validation_follow_solve(struct cross_validation *cv, struct action action)
{
    const struct solver *solver = &cv->solve.solver;
    if (action.kind != ACTION_DONE)
        return action;
    if (cv->error->kind != ERROR_NONE)
        log_warning(solver->log, "cv", "fold %zu with l2 %g and l1 %g stopped: %s", cv->fold,
                    solver->problem.l2, solver->problem.l1, cv->error->message);
    cv->error->kind = ERROR_NONE;
    cv->phase = CV_SCORE_FOLD;
    return action_after_reset(action_ask(request_at(REQUEST_LOSS, solver->best.theta)));
}

/* Averages each penalty's losses over the folds, and chooses the least. */
static struct action choose(struct cross_validation *cv)
{
    const struct log *log = cv->whole->spec->log;
    const size_t folds = folds_of(cv), count = cv->path.count;
    struct model_cv_point *points = cv->path.points;
    size_t best = 0;
    for (size_t i = 0; i < count; i++) {
        const double *losses = cv->losses + i * folds;
        double variance = 0;
        points[i].loss = vector_dot(folds, cv->shares, losses);
        for (size_t fold = 0; fold < folds; fold++)
            variance += cv->shares[fold] * pow(losses[fold] - points[i].loss, 2);
        points[i].std_error = sqrt(variance / (double)(folds - 1));
        if (points[i].loss < points[best].loss || isnan(points[best].loss))
            best = i;
        report_cv_point(log, &points[i]);
    }
    const bool at_end = count > 2 && (best == 0 || best + 1 == count);
    log_event(log, at_end ? LOG_WARNING : LOG_INFO, "cv", NULL,
              "cross-validation chose l2 %g and l1 %g%s; fitting all rows", points[best].l2,
              points[best].l1,
              at_end ? ", at an end of the path, so a better one may lie beyond" : "");
    cv->penalty = best;
    cv->chosen = true;
    cv->fold = 0;
    cross_validation_release(cv);
    return action_after_reset(action_done());
}

/* Where the penalties begin that share this one's l2. */
static size_t first_with_same_l2(const struct cross_validation *cv, size_t penalty)
{
    size_t first = penalty;
    while (first > 0 && cv->path.points[first - 1].l2 == cv->path.points[penalty].l2)
        first--;
    return first;
}

/* Once every fold has had its turn: drops the weaker l1 for this l2, if they are not worth a fit.
 */
static void shorten_path(struct cross_validation *cv)
{
    struct model_cv_point *points = cv->path.points;
    const size_t first = first_with_same_l2(cv, cv->penalty), next = cv->penalty + 1;
    size_t end = next;
    while (end < cv->path.count && points[end].l2 == points[first].l2)
        end++;
    const struct held_out_losses held_out = {next - first, folds_of(cv),
                                             cv->losses + first * folds_of(cv), cv->shares};
    if (end == next || cv->hides_a_column || !path_has_turned(held_out))
        return;
    log_info(cv->whole->spec->log, "cv",
             "the held-out loss keeps rising, so the path for l2 %g ends at l1 %g and leaves out "
             "%zu weaker penalt%s; list values in --l1 to try them all",
             points[first].l2, points[cv->penalty].l1, end - next, end - next == 1 ? "y" : "ies");
    memmove(points + next, points + end, (cv->path.count - end) * sizeof *points);
    cv->path.count -= end - next;
}

static struct action pass_turn(struct cross_validation *cv)
{
    struct solve *solve = &cv->solve;
    const struct problem *problem = &solve->solver.problem;
    struct fold_fit *turn = &cv->turns[cv->fold - 1];
    turn->survey = cv->survey;
    vector_copy(problem->size, solve->solver.best.theta, turn->theta);
    vector_copy(problem->size, solve->gradient, turn->gradient);
    cv->hides_a_column |= path_hides_a_column(problem, turn->theta, turn->gradient, cv->curvatures);
    if (cv->fold == folds_of(cv)) {
        shorten_path(cv);
        if (cv->penalty + 1 == cv->path.count)
            return choose(cv);
        cv->penalty++;
        cv->fold = 0;
        cv->hides_a_column = false;
    }
    if (cv->penalty == 0)
        return begin_fold(cv);
    turn = &cv->turns[cv->fold++];
    cv->survey = turn->survey;
    vector_copy(problem->size, turn->theta, solve->solver.best.theta);
    vector_copy(problem->size, turn->gradient, solve->gradient);
    const bool strongest = first_with_same_l2(cv, cv->penalty) == cv->penalty;
    return solve_penalty(cv, strongest ? START_ORIGIN : START_WARM);
}

static struct action take_score(struct cross_validation *cv, const struct answer *total)
{
    const size_t folds = folds_of(cv);
    if (total->rows == 0)
        return action_error(cv->error, ERROR_INPUT, "fold %zu of %zu has no rows; use fewer folds",
                            cv->fold, folds);
    const double weight = cv->shares[cv->fold - 1] * cv->whole->totals.weight;
    cv->losses[cv->penalty * folds + cv->fold - 1] = total->overflow ? NAN : total->loss / weight;
    if (cv->turns != NULL)
        return pass_turn(cv);
    if (cv->penalty + 1 < cv->path.count) {
        cv->penalty++;
        return solve_penalty(cv, START_WARM);
    }
    return cv->fold < folds ? begin_fold(cv) : choose(cv);
}

struct action cross_validation_take_total(struct cross_validation *cv,
                                          const struct round_plan *round,
                                          const struct answer *total)
{
    switch (cv->phase) {
    case CV_FIND_RANGE:
        return take_range(cv, &round->request, total);
    case CV_SURVEY_FOLD:
        return take_survey(cv, total);
    case CV_SOLVE_FOLD:
        return cross_validation_follow_solve(cv, solve_take_total(&cv->solve, round, total));
    case CV_SCORE_FOLD:
        break;
    }
    return take_score(cv, total);
}

struct row_selection cross_validation_rows(const struct cross_validation *cv)
{
    struct row_selection rows = survey_rows(cv->whole);
    rows.fold = cv->fold;
    rows.held_out = cv->phase == CV_SCORE_FOLD;
    return rows;
}

double cross_validation_fraction(const struct cross_validation *cv)
{
    const size_t all = cv->path.count * folds_of(cv);
    const size_t done = cv->chosen          ? all
                        : cv->turns != NULL ? cv->penalty * folds_of(cv) + cv->fold - 1
                                            : (cv->fold - 1) * cv->path.count + cv->penalty;
    return (double)done / (double)(all + 1);
}
