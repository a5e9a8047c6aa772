#include "common/model/metrics.h"

#include "common/base/limits.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

void metrics_score(const struct model *model, const struct dataset *data, double *scores)
{
    const struct matrix *x = &data->x;
    const size_t outputs = model->outputs;
    assert(x->columns == model->schema->features);
    struct row_room room;
    for (size_t i = 0; i < x->rows; i++, scores += outputs) {
        for (size_t k = 0; k < outputs; k++)
            scores[k] = (model->intercept ? model->theta[x->columns * outputs + k] : 0) +
                        (data->offset != NULL ? data->offset[i] : 0);
        const struct row row = matrix_row(x, i, &room);
        for (size_t entry = 0; entry < row.count; entry++)
            for (size_t k = 0; k < outputs; k++)
                scores[k] +=
                    row_value(row, entry) * model->theta[row_column(row, entry) * outputs + k];
    }
}

size_t metrics_classify(const struct model *model, const double *scores, double *probabilities)
{
    if (model->loss->labels == LABELS_TWO) {
        probabilities[1] = model->loss->mean(scores[0]);
        /* Where the link is symmetric, this keeps the digits of a tiny probability. */
        const bool symmetric = model->loss->mean(0) == 0.5;
        probabilities[0] = symmetric ? model->loss->mean(-scores[0]) : 1 - probabilities[1];
        return symmetric ? scores[0] > 0 : probabilities[1] > 0.5;
    }
    size_t best = 0;
    for (size_t k = 1; k < model->outputs; k++)
        best = scores[k] > scores[best] ? k : best;
    double total = 0;
    for (size_t k = 0; k < model->outputs; k++)
        total += probabilities[k] = exp(scores[k] - scores[best]);
    for (size_t k = 0; k < model->outputs; k++)
        probabilities[k] /= total;
    return best;
}

static double weight_of(const struct dataset *data, size_t row)
{
    return data->weight != NULL ? data->weight[row] : 1;
}

struct ranked {
    double score;
    double weight; /* negated for the lesser class */
};

static int by_score(const void *first, const void *second)
{
    const struct ranked *a = first;
    const struct ranked *b = second;
    return (a->score > b->score) - (a->score < b->score);
}

/* The chance that a row of the greater class outscores one of the lesser; a tie counts half. */
static bool measure_auc(const struct dataset *data, const double *scores, double *auc,
                        struct error *error)
{
    struct ranked *rows = malloc((data->x.rows + 1) * sizeof *rows);
    if (rows == NULL)
        return error_no_memory(error);
    size_t count = 0;
    for (size_t i = 0; i < data->x.rows; i++)
        if (!isnan(data->y[i]))
            rows[count++] = (struct ranked){scores[i], data->y[i] * weight_of(data, i)};
    qsort(rows, count, sizeof *rows, by_score);
    double lesser = 0;
    double greater = 0;
    double area = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        double tied[2] = {0, 0};
        for (; end < count && by_score(&rows[end], &rows[first]) == 0; end++)
            tied[rows[end].weight > 0] += fabs(rows[end].weight);
        area += tied[1] * (lesser + tied[0] / 2);
        lesser += tied[0];
        greater += tied[1];
    }
    free(rows);
    *auc = area / (lesser * greater);
    return true;
}

static double row_loss(const struct model *model, double y, const double *scores)
{
    assert(model->outputs <= LIMIT_CLASSES);
    double value;
    double gradient[LIMIT_CLASSES];
    double hessian[LIMIT_CLASSES];
    model->loss->evaluate(&(struct loss_batch){1, model->outputs, &y, scores, &value, gradient,
                                               hessian, model->parameter});
    return value;
}

static void measure_classes(const struct model *model, const struct dataset *data,
                            const double *scores, struct metrics *metrics)
{
    double probabilities[LIMIT_CLASSES];
    double total = 0;
    double correct_weight = 0;
    double loss = 0;
    for (size_t i = 0; i < data->x.rows; i++, scores += model->outputs) {
        const double y = data->y[i];
        if (isnan(y))
            continue;
        const size_t label = model->loss->labels == LABELS_TWO ? y > 0 : (size_t)y;
        const bool correct = metrics_classify(model, scores, probabilities) == label;
        metrics->rows++;
        metrics->correct += correct;
        total += weight_of(data, i);
        correct_weight += weight_of(data, i) * correct;
        loss += weight_of(data, i) * row_loss(model, y, scores);
    }
    metrics->accuracy = correct_weight / total;
    metrics->log_loss = loss / total;
}

static void measure_numbers(const struct model *model, const struct dataset *data,
                            const double *scores, struct metrics *metrics)
{
    const struct loss *loss = model->loss;
    double total = 0;
    double mean = 0;
    double total_squares = 0;
    double residual_squares = 0;
    double half_deviance = 0;
    for (size_t i = 0; i < data->x.rows; i++) {
        const double y = data->y[i];
        const double weight = weight_of(data, i);
        metrics->rows += isnan(y) ? 0 : 1;
        if (isnan(y) || weight == 0)
            continue;
        /* West's update keeps the total sum of squares accurate for labels far from 0. */
        const double deviation = y - mean;
        total += weight;
        mean += deviation * (weight / total);
        total_squares += weight * deviation * (y - mean);
        residual_squares += weight * pow(y - loss->mean(scores[i]), 2);
        if (loss->saturated != NULL)
            half_deviance +=
                weight * (row_loss(model, y, &scores[i]) - loss->saturated(y, model->parameter));
    }
    metrics->rmse = sqrt(residual_squares / total);
    metrics->r2 = total_squares > 0 ? 1 - residual_squares / total_squares : NAN;
    metrics->deviance = loss->saturated != NULL ? 2 * half_deviance / total : NAN;
}

bool metrics_measure(const struct model *model, const struct dataset *data, const double *scores,
                     struct metrics *metrics, struct error *error)
{
    *metrics = (struct metrics){0, 0, NAN, NAN, NAN, NAN, NAN, NAN};
    if (loss_has_classes(model->loss))
        measure_classes(model, data, scores, metrics);
    else if (loss_is_sum_of_rows(model->loss))
        measure_numbers(model, data, scores, metrics);
    return model->loss->labels != LABELS_TWO || measure_auc(data, scores, &metrics->auc, error);
}
