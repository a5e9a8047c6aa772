/* A site's answers for Cox's loss, where a row's derivatives depend on the rest of its stratum. */
#include "common/linalg/vector.h"
#include "common/site/rounds.h"
#include "common/site/set_hessian.h"

#include <math.h>

/* The Hessian is a difference of sums of squares. If less than this share of a column's is left,
 * the column is constant within each stratum, and what is left is rounding. */
#define CONSTANT_SHARE 1e-12

struct by_row_sweep {
    struct sweep sweep;
    const double *offset;
    double *scores;                    /* to fill */
    const double *gradient, *expected; /* to add up */
};

static void keep_scores(const struct sweep *sweep, struct tile *tile)
{
    const struct by_row_sweep *arrays = (const struct by_row_sweep *)sweep;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const uint32_t row = tile->rows.list[i];
        arrays->scores[row] = tile->score[i] + (arrays->offset != NULL ? arrays->offset[row] : 0);
    }
}

static void use_derivatives(const struct sweep *sweep, struct tile *tile)
{
    const struct by_row_sweep *arrays = (const struct by_row_sweep *)sweep;
    for (size_t i = 0; i < tile->rows.count; i++) {
        tile->gradient[i] = arrays->gradient[tile->rows.list[i]];
        tile->hessian[i] = tile->factor[i] = arrays->expected[tile->rows.list[i]];
    }
}

static bool score_rows(const struct workspace *space, struct by_row_sweep scoring,
                       struct error *error)
{
    scoring.sweep.visit = keep_scores;
    return sweep_run(space->site.sweeper, &scoring.sweep, error);
}

bool survival_evaluate(struct workspace *space, const double *point, const double *offset,
                       double *loss, struct error *error)
{
    const struct by_row_sweep scoring = {workspace_sweep(space, SWEEP_SCORE, point), offset,
                                         .scores = space->risk_sets->z};
    if (!score_rows(space, scoring, error))
        return false;
    *loss = risk_sets_evaluate(space->risk_sets);
    return true;
}

/* A fold's risk sets would be too thin by themselves. So, after Verweij and van Houwelingen (1993),
 * its loss is what it adds to that of the other folds. */
static bool find_held_out_loss(struct workspace *space, const double *point, double *loss,
                               struct error *error)
{
    const struct site *site = &space->site;
    struct risk_sets *sets = space->risk_sets;
    const struct by_row_sweep scoring = {
        {sets->sorted, site->data.x.rows, SWEEP_SCORE, point, .visit = NULL},
        site->data.offset,
        .scores = sets->z};
    if (!score_rows(space, scoring, error))
        return false;
    risk_sets_select(sets, NULL, 0, true);
    *loss = risk_sets_evaluate(sets);
    risk_sets_select(sets, site->rows, site->count, true);
    *loss -= risk_sets_evaluate(sets);
    risk_sets_select(sets, site->rows, site->count, false);
    return true;
}

static void clear_constant_columns(size_t side, const double *squares, double *triangle)
{
    for (size_t j = 0; j < side; j++) {
        if (!(triangle[triangle_index(j, j)] <= CONSTANT_SHARE * squares[j]))
            continue;
        vector_zero(j, triangle + triangle_size(j));
        for (size_t i = j; i < side; i++)
            triangle[triangle_index(i, j)] = 0;
    }
}

/* The diagonal form is only an upper bound, which serves a preconditioner. */
static bool find_derivatives(struct workspace *space, enum hessian_form form,
                             struct evaluate_answer *answer, struct error *error)
{
    struct site *site = &space->site;
    struct risk_sets *sets = space->risk_sets;
    const size_t size = site->problem.size;
    const bool whole = form != HESSIAN_NONE && form != HESSIAN_DIAGONAL && form != HESSIAN_SET;
    if (form == HESSIAN_CHANGE)
        return error_protocol(error, "a task asks for a change of Hessian with Cox's loss");
    if (!workspace_reserve(space, &space->diagonal, size, error) ||
        (whole &&
         !(workspace_reserve_hessian(space, error) && workspace_reserve_outer(space, error))))
        return false;
    struct by_row_sweep all = {workspace_sweep(space, SWEEP_ROWS, NULL), .gradient = sets->gradient,
                               .expected = sets->expected};
    all.sweep.visit = use_derivatives;
    all.sweep.gradient = site->gradient;
    all.sweep.factor_squares = whole || form == HESSIAN_DIAGONAL ? space->diagonal : NULL;
    all.sweep.hessian = whole ? site->hessian : NULL;
    if (!sweep_run(site->sweeper, &all.sweep, error))
        return false;
    if (whole) {
        risk_sets_subtract_means(sets, space->outer, site->hessian);
        clear_constant_columns(size, space->diagonal, site->hessian);
    }
    answer->gradient = site->gradient;
    answer->hessian = whole ? site->hessian : all.sweep.factor_squares;
    return true;
}

