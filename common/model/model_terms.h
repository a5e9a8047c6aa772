/* The rows of a model's coefficient table: estimates, Wald tests and confidence limits. */
#ifndef CURVET_MODEL_MODEL_TERMS_H
#define CURVET_MODEL_MODEL_TERMS_H

#include "common/model/model.h"

enum {
    MODEL_TERM_NAME_CAPACITY = 2 * TABLE_MOST_NAME_BYTES + 2, /* "column=level" and a terminator */
};

/* A row of the table. What is not known is NaN. */
struct model_term {
    char name[MODEL_TERM_NAME_CAPACITY];
    double estimate, std_error, statistic, p, low, high;
};

/* For each of the model's outputs. */
size_t model_term_count(const struct model *model);

/* Those of Student's t, where the dispersion is estimated. Otherwise infinite, for the normal. */
double model_test_freedom(const struct model *model);

/* The intercept comes first. `critical` is the half-width of the limits, in standard errors. */
void model_find_term(const struct model *model, size_t row, size_t output, double critical,
                     struct model_term *term);

/* The whole table, as docs/library.md describes it. The only failure is ERROR_MEMORY: the caller
 * checks the stream. */
bool model_print_terms_json(const struct model *model, double level, FILE *stream,
                            struct error *error);

#endif
