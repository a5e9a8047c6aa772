/* Cross-validation. For each fold the penalties are fitted from the strongest down, each starting
 * from the last one's answer, and scored on the fold's rows at their own sites. */
#include "common/design/schema.h"
#include "common/fit/coordination.h"
#include "common/fit/report.h"
#include "common/linalg/vector.h"

#include <math.h>
#include <stdlib.h>

enum {
    AUTOMATIC_POINTS = 20
};

static bool l2_is_automatic(const struct fit_options *options)
{
    return options->l2.automatic ||
           (options->l2.count == 0 && !options->l1.automatic && options->l1.count == 1);
}

static struct number_list geometric(double top, double bottom)
{
    struct number_list list = {.count = AUTOMATIC_POINTS};
    for (size_t i = 0; i < list.count; i++)
        list.values[i] = top * pow(bottom / top, (double)i / (AUTOMATIC_POINTS - 1));
    return list;
}

static int strongest_first(const void *first, const void *second)
{
    const struct model_cv_point *a = first;
    const struct model_cv_point *b = second;
    return a->l2 != b->l2 ? (a->l2 < b->l2) - (a->l2 > b->l2) : (a->l1 < b->l1) - (a->l1 > b->l1);
}

static void plan(struct coordinator *coordinator, struct number_list l2, struct number_list l1)
{
    struct path *path = &coordinator->path;
    const size_t folds = coordinator->options.cv;
    if (l2.count == 0)
        l2 = (struct number_list){.count = 1, .values = {coordinator->centre.problem.l2}};
    path->count = l2.count * l1.count;
    path->points = POOL_NEW(&coordinator->pool, struct model_cv_point, path->count);
    path->losses = POOL_NEW(&coordinator->pool, double, path->count *folds);
    path->shares = POOL_NEW(&coordinator->pool, double, folds);
    if (!pool_check(&coordinator->pool, &coordinator->error)) {
        stage_finish(coordinator, OUTCOME_FAILED);
        return;
    }
    for (size_t i = 0; i < path->count; i++)
        path->points[i] =
            (struct model_cv_point){.l2 = l2.values[i / l1.count], .l1 = l1.values[i % l1.count]};
    qsort(path->points, path->count, sizeof *path->points, strongest_first);
    const struct model_cv_point *weakest = &path->points[path->count - 1];
    if (path->count > 1 && weakest->l2 == 0 && weakest->l1 == 0 &&
        schema_has_text(coordinator->schema)) {
        error_format(&coordinator->error, ERROR_INPUT,
                     "text columns are encoded otherwise with no penalty, so a list cannot include "
                     "0; use a tiny value such as 1e-10");
        stage_finish(coordinator, OUTCOME_FAILED);
        return;
    }
    log_info(coordinator->centre.log, "cv", "cross-validating %zu penalt%s on %zu folds",
             path->count, path->count == 1 ? "y" : "ies", folds);
    coordinator->fold = 1;
    stage_survey(coordinator);
}

static void take_penalty(struct coordinator *coordinator)
{
    const struct model_cv_point *point = &coordinator->path.points[coordinator->path.at];
    coordinator->centre.problem.l2 = point->l2;
    coordinator->centre.problem.l1 = point->l1;
}

void path_surveyed(struct coordinator *coordinator)
{
    const struct fit_options *options = &coordinator->options;
    struct path *path = &coordinator->path;
    const double weight = coordinator->centre.survey.weight;
    if (coordinator->fold > 0) {
        path->shares[coordinator->fold - 1] = 1 - weight / path->weight;
        path->at = 0;
        take_penalty(coordinator);
        stage_begin_fit(coordinator, START_ORIGIN);
        return;
    }
    path->weight = weight;
    if (l2_is_automatic(options) || options->l1.automatic)
        stage_open(coordinator, STAGE_SCALE,
                   (struct round_request){.kind = CURVET__TASK__KIND__EVALUATE,
                                          .point = coordinator->centre.origin,
                                          .curvature = CURVET__TASK__CURVATURE__DIAGONAL});
    else
        plan(coordinator, options->l2, options->l1);
}

/* l1 runs down from the least that holds every coefficient at 0, far enough to free the column in
 * the smallest units. l2 runs from well above the
 * features' summed curvature to below both the default and the flattest column's. */
