/* The test of a model against a larger one that contains it: by the likelihood ratio, or by F where
 * the dispersion is estimated, as R's anova does it. */
#ifndef CURVET_MODEL_COMPARE_H
#define CURVET_MODEL_COMPARE_H

#include "common/base/log.h"
#include "common/model/model.h"

struct named_model {
    const char *name; /* for messages */
    const struct model *model;
};

struct comparison {
    struct named_model smaller, larger;
    double statistic, df, p;
    double df_residual; /* the denominator's, for F; NaN for the likelihood ratio */
};

/* The models may come in either order. If the test would be invalid, as for models of different
 * rows, that is an ERROR_INPUT. What cannot be checked is a warning. */
bool models_compare(struct named_model first, struct named_model second, const struct log *log,
                    struct comparison *comparison, struct error *error);

#endif
