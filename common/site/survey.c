/* The totals that a fit needs before it can begin. */
#include "common/linalg/vector.h"
#include "common/site/rounds.h"

#include <math.h>

/* The start of a fit need only be rough, so an offset is capped well short of overflowing exp. */
#define LARGEST_OFFSET 300

/* A column seems far from 0 if most of a small sample is within this share of one row's value. That
 * is nearly sure if its mean is 100 standard deviations, where centring begins to matter. */
#define NEAR_SHARE 0.05
enum {
    SAMPLED_ROWS = 16,
    NEAR_ROWS = 12,
};

static double value_in(struct row row, size_t column)
{
    if (row.index == NULL)
        return row.value[column];
    size_t low = 0;
    for (size_t high = row.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (row.index[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low < row.count && row.index[low] == column ? row.value[low] : 0;
}

static size_t count_far_columns(const struct site *site)
{
    const struct matrix *x = &site->data.x;
    if (site->count == 0 || x->value == NULL)
        return 0;
    struct row_room reference_room, room;
    const struct row reference = matrix_row(x, site->rows[site->count / 2], &reference_room);
    size_t far = 0;
    for (size_t k = 0; k < reference.count; k++) {
        const double value = reference.value[k];
        size_t near = 0;
        /* An indicator is often 1 in a whole sample, and yet loses few digits. */
        for (size_t i = 0; value != 0 && fabs(value) != 1 && i < SAMPLED_ROWS; i++) {
            const struct row row = matrix_row(x, site->rows[i * site->count / SAMPLED_ROWS], &room);
            const double other = value_in(row, row_column(reference, k));
            near += fabs(other - value) <= NEAR_SHARE * fabs(value);
        }
        far += near >= NEAR_ROWS;
    }
    return far;
}

static size_t count_entries(const struct site *site)
{
    const struct matrix *x = &site->data.x;
    if (x->start == NULL)
        return x->rows > 0 ? matrix_entries(x) / x->rows * site->count : 0;
    size_t entries = 0;
    for (size_t i = 0; i < site->count; i++)
        entries += matrix_stored_row(x, site->rows[i]).count;
    return entries;
}

static inline void add_label(const struct problem *problem, double y, double offset, double weight,
                             struct survey_answer *survey)
{
    const struct loss *loss = problem->loss;
    const double capped = loss_has_label_units(loss) || offset == 0
                              ? offset
                              : fmax(fmin(offset, LARGEST_OFFSET), -LARGEST_OFFSET);
    double numerator = 0, denominator = 0;
    if (loss->mean_terms != NULL)
        loss->mean_terms(y, capped, &numerator, &denominator);
    survey->mean_numerator += weight * numerator;
    survey->mean_denominator += weight * denominator;
    survey->offset += weight * offset;
    if (loss_has_label_units(loss))
        survey->label_squares += weight * (y - offset) * (y - offset);
    if (loss->estimates_dispersion && loss->saturated != NULL)
        survey->saturated_loss += weight * loss->saturated(y, problem->parameter);
}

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
        .entries = (double)count_entries(site),
        .current_sites = 1,
        .far_columns = (double)count_far_columns(site),
    };
    vector_zero(problem->classes, space->class_weights);
    for (size_t i = 0; i < site->count; i++) {
        const size_t row = site->rows[i];
        const double weight = data->weight != NULL ? data->weight[row] : 1;
        const double offset = data->offset != NULL ? data->offset[row] : 0;
        add_label(problem, data->y[row], offset, weight, &survey);
        if (problem->classes > 0)
            space->class_weights[loss_class(data->y[row])] += weight;
    }
    answer->survey = survey;
    return true;
}