void path_scaled(struct coordinator *coordinator)
{
    const struct fit_options *options = &coordinator->options;
    const struct problem *problem = &coordinator->centre.problem;
    const struct evaluation at = round_evaluation(coordinator);
    double steepest = 0;
    double trace = 0;
    double flattest = INFINITY;
    double strongest = 0; /* slope, in units of its column */
    for (size_t i = 0; !at.overflow && i < problem->penalised; i++) {
        steepest = fmax(steepest, fabs(at.gradient[i]));
        const double curve = at.curvature[i] / problem->weight;
        trace += curve;
        flattest = curve > 0 ? fmin(flattest, curve) : flattest;
        strongest = curve > 0 ? fmax(strongest, fabs(at.gradient[i]) / sqrt(curve)) : strongest;
    }
    if (!(steepest > 0 && trace > 0)) {
        error_format(&coordinator->error, ERROR_INPUT,
                     "the data suggests no range of penalties; give a list to --l2 or --l1");
        stage_finish(coordinator, OUTCOME_FAILED);
        return;
    }
    const double weakest = fmin(0.01 / problem->weight, 1e-4 * trace / (double)problem->penalised);
    plan(coordinator, l2_is_automatic(options) ? geometric(10 * trace, weakest) : options->l2,
         options->l1.automatic
             ? geometric(steepest, fmin(1e-4 * steepest, 1e-2 * strongest * sqrt(flattest)))
             : options->l1);
}

void path_fitted(struct coordinator *coordinator)
{
    const struct centre *centre = &coordinator->centre;
    if (coordinator->outcome != OUTCOME_CONVERGED)
        log_warning(centre->log, "cv", "fold %zu with l2 %g and l1 %g stopped: %s",
                    coordinator->fold, centre->problem.l2, centre->problem.l1,
                    coordinator->error.message);
    centre_forget(&coordinator->centre);
    stage_open(coordinator, STAGE_HELD_OUT,
               (struct round_request){.kind = CURVET__TASK__KIND__SCORE, .point = centre->best});
}

static void choose(struct coordinator *coordinator)
{
    struct path *path = &coordinator->path;
    const size_t folds = coordinator->options.cv;
    const struct log *log = coordinator->centre.log;
    path->at = 0;
    for (size_t i = 0; i < path->count; i++) {
        struct model_cv_point *point = &path->points[i];
        const double *losses = path->losses + i * folds;
        double variance = 0;
        point->loss = vector_dot(folds, path->shares, losses);
        for (size_t fold = 0; fold < folds; fold++)
            variance += path->shares[fold] * pow(losses[fold] - point->loss, 2);
        point->std_error = sqrt(variance / (double)(folds - 1));
        if (point->loss < path->points[path->at].loss || isnan(path->points[path->at].loss))
            path->at = i;
        report_cv_point(log, point);
    }
    take_penalty(coordinator);
    const bool at_end = path->count > 2 && (path->at == 0 || path->at + 1 == path->count);
    log_event(log, at_end ? LOG_WARNING : LOG_INFO, "cv", NULL,
              "cross-validation chose l2 %g and l1 %g%s; fitting all rows",
              path->points[path->at].l2, path->points[path->at].l1,
              at_end ? ", at an end of the path, so a better one may lie beyond" : "");
    path->chosen = true;
    coordinator->fold = 0;
    coordinator->start = START_ORIGIN;
}

void path_scored(struct coordinator *coordinator)
{
    struct path *path = &coordinator->path;
    const size_t folds = coordinator->options.cv;
    const Curvet__Reply *sum = &coordinator->round.tally.sum;
    if (sum->rows == 0) {
        error_format(&coordinator->error, ERROR_INPUT,
                     "fold %zu of %zu has no rows; use fewer folds", coordinator->fold, folds);
        stage_finish(coordinator, OUTCOME_FAILED);
        return;
    }
    path->losses[path->at * folds + coordinator->fold - 1] =
        sum->overflow ? NAN : sum->loss / (path->shares[coordinator->fold - 1] * path->weight);
    if (path->at + 1 < path->count) {
        path->at++;
        take_penalty(coordinator);
        stage_begin_fit(coordinator, START_WARM);
        return;
    }
    path->at = 0;
    if (coordinator->fold++ == folds)
        choose(coordinator);
    stage_survey(coordinator);
}
