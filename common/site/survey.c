/* The totals that a fit needs before it can begin. */
#include "common/linalg/vector.h"
#include "common/site/rounds.h"

#include <math.h>

static void measure_norms(const struct sweep *sweep, struct tile *tile)
{
    (void)sweep;
    rows_squared_norms(&tile->rows, tile->factor);
    for (size_t i = 0; i < tile->rows.count; i++) {
        tile->sums[0] += tile->weight[i] * tile->factor[i];
        tile->maximum = fmax(tile->maximum, tile->weight[i] * tile->factor[i]);
    }
}

bool answer_survey(struct workspace *space, const struct request *request, struct answer *answer,
                   struct error *error)
{
    const struct site *site = &space->site;
    const struct dataset *data = &site->data;
    const struct problem *problem = &site->problem;
    struct sweep norms = workspace_sweep(space, SWEEP_ROWS, NULL);
    norms.visit = measure_norms;
    if (!workspace_reserve(space, &space->class_weights, problem->classes, error) ||
        (request->survey.row_norms && !sweep_run(site->sweeper, &norms, error)))
        return false;

    struct survey_answer survey = {
        .weight = site->weight,
        .class_weights = space->class_weights,
        .squared_norms = norms.sums[0],
        .largest_squared_norm = site_blur_maximum(site, norms.maximum),
        .min_rows = (double)site->min_rows,
    };
    vector_zero(problem->classes, space->class_weights);
    for (size_t i = 0; i < site->count; i++) {
        const size_t row = site->rows[i];
        const double weight = data->weight != NULL ? data->weight[row] : 1;
        const double offset = data->offset != NULL ? data->offset[row] : 0;
        double numerator = 0, denominator = 0;
        if (problem->loss->mean_terms != NULL)
            problem->loss->mean_terms(data->y[row], offset, &numerator, &denominator);
        survey.mean_numerator += weight * numerator;
        survey.mean_denominator += weight * denominator;
        survey.entries += (double)matrix_row(&data->x, row).count;
        if (problem->classes > 0)
            space->class_weights[loss_class(data->y[row])] += weight;
    }
    answer->survey = survey;
    return true;
}
