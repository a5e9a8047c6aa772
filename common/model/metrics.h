/* A model's scores for rows, and how well they fit the labels. */
#ifndef CURVET_MODEL_METRICS_H
#define CURVET_MODEL_METRICS_H

#include "common/design/dataset.h"
#include "common/model/model.h"

/* Means are weighted by the rows' weights. What does not apply, or is undefined, is NaN. */
struct metrics {
    size_t rows;    /* with a label, that is not NaN; the others are left out */
    size_t correct; /* of those */
    double accuracy, log_loss, auc;
    double rmse, r2;
    double deviance; /* the mean, for a loss with a link */
};

/* Fills scores[i * outputs + k], with the intercept and offsets. */
void metrics_score(const struct model *model, const struct dataset *data, double *scores);

/* The likeliest class of a row with these scores, and the probability of every class. */
size_t metrics_classify(const struct model *model, const double *scores, double *probabilities);

bool metrics_measure(const struct model *model, const struct dataset *data, const double *scores,
                     struct metrics *metrics, struct error *error);

#endif
