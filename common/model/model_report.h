/* A model's coefficients in forms for people and for other programs. */
#ifndef CURVET_MODEL_MODEL_REPORT_H
#define CURVET_MODEL_MODEL_REPORT_H

#include "common/base/log.h"
#include "common/model/model.h"

/* Warns if the fit did not converge or left a worker's rows out. */
void model_warn(const struct model *model, const struct log *log);

struct summary_style {
    double level;      /* of the confidence limits */
    bool exponentiate; /* show ratios; only for a loss with a ratio_name */
};

/* The coefficient table, and what the figures mean. */
void model_print_summary(const struct model *model, struct summary_style style, FILE *stream);

/* The same table as CSV, with 95% limits. */
void model_print_csv(const struct model *model, FILE *stream);

/* A model for liblinear-predict. Fails, before writing, if that could not predict as curvet does;
 * warns where data must be numbered differently for it. */
bool model_print_liblinear(const struct model *model, const struct log *log, FILE *stream,
                           struct error *error);

#endif
