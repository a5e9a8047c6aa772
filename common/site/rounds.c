#include "common/site/rounds.h"

#include "common/linalg/vector.h"
#include "common/method/method.h"

#include <math.h>

enum {
    SITE_TRIANGLES = 6 /* a Hessian's copies at a shard: sums, SYRK's square and messages */
};

struct round_sweep {
    struct sweep sweep;
    const struct workspace *space;
    const Curvet__Task *task;
    size_t first, second; /* classes */
};

static const struct round_sweep *round_of(const struct sweep *sweep)
{
    return (const struct round_sweep *)sweep;
}

static struct round_sweep over_all_rows(const struct workspace *space, const Curvet__Task *task,
                                        enum sweep_depth depth)
{
    const struct sweep sweep = {
        .list = space->site.rows,
        .count = space->site.count,
        .depth = depth,
        .point = task->point,
        .single = task->single,
    };
    return (struct round_sweep){.sweep = sweep, .space = space, .task = task};
}

static bool reserve(const struct workspace *space, double **array, size_t count,
                    struct error *error)
{
    if (*array == NULL)
        *array = POOL_NEW(space->pool, double, count);
    return *array != NULL || error_no_memory(error);
}

/* Room for `count` triangles of one class's width. */
static bool hold_blocks(const struct workspace *space, double **array, size_t count,
                        struct error *error)
{
    const struct problem one_class = {.size = space->site.problem.width};
    return method_check_hessian(&one_class, count * SITE_TRIANGLES, space->memory, error) &&
           reserve(space, array, count * triangle_size(one_class.size), error);
}

bool workspace_hold_hessian(struct workspace *space, struct error *error)
{
    struct site *site = &space->site;
    return method_check_hessian(&site->problem, SITE_TRIANGLES, space->memory, error) &&
           reserve(space, &site->triangle, triangle_size(site->problem.size), error) &&
           reserve(space, &site->held, site->data.x.rows, error);
}

size_t rounds_curvature_size(const struct problem *problem, Curvet__Task__Kind kind,
                             Curvet__Task__Curvature form)
{
    if (kind == CURVET__TASK__KIND__INFORM)
        return triangle_size(problem->size);
    if (kind != CURVET__TASK__KIND__EVALUATE || form == CURVET__TASK__CURVATURE__NONE)
        return 0;
    if (form == CURVET__TASK__CURVATURE__DIAGONAL)
        return (problem->intercept ? 2 : 1) * problem->size;
    if (form == CURVET__TASK__CURVATURE__DESIGN)
        return triangle_size(problem->width);
    if (form == CURVET__TASK__CURVATURE__BLOCKS)
        return problem->outputs * triangle_size(problem->width);
    return triangle_size(problem->size);
}

static void measure_norms(const struct sweep *sweep, struct tile *tile)
{
    (void)sweep;
    rows_squared_norms(&tile->rows, tile->other);
    for (size_t i = 0; i < tile->rows.count; i++) {
        tile->sums[0] += tile->weight[i] * tile->other[i];
        tile->peak = fmax(tile->peak, tile->weight[i] * tile->other[i]);
    }
}

static bool survey(struct workspace *space, const Curvet__Task *task, Curvet__Reply *reply,
                   struct error *error)
{
    const struct site *site = &space->site;
    const struct dataset *data = &site->data;
    const struct loss *loss = site->problem.loss;
    struct round_sweep norms = over_all_rows(space, task, SWEEP_ROWS);
    norms.sweep.visit = measure_norms;
    if (task->norms && !sweep_run(site->sweeper, &norms.sweep, error))
        return false;

    double *sums = space->sums;
    vector_zero(SURVEY_CLASSES + space->classes, sums);
    for (size_t i = 0; i < site->count; i++) {
        const size_t row = site->rows[i];
        const double weight = data->weight != NULL ? data->weight[row] : 1;
        double above = 0;
        double below = 0;
        if (loss->start != NULL)
            loss->start(data->y[row], data->offset != NULL ? data->offset[row] : 0, &above, &below);
        sums[SURVEY_ABOVE] += weight * above;
        sums[SURVEY_BELOW] += weight * below;
        sums[SURVEY_ENTRIES] += (double)matrix_row(&data->x, row).count;
        if (space->classes > 0)
            sums[SURVEY_CLASSES + loss_class(data->y[row])] += weight;
    }
    sums[SURVEY_WEIGHT] = site->weight;
    sums[SURVEY_NORMS] = norms.sweep.sums[0];
    /* The peak is one row's own figure, so a guarded site tells only its power of two. */
    const double peak = norms.sweep.peak;
    space->peaks[SURVEY_NORM_PEAK] = site->min_rows > 1 ? exp2(ceil(log2(peak))) : peak;
    space->peaks[SURVEY_MIN_ROWS] = (double)site->min_rows;
    reply->sums = sums;
    reply->n_sums = SURVEY_CLASSES + space->classes;
    reply->peaks = space->peaks;
    reply->n_peaks = SURVEY_PEAKS;
    return true;
}

