/* Generated rows, and the objective's plain definition to judge fits by. Nothing here uses the
 * solver's arithmetic. All memory is scratch. */
#ifndef CURVET_TESTS_SAMPLE_H
#define CURVET_TESTS_SAMPLE_H

#include "common/design/dataset.h"
#include "common/model/model.h"

/* Dense rows. Labels are as a dataset holds them. */
struct sample {
    const char *loss;
    size_t rows, features, classes;
    double *x, *y;
    double *weight, *offset; /* may be NULL */
};

struct sample_recipe {
    const char *loss;
    size_t rows, features;
    size_t classes;  /* for multinomial */
    double sparsity; /* the share of entries that are 0 */
    bool weights, offsets;
    bool sorted; /* by label */
    uint64_t seed;
};

struct sample sample_make(struct sample_recipe recipe);

/* A LIBSVM file, by a reader of its own: indices from 1, and labels that are numbers. */
struct sample sample_read(const char *path, const char *loss);
void sample_sort(struct sample *sample);

/* Rows from `begin` up to `end`: as a dense view, in the sparse layout, and as a LIBSVM file in the
 * scratch folder, whose path is returned. */
struct dataset sample_dense(const struct sample *sample, size_t begin, size_t end);
struct dataset sample_sparse(const struct sample *sample, size_t begin, size_t end);
const char *sample_write(const struct sample *sample, size_t begin, size_t end, const char *name);
const struct schema *sample_schema(const struct sample *sample);

/* F and the norm of its least subgradient at the model's coefficients, with its penalties. */
struct optimality {
    double objective, grad_norm;
};
struct optimality sample_judge(const struct sample *sample, const struct model *model);

/* Loads a model file from the scratch folder. */
struct model load_model(const char *name);

/* Asserts that the file says converged, that the gradient's norm is at most `tolerance`, and that
 * the objective that it reports is the true one. */
struct model assert_optimal(const struct sample *sample, const char *name, double tolerance);

#endif
