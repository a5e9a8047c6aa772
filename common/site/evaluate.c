/* The loss and its derivatives at a point: the gradient, the Hessian in each of its forms, products
 * with it, and the Fisher information. */
#include "common/linalg/vector.h"
#include "common/site/rounds.h"
#include "common/site/set_hessian.h"

#include <math.h>
#include <string.h>

struct evaluation_sweep {
    struct sweep sweep;
    const struct workspace *space;
    struct hessian_accuracy accuracy;
    size_t first_class, second_class;
};

static const struct evaluation_sweep *arguments_of(const struct sweep *sweep)
{
    return (const struct evaluation_sweep *)sweep;
}

static struct evaluation_sweep over_all_rows(const struct workspace *space, enum sweep_depth depth,
                                             const double *point, struct hessian_accuracy accuracy)
{
    struct evaluation_sweep all = {workspace_sweep(space, depth, point), space, accuracy, 0, 0};
    all.sweep.single_precision = accuracy.single_precision;
    return all;
}

static const struct hessian_accuracy exact = {0};

bool answer_loss(struct workspace *space, const struct request *request, struct answer *answer,
                 struct error *error)
{
    struct sweep sweep = workspace_sweep(space, SWEEP_LOSS, request->point);
    if (!sweep_run(space->site.sweeper, &sweep, error))
        return false;
    answer->loss = sweep.loss;
    return true;
}

static bool reserve_row_hessians(struct workspace *space, struct error *error)
{
    const struct site *site = &space->site;
    return workspace_reserve(space, &space->row_hessians, site->data.x.rows * site->problem.outputs,
                             error);
}

/* Keeps the rows' second derivatives for later sweeps, and puts the diagonal ones in `factor`. */
static void keep_row_hessians(const struct sweep *sweep, struct tile *tile)
{
    const size_t outputs = tile->problem->outputs;
    double *kept = arguments_of(sweep)->space->row_hessians;
    for (size_t i = 0; i < tile->rows.count; i++) {
        for (size_t k = 0; k < outputs; k++) {
            const double h = tile->hessian[i * outputs + k];
            kept[tile->rows.list[i] * outputs + k] = h;
            tile->factor[i * outputs + k] = outputs == 1 ? h : tile->weight[i] * h * (1 - h);
        }
    }
}

static void use_changes(const struct sweep *sweep, struct tile *tile)
{
    const struct evaluation_sweep *arguments = arguments_of(sweep);
    site_sample_hessian(&arguments->space->site, tile, arguments->accuracy.sampling_threshold);
    site_refresh_hessian(&arguments->space->site, tile, arguments->accuracy.refresh_tolerance);
}

static void use_unit_weights(const struct sweep *sweep, struct tile *tile)
{
    (void)sweep;
    vector_fill(tile->rows.count, 1, tile->hessian);
}

static void record_baseline(const struct sweep *sweep, struct tile *tile)
{
    double *sent_hessian = arguments_of(sweep)->space->site.sent_hessian;
    for (size_t i = 0; i < tile->rows.count; i++)
        sent_hessian[tile->rows.list[i]] = tile->hessian[i];
}

/* The second derivative between two classes, from the kept probabilities. */
static void use_class_pair(const struct sweep *sweep, struct tile *tile)
{
    const struct evaluation_sweep *arguments = arguments_of(sweep);
    const size_t outputs = tile->problem->outputs;
    const size_t k = arguments->first_class, l = arguments->second_class;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double *p = arguments->space->row_hessians + tile->rows.list[i] * outputs;
        tile->hessian[i] = outputs == 1 ? p[0] : tile->weight[i] * (p[k] * ((k == l) - p[l]));
    }
    site_sample_hessian(&arguments->space->site, tile, arguments->accuracy.sampling_threshold);
}

static bool form_block(const struct workspace *space, struct hessian_accuracy accuracy,
                       size_t first_class, size_t second_class, double *block, struct error *error)
{
    struct evaluation_sweep pair = over_all_rows(space, SWEEP_ROWS, NULL, accuracy);
    pair.first_class = first_class;
    pair.second_class = second_class;
    pair.sweep.visit = use_class_pair;
    pair.sweep.hessian = block;
    return sweep_run(space->site.sweeper, &pair.sweep, error);
}

/* Builds site.hessian for several classes, from one block for each pair of them. */
static bool assemble_classes(struct workspace *space, struct hessian_accuracy accuracy,
                             struct error *error)
{
    const struct problem *problem = &space->site.problem;
    const size_t classes = problem->outputs;
    double *triangle = space->site.hessian;
    if (!workspace_reserve_blocks(space, &space->block, 1, error))
        return false;
    for (size_t k = 0; k < classes; k++) {
        for (size_t l = 0; l <= k; l++) {
            if (!form_block(space, accuracy, k, l, space->block, error))
                return false;
            const double *entry = space->block;
            for (size_t i = 0; i < problem->width; i++) {
                for (size_t j = 0; j <= i; j++, entry++) {
                    triangle[triangle_index(i * classes + k, j * classes + l)] = *entry;
                    if (j < i)
                        triangle[triangle_index(i * classes + l, j * classes + k)] = *entry;
                }
            }
        }
    }
    return true;
}