static bool find_product(struct workspace *space, const double *vector, struct error *error)
{
    if (space->diagonal == NULL)
        return error_protocol(error, "a task asks for a product with no Hessian evaluated");
    if (!workspace_reserve(space, &space->row_hessians, space->site.data.x.rows, error))
        return false;
    double *values = space->row_hessians;
    if (!score_rows(
            space,
            (struct by_row_sweep){workspace_sweep(space, SWEEP_SCORE, vector), .scores = values},
            error))
        return false;
    risk_sets_multiply(space->risk_sets, values);
    struct by_row_sweep all = {workspace_sweep(space, SWEEP_ROWS, NULL), .gradient = values,
                               .expected = values};
    all.sweep.visit = use_derivatives;
    all.sweep.gradient = space->site.gradient;
    return sweep_run(space->site.sweeper, &all.sweep, error);
}

/* The likelihood never falls along a direction that gives each event the top score of its risk set.
 */
static bool probe_direction(struct workspace *space, const double *direction,
                            struct probe_answer *probe, struct error *error)
{
    const struct risk_sets *sets = space->risk_sets;
    const struct by_row_sweep scoring = {workspace_sweep(space, SWEEP_SCORE, direction),
                                         .scores = sets->z};
    if (!score_rows(space, scoring, error))
        return false;
    double low = 0, high = 0;
    for (const struct event_time *time = sets->times; time < sets->times + sets->time_count;
         time++) {
        if (time->first)
            low = high = sets->z[sets->order[time->begin]];
        for (size_t i = time->begin; i < time->end; i++) {
            low = fmin(low, sets->z[sets->order[i]]);
            high = fmax(high, sets->z[sets->order[i]]);
        }
        for (size_t i = time->events; i < time->end; i++) {
            probe->moved_rows += high - low > PROBE_MOVED_SHARE;
            probe->violating_rows +=
                high - sets->z[sets->order[i]] > PROBE_VIOLATION_SHARE * fmin(high - low, 1);
        }
    }
    return true;
}

bool answer_survival(struct workspace *space, const struct request *request, struct answer *answer,
                     struct error *error)
{
    const double *point = request->point, *offset = space->site.data.offset;
    struct evaluate_answer evaluated = {0};
    switch (request->kind) {
    case REQUEST_LOSS:
        return space->held_out ? find_held_out_loss(space, point, &answer->loss, error)
                               : survival_evaluate(space, point, offset, &answer->loss, error);
    case REQUEST_EVALUATE:
        /* The Hessian at 0 is singular just if the columns are collinear within the risk sets. */
        return survival_evaluate(space, point,
                                 request->evaluate.form == HESSIAN_DESIGN ? NULL : offset,
                                 &answer->evaluate.loss, error) &&
               find_derivatives(space, request->evaluate.form, &answer->evaluate, error) &&
               (request->evaluate.form != HESSIAN_SET ||
                set_hessian_form(space, request->evaluate.set, &answer->evaluate.hessian, error));
    case REQUEST_PRODUCT:
        answer->product = space->site.gradient;
        return find_product(space, point, error);
    case REQUEST_INFORMATION:
        if (!survival_evaluate(space, point, offset, &answer->information.loss, error) ||
            !find_derivatives(space, HESSIAN_FULL, &evaluated, error))
            return false;
        answer->information.information = evaluated.hessian;
        return true;
    case REQUEST_PROBE:
        return probe_direction(space, point, &answer->probe, error);
    default:
        return error_protocol(error, "a task does not suit Cox's loss");
    }
}