static void keep_curves(const struct sweep *sweep, struct tile *tile)
{
    const size_t outputs = tile->rows.problem->outputs;
    double *curves = round_of(sweep)->space->curves;
    for (size_t i = 0; i < tile->rows.count; i++) {
        for (size_t k = 0; k < outputs; k++) {
            const double curve = tile->curve[i * outputs + k];
            curves[tile->rows.list[i] * outputs + k] = curve;
            tile->other[i * outputs + k] =
                outputs == 1 ? curve : tile->weight[i] * curve * (1 - curve);
        }
    }
}

static void refresh_curves(const struct sweep *sweep, struct tile *tile)
{
    const struct round_sweep *round = round_of(sweep);
    site_thin_curvature(&round->space->site, tile, round->task->grain);
    site_refresh_curvature(&round->space->site, tile, round->task->slack);
}

static void unit_curves(const struct sweep *sweep, struct tile *tile)
{
    (void)sweep;
    for (size_t i = 0; i < tile->rows.count; i++)
        tile->curve[i] = 1;
}

static void hold_curves(const struct sweep *sweep, struct tile *tile)
{
    for (size_t i = 0; i < tile->rows.count; i++)
        round_of(sweep)->space->site.held[tile->rows.list[i]] = tile->curve[i];
}

/* The second derivative between two classes, from the kept curves. */
static void pair_curves(const struct sweep *sweep, struct tile *tile)
{
    const struct round_sweep *round = round_of(sweep);
    const size_t outputs = tile->rows.problem->outputs;
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double *p = round->space->curves + tile->rows.list[i] * outputs;
        const double share = p[round->first] * ((round->first == round->second) - p[round->second]);
        tile->curve[i] = outputs == 1 ? p[0] : tile->weight[i] * share;
    }
    site_thin_curvature(&round->space->site, tile, round->task->grain);
}

static bool pair_block(const struct workspace *space, const Curvet__Task *task, size_t first,
                       size_t second, double *block, struct error *error)
{
    struct round_sweep pair = over_all_rows(space, task, SWEEP_ROWS);
    pair.first = first;
    pair.second = second;
    pair.sweep.visit = pair_curves;
    pair.sweep.triangle = block;
    return sweep_run(space->site.sweeper, &pair.sweep, error);
}