static bool form_class_blocks(struct workspace *space, struct hessian_accuracy accuracy,
                              struct error *error)
{
    const struct problem *problem = &space->site.problem;
    const size_t each = triangle_size(problem->width);
    if (!workspace_reserve_blocks(space, &space->class_blocks, problem->outputs, error))
        return false;
    for (size_t k = 0; k < problem->outputs; k++)
        if (!form_block(space, accuracy, k, k, space->class_blocks + k * each, error))
            return false;
    return true;
}

static bool plan_bordered(struct workspace *space, struct column_range factor, struct sweep *sweep,
                          struct error *error)
{
    if (!workspace_reserve_bordered(space, factor, error))
        return false;
    sweep->bordered = space->bordered;
    sweep->levels = factor;
    return true;
}

/* Makes the gradient's sweep give the Hessian too, or keep what is needed to form it afterwards. */
static bool plan_hessian(struct workspace *space, const struct evaluate_request *request,
                         struct column_range factor, struct sweep *sweep, struct error *error)
{
    const struct problem *problem = &space->site.problem;
    switch (request->form) {
    case HESSIAN_NONE:
        return true;
    case HESSIAN_BORDERED:
        return plan_bordered(space, factor, sweep, error);
    case HESSIAN_DESIGN:
        sweep->visit = use_unit_weights;
        if (factor.count > 0)
            return plan_bordered(space, factor, sweep, error);
        if (!workspace_reserve_blocks(space, &space->block, 1, error))
            return false;
        sweep->hessian = space->block;
        return true;
    case HESSIAN_CHANGE:
    case HESSIAN_FULL:
        if (request->form == HESSIAN_CHANGE && problem->outputs > 1)
            return error_protocol(error,
                                  "a task asks for a change of Hessian with several classes");
        if (!workspace_reserve_hessian(space, error))
            return false;
        if (problem->outputs > 1)
            break;
        sweep->visit = request->form == HESSIAN_CHANGE ? use_changes
                       : request->baseline             ? record_baseline
                                                       : NULL;
        sweep->hessian = space->site.hessian;
        return true;
    case HESSIAN_DIAGONAL:
        if (!workspace_reserve(space, &space->diagonal, 2 * problem->size, error))
            return false;
        sweep->factor_squares = space->diagonal;
        sweep->factor_sum = problem->intercept ? space->diagonal + problem->size : NULL;
        break;
    case HESSIAN_CLASS_BLOCKS:
    case HESSIAN_SET:
        break;
    }
    sweep->visit = keep_row_hessians;
    return reserve_row_hessians(space, error);
}

static bool finish_hessian(struct workspace *space, const struct evaluate_request *request,
                           const struct sweep *sweep, const double **hessian, struct error *error)
{
    bool ok = true;
    switch (request->form) {
    case HESSIAN_NONE:
    case HESSIAN_DESIGN:
    case HESSIAN_BORDERED:
        *hessian = sweep->bordered != NULL ? sweep->bordered : sweep->hessian;
        break;
    case HESSIAN_CHANGE:
        *hessian = sweep->hessian_rows > 0 ? sweep->hessian : NULL;
        break;
    case HESSIAN_FULL:
        ok = space->site.problem.outputs == 1 || assemble_classes(space, request->accuracy, error);
        *hessian = space->site.hessian;
        break;
    case HESSIAN_DIAGONAL:
        *hessian = space->diagonal;
        break;
    case HESSIAN_CLASS_BLOCKS:
        ok = form_class_blocks(space, request->accuracy, error);
        *hessian = space->class_blocks;
        break;
    case HESSIAN_SET:
        ok = set_hessian_form(space, request->set, hessian, error);
        break;
    }
    return ok;
}

/* Remembers the point of an exact Hessian. A fit often asks next for the information at that point,
 * which with a canonical link is the same matrix. */
static bool note_hessian(struct workspace *space, const struct request *request,
                         struct error *error)
{
    const struct problem *problem = &space->site.problem;
    if (request->evaluate.form != HESSIAN_FULL || request->evaluate.accuracy.single_precision ||
        problem->outputs > 1)
        return true;
    if (!workspace_reserve(space, &space->hessian_point, problem->size, error))
        return false;
    vector_copy(problem->size, request->point, space->hessian_point);
    space->holds_hessian = true;
    return true;
}

bool answer_evaluate(struct workspace *space, const struct request *request, struct answer *answer,
                     struct error *error)
{
    const struct evaluate_request *evaluate = &request->evaluate;
    struct evaluation_sweep all =
        over_all_rows(space, SWEEP_LOSS, request->point, evaluate->accuracy);
    all.sweep.gradient = space->site.gradient;
    if (!plan_hessian(space, evaluate, request->factor, &all.sweep, error) ||
        !sweep_run(space->site.sweeper, &all.sweep, error))
        return false;
    answer->evaluate.loss = all.sweep.loss;
    answer->evaluate.gradient = all.sweep.gradient;
    return finish_hessian(space, evaluate, &all.sweep, &answer->evaluate.hessian, error) &&
           note_hessian(space, request, error);
}

