/* The objective F = (weighted loss) / weight + l2/2 |theta|^2 + l1 |theta|_1, and the layout of
 * its coefficients: theta[j * outputs + k] for feature j and class k, with the intercept, which is
 * not penalised, as the last feature. */
#ifndef CURVET_FAMILY_PROBLEM_H
#define CURVET_FAMILY_PROBLEM_H

#include "common/family/loss.h"
#include "common/linalg/basis.h"

struct problem {
    const struct loss *loss;
    double parameter; /* the loss's own: see enum loss_parameter */
    bool intercept;
    size_t features;
    size_t classes;   /* 0 for a loss on numbers */
    size_t outputs;   /* classes for multinomial, else 1 */
    size_t width;     /* features and the intercept */
    size_t size;      /* width * outputs: all coefficients */
    size_t penalised; /* features * outputs: the first so many */
    double weight;    /* of all rows of all shards */
    double l2, l1;
};

/* With no weight or penalty yet. */
struct problem problem_shape(const struct loss *loss, size_t features, size_t classes,
                             bool intercept);

static inline struct basis_shape problem_basis_shape(const struct problem *problem)
{
    return (struct basis_shape){problem->features, problem->outputs, problem->intercept};
}

double problem_penalty(const struct problem *problem, const double *theta);

/* Turns a weighted sum of the rows' gradients into the gradient of F's smooth part. May be done in
 * place. */
void problem_gradient(const struct problem *problem, const double *theta, const double *sum,
                      double *gradient);

/* Entry i of F's least-norm subgradient, from the smooth part's gradient; and the norm of all. */
double problem_subgradient(const struct problem *problem, const double *theta,
                           const double *gradient, size_t i);
double problem_gradient_norm(const struct problem *problem, const double *theta,
                             const double *gradient);

/* Makes each feature's coefficients sum to 0 over the classes. Adding a constant to all of them
 * changes no probability, and the optimum has such sums of 0 unless l1 is in force. */
void problem_centre_classes(const struct problem *problem, double *vector);

/* Takes each feature's coefficient for the first class from those for every class. */
void problem_subtract_first_class(const struct problem *problem, double *vector);

#endif