/* Builds the Hessian for several classes from one block for each pair of them. */
static bool assemble_classes(struct workspace *space, const Curvet__Task *task, struct error *error)
{
    const struct problem *problem = &space->site.problem;
    const size_t classes = problem->outputs;
    double *triangle = space->site.triangle;
    if (!hold_blocks(space, &space->one_block, 1, error))
        return false;
    for (size_t k = 0; k < classes; k++) {
        for (size_t l = 0; l <= k; l++) {
            if (!pair_block(space, task, k, l, space->one_block, error))
                return false;
            const double *entry = space->one_block;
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

static bool assemble_blocks(struct workspace *space, const Curvet__Task *task, struct error *error)
{
    const struct problem *problem = &space->site.problem;
    const size_t each = triangle_size(problem->width);
    if (!hold_blocks(space, &space->blocks, problem->outputs, error))
        return false;
    for (size_t k = 0; k < problem->outputs; k++)
        if (!pair_block(space, task, k, k, space->blocks + k * each, error))
            return false;
    return true;
}

/* Makes the sweep give the curvature that the task asks for, or keep what is needed to build it. */
static bool plan_curvature(struct workspace *space, const Curvet__Task *task, struct sweep *sweep,
                           struct error *error)
{
    const struct site *site = &space->site;
    const struct problem *problem = &site->problem;
    const bool change = task->curvature == CURVET__TASK__CURVATURE__CHANGE;
    const bool whole = change || task->curvature == CURVET__TASK__CURVATURE__FULL;
    if (task->curvature == CURVET__TASK__CURVATURE__NONE)
        return true;
    if (task->curvature == CURVET__TASK__CURVATURE__DESIGN) {
        if (!hold_blocks(space, &space->one_block, 1, error))
            return false;
        sweep->visit = unit_curves;
        sweep->triangle = space->one_block;
        return true;
    }
    if (change && problem->outputs > 1)
        return error_runtime(error, "a task asks for a change of Hessian with several classes");
    if (whole && !workspace_hold_hessian(space, error))
        return false;
    if (whole && problem->outputs == 1) {
        sweep->visit = change ? refresh_curves : task->prime ? hold_curves : NULL;
        sweep->triangle = site->triangle;
        return true;
    }
    sweep->visit = keep_curves;
    if (task->curvature == CURVET__TASK__CURVATURE__DIAGONAL) {
        if (!reserve(space, &space->diagonal, 2 * problem->size, error))
            return false;
        sweep->squares = space->diagonal;
        sweep->extra = problem->intercept ? space->diagonal + problem->size : NULL;
    }
    return reserve(space, &space->curves, site->data.x.rows * problem->outputs, error);
}

static bool evaluate(struct workspace *space, const Curvet__Task *task, Curvet__Reply *reply,
                     struct error *error)
{
    const struct site *site = &space->site;
    struct round_sweep round = over_all_rows(space, task, SWEEP_LOSS);
    round.sweep.vector = site->vector;
    if (!plan_curvature(space, task, &round.sweep, error) ||
        !sweep_run(site->sweeper, &round.sweep, error))
        return false;
    reply->loss = round.sweep.loss;
    reply->vector = site->vector;
    reply->n_vector = site->problem.size;
    reply->n_curvature = rounds_curvature_size(&site->problem, task->kind, task->curvature);
    switch (task->curvature) {
    case CURVET__TASK__CURVATURE__DIAGONAL:
        reply->curvature = space->diagonal;
        return true;
    case CURVET__TASK__CURVATURE__DESIGN:
        reply->curvature = space->one_block;
        return true;
    case CURVET__TASK__CURVATURE__BLOCKS: {
        const bool ok = assemble_blocks(space, task, error);
        reply->curvature = space->blocks;
        return ok;
    }
    case CURVET__TASK__CURVATURE__FULL:
        reply->curvature = site->triangle;
        return site->problem.outputs == 1 || assemble_classes(space, task, error);
    default:
        reply->curvature = site->triangle;
        reply->n_curvature = round.sweep.curved > 0 ? reply->n_curvature : 0;
        return true;
    }
}

static void apply_curves(const struct sweep *sweep, struct tile *tile)
{
    const size_t outputs = tile->rows.problem->outputs;
    const double *curves = round_of(sweep)->space->curves;
    for (size_t i = 0; outputs == 1 && i < tile->rows.count; i++)
        tile->slope[i] = curves[tile->rows.list[i]] * tile->score[i];
    for (size_t i = 0; outputs > 1 && i < tile->rows.count; i++) {
        const double *p = curves + tile->rows.list[i] * outputs;
        const double *score = tile->score + i * outputs;
        const double mean = vector_dot(outputs, p, score);
        for (size_t k = 0; k < outputs; k++)
            tile->slope[i * outputs + k] = tile->weight[i] * p[k] * (score[k] - mean);
    }
}

static bool product(struct workspace *space, const Curvet__Task *task, Curvet__Reply *reply,
                    struct error *error)
{
    struct round_sweep round = over_all_rows(space, task, SWEEP_SCORE);
    round.sweep.visit = apply_curves;
    round.sweep.vector = reply->vector = space->site.vector;
    reply->n_vector = space->site.problem.size;
    if (space->curves == NULL)
        return error_runtime(error, "a task asks for a product with no Hessian evaluated");
    return sweep_run(space->site.sweeper, &round.sweep, error);
}

static void inform_rows(const struct sweep *sweep, struct tile *tile)
{
    const struct loss *loss = tile->rows.problem->loss;
    if (tile->rows.problem->outputs > 1)
        keep_curves(sweep, tile);
    for (size_t i = 0; i < tile->rows.count; i++) {
        const double weight = tile->weight[i];
        if (loss->information != NULL)
            tile->curve[i] = weight * loss->information(tile->z[i]);
        if (loss->estimates_dispersion) {
            tile->sums[INFORM_PEARSON] += tile->slope[i] * tile->slope[i] / tile->curve[i];
            tile->sums[INFORM_LOG_WEIGHT] += log(weight);
        }
        if (loss->saturated != NULL)
            tile->sums[INFORM_SATURATED] += weight * loss->saturated(tile->y[i]);
        if (loss->constant != NULL)
            tile->sums[INFORM_CONSTANT] += weight * loss->constant(tile->y[i]);
    }
}

static bool inform(struct workspace *space, const Curvet__Task *task, Curvet__Reply *reply,
                   struct error *error)
{
    const struct site *site = &space->site;
    const size_t outputs = site->problem.outputs;
    if (!workspace_hold_hessian(space, error) ||
        (outputs > 1 && !reserve(space, &space->curves, site->data.x.rows * outputs, error)))
        return false;
    struct round_sweep round = over_all_rows(space, task, SWEEP_LOSS);
    round.sweep.visit = inform_rows;
    round.sweep.triangle = outputs == 1 ? site->triangle : NULL;
    if (!sweep_run(site->sweeper, &round.sweep, error))
        return false;
    reply->loss = round.sweep.loss;
    reply->curvature = site->triangle;
    reply->n_curvature = triangle_size(site->problem.size);
    vector_copy(reply->n_sums = INFORM_SUMS, round.sweep.sums, reply->sums = space->sums);
    return outputs == 1 || assemble_classes(space, task, error);
}

/* What a step would do to a row's scores if none of its terms cancelled. */
static double reach(const struct tile *tile, size_t i, const double *step)
{
    const struct problem *problem = tile->rows.problem;
    const struct row row = matrix_row(tile->rows.x, tile->rows.list[i]);
    double sum = 0;
    for (size_t c = 0; c < problem->outputs; c++) {
        sum += problem->intercept ? fabs(step[problem->penalised + c]) : 0;
        for (size_t k = 0; k < row.count; k++)
            sum += fabs((row.value != NULL ? row.value[k] : 1) *
                        step[(row.index != NULL ? row.index[k] : k) * problem->outputs + c]);
    }
    return sum;
}

/* Along a direction of separation, each Newton step moves some scores by about 1 and harms none.
 * Harm is judged in proportion, since a row with one huge value is moved by a step that is tiny. */
static void probe_rows(const struct sweep *sweep, struct tile *tile)
{
    const struct problem *problem = tile->rows.problem;
    for (size_t i = 0; problem->loss->harm != NULL && i < tile->rows.count; i++) {
        const double *change = tile->score + i * problem->outputs;
        double low = problem->outputs > 1 ? change[0] : 0;
        double high = low;
        for (size_t k = 0; k < problem->outputs; k++) {
            low = fmin(low, change[k]);
            high = fmax(high, change[k]);
        }
        tile->sums[PROBE_MOVED] += high - low > 0.5;
        tile->sums[PROBE_HARMED] += problem->loss->harm(tile->y[i], change, problem->outputs) >
                                    1e-4 * fmin(reach(tile, i, sweep->point), 1);
    }
}

/* SCORE and PROBE, which give only totals. */
static bool measure(struct workspace *space, const Curvet__Task *task, Curvet__Reply *reply,
                    struct error *error)
{
    const bool probe = task->kind == CURVET__TASK__KIND__PROBE;
    struct round_sweep round = over_all_rows(space, task, probe ? SWEEP_SCORE : SWEEP_LOSS);
    round.sweep.visit = probe ? probe_rows : NULL;
    if (!sweep_run(space->site.sweeper, &round.sweep, error))
        return false;
    reply->loss = round.sweep.loss;
    reply->n_sums = probe ? PROBE_SUMS : 0;
    vector_copy(reply->n_sums, round.sweep.sums, reply->sums = space->sums);
    return true;
}

bool rounds_answer(struct workspace *space, const Curvet__Task *task, Curvet__Reply *reply,
                   struct error *error)
{
    reply->rows = space->site.count;
    if ((unsigned)task->curvature > CURVET__TASK__CURVATURE__DESIGN)
        return error_runtime(error, "a task asks for a form of curvature that this release lacks");
    switch (task->kind) {
    case CURVET__TASK__KIND__SURVEY:
        return survey(space, task, reply, error);
    case CURVET__TASK__KIND__SCORE:
    case CURVET__TASK__KIND__PROBE:
        return measure(space, task, reply, error);
    case CURVET__TASK__KIND__EVALUATE:
        return evaluate(space, task, reply, error);
    case CURVET__TASK__KIND__PRODUCT:
        return product(space, task, reply, error);
    case CURVET__TASK__KIND__INFORM:
        return inform(space, task, reply, error);
    default:
        return error_runtime(error, "a task is of a kind that this release lacks");
    }
}