/* With several classes, a row's Hessian in its scores is diag(p) - p p'. */
static void multiply_by_row_hessians(const struct sweep *sweep, struct tile *tile)
{
    const size_t outputs = tile->problem->outputs;
    const double *kept = arguments_of(sweep)->space->row_hessians;
    for (size_t i = 0; outputs == 1 && i < tile->rows.count; i++)
        tile->gradient[i] = kept[tile->rows.list[i]] * tile->score[i];
    for (size_t i = 0; outputs > 1 && i < tile->rows.count; i++) {
        const double *p = kept + tile->rows.list[i] * outputs;
        const double *score = tile->score + i * outputs;
        const double mean = vector_dot(outputs, p, score);
        for (size_t k = 0; k < outputs; k++)
            tile->gradient[i * outputs + k] = tile->weight[i] * p[k] * (score[k] - mean);
    }
}

bool answer_product(struct workspace *space, const struct request *request, struct answer *answer,
                    struct error *error)
{
    if (space->row_hessians == NULL)
        return error_protocol(error, "a task asks for a product with no Hessian evaluated");
    struct evaluation_sweep all = over_all_rows(space, SWEEP_SCORE, request->point, exact);
    all.sweep.visit = multiply_by_row_hessians;
    answer->product = all.sweep.gradient = space->site.gradient;
    return sweep_run(space->site.sweeper, &all.sweep, error);
}

/* A tile's sums. */
enum {
    SUM_PEARSON,
    SUM_SATURATED,
    SUM_CONSTANT,
    SUM_LOG_WEIGHT,
};

/* The logarithm of the binomial coefficient, for each trial. */
static double log_choices(double trials, double proportion)
{
    const double successes = trials * proportion;
    int sign;
    return (lgamma_r(trials + 1, &sign) - lgamma_r(successes + 1, &sign) -
            lgamma_r(trials - successes + 1, &sign)) /
           trials;
}

static void use_expected_information(const struct sweep *sweep, struct tile *tile)
{
    const struct loss *loss = tile->problem->loss;
    const double parameter = tile->problem->parameter;
    const struct site *site = &arguments_of(sweep)->space->site;
    const bool estimates_dispersion = fit_estimates_dispersion(site->options);
    if (tile->problem->outputs > 1)
        keep_row_hessians(sweep, tile);
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double weight = tile->weight[i];
        if (loss->information != NULL)
            tile->hessian[i] = weight * loss->information(tile->z[i], parameter);
        if (estimates_dispersion && tile->gradient[i] != 0)
            tile->sums[SUM_PEARSON] += tile->gradient[i] * tile->gradient[i] / tile->hessian[i];
        if (loss->estimates_dispersion)
            tile->sums[SUM_LOG_WEIGHT] += log(weight);
        if (site->data.trials != NULL)
            tile->sums[SUM_CONSTANT] -=
                weight * log_choices(site->data.trials[tile->rows.list[i]], tile->y[i]);
        if (loss->saturated != NULL)
            tile->sums[SUM_SATURATED] += weight * loss->saturated(tile->y[i], parameter);
        if (loss->constant != NULL)
            tile->sums[SUM_CONSTANT] += weight * loss->constant(tile->y[i], parameter);
    }
}

bool answer_information(struct workspace *space, const struct request *request,
                        struct answer *answer, struct error *error)
{
    const bool one_output = space->site.problem.outputs == 1;
    const bool bordered = request->factor.count > 0;
    struct evaluation_sweep all = over_all_rows(space, SWEEP_LOSS, request->point, exact);
    if (!(bordered ? plan_bordered(space, request->factor, &all.sweep, error)
                   : workspace_reserve_hessian(space, error)) ||
        (!one_output && !reserve_row_hessians(space, error)))
        return false;
    all.sweep.visit = use_expected_information;
    const struct problem *problem = &space->site.problem;
    const bool held =
        space->holds_hessian && problem->loss->information == NULL &&
        memcmp(request->point, space->hessian_point, problem->size * sizeof *request->point) == 0;
    space->holds_hessian = false;
    all.sweep.hessian = one_output && !bordered && !held ? space->site.hessian : NULL;
    if (!sweep_run(space->site.sweeper, &all.sweep, error))
        return false;
    answer->information = (struct information_answer){
        .loss = all.sweep.loss,
        .information = bordered ? space->bordered : space->site.hessian,
        .pearson = all.sweep.sums[SUM_PEARSON],
        .saturated_loss = all.sweep.sums[SUM_SATURATED],
        .constant = all.sweep.sums[SUM_CONSTANT],
        .log_weight = all.sweep.sums[SUM_LOG_WEIGHT],
    };
    return one_output || assemble_classes(space, exact, error);
}
