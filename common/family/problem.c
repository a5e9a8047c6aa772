#include "common/family/problem.h"

#include "common/linalg/vector.h"

#include <math.h>

struct problem problem_shape(const struct loss *loss, size_t features, size_t classes,
                             bool intercept)
{
    const size_t outputs = loss->labels == LABELS_MANY ? classes : 1;
    return (struct problem){
        .loss = loss,
        .intercept = intercept,
        .features = features,
        .classes = loss_has_classes(loss) ? classes : 0,
        .outputs = outputs,
        .width = features + intercept,
        .size = (features + intercept) * outputs,
        .penalised = features * outputs,
    };
}

double problem_penalty(const struct problem *problem, const double *theta)
{
    double absolute = 0;
    for (size_t i = 0; problem->l1 > 0 && i < problem->penalised; i++)
        absolute += fabs(theta[i]);
    const double squares = problem->l2 > 0 ? vector_dot(problem->penalised, theta, theta) : 0;
    return problem->l2 / 2 * squares + problem->l1 * absolute;
}

void problem_gradient(const struct problem *problem, const double *theta, const double *sum,
                      double *gradient)
{
    const double scale = 1 / problem->weight;
    for (size_t i = 0; i < problem->size; i++)
        gradient[i] = sum[i] * scale;
    vector_add(problem->penalised, problem->l2, theta, gradient);
}

double problem_subgradient(const struct problem *problem, const double *theta,
                           const double *gradient, size_t i)
{
    if (i >= problem->penalised)
        return gradient[i];
    if (theta[i] != 0)
        return gradient[i] + copysign(problem->l1, theta[i]);
    return fabs(gradient[i]) <= problem->l1 ? 0 : gradient[i] - copysign(problem->l1, gradient[i]);
}

double problem_gradient_norm(const struct problem *problem, const double *theta,
                             const double *gradient)
{
    if (problem->l1 == 0)
        return sqrt(vector_dot(problem->size, gradient, gradient));
    double squares = 0;
    for (size_t i = 0; i < problem->size; i++) {
        const double entry = problem_subgradient(problem, theta, gradient, i);
        squares += entry * entry;
    }
    return sqrt(squares);
}

void problem_centre_classes(const struct problem *problem, double *vector)
{
    const size_t outputs = problem->outputs;
    for (size_t j = problem->l1 > 0 ? problem->features : 0; outputs > 1 && j < problem->width;
         j++) {
        double mean = 0;
        for (size_t k = 0; k < outputs; k++)
            mean += vector[j * outputs + k] / (double)outputs;
        for (size_t k = 0; k < outputs; k++)
            vector[j * outputs + k] -= mean;
    }
}

void problem_subtract_first_class(const struct problem *problem, double *vector)
{
    for (size_t j = 0; j < problem->width; j++)
        for (size_t k = problem->outputs; k-- > 0;)
            vector[j * problem->outputs + k] -= vector[j * problem->outputs];
}
