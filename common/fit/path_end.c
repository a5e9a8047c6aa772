#include "common/fit/path_end.h"

#include "common/linalg/vector.h"

#include <math.h>

enum {
    /* With fewer coefficients, and more rows than that, the whole path is cheap. */
    WIDE_COEFFICIENTS = 1000,
    /* The loss must rise at so many points in a row, which span a factor of 4 in the penalty. */
    RISING_POINTS = 3,
};
#define CLEAR_STD_ERRORS 2 /* by which the last must exceed the best */

/* The largest of p squared standard normals is near 2 log p, and seldom exceeds that by more than
 * the margin. Their median is the second number. */
#define NOISE_MARGIN 4
#define MEDIAN_SQUARED_NORMAL 0.455
#define CONSTANT_SHARE 1e-10 /* if the intercept leaves less of a column, the rest is rounding */

bool path_may_end_early(const struct fit_spec *spec, size_t rows)
{
    const size_t coefficients = spec->shape.penalised;
    return spec->options.l1.automatic && (coefficients > WIDE_COEFFICIENTS || coefficients > rows);
}

static const double *losses_at(struct held_out_losses held_out, size_t point)
{
    return held_out.losses + point * held_out.folds;
}

static double mean_loss(struct held_out_losses held_out, size_t point)
{
    return vector_dot(held_out.folds, held_out.shares, losses_at(held_out, point));
}

bool path_has_turned(struct held_out_losses held_out)
{
    if (held_out.count <= RISING_POINTS)
        return false;
    const size_t last = held_out.count - 1;
    for (size_t point = last; point > last - RISING_POINTS; point--)
        if (!(mean_loss(held_out, point) > mean_loss(held_out, point - 1)))
            return false;
    size_t best = last;
    for (size_t point = 0; point < last; point++)
        best = mean_loss(held_out, point) < mean_loss(held_out, best) ? point : best;
    /* The folds are the same for both, so the differences are paired. */
    const double excess = mean_loss(held_out, last) - mean_loss(held_out, best);
    double variance = 0;
    for (size_t fold = 0; fold < held_out.folds; fold++) {
        const double difference = losses_at(held_out, last)[fold] - losses_at(held_out, best)[fold];
        variance += held_out.shares[fold] * pow(difference - excess, 2);
    }
    return excess > CLEAR_STD_ERRORS * sqrt(variance / (double)(held_out.folds - 1));
}

void path_find_curvatures(const struct problem *problem, const struct evaluation *origin,
                          double *curvatures)
{
    const double *diagonal = origin->hessian;
    for (size_t i = 0; i < problem->penalised; i++) {
        double net = diagonal[i];
        if (problem->intercept)
            net -= pow(diagonal[problem->size + i], 2) /
                   diagonal[problem->penalised + i % problem->outputs];
        curvatures[i] = net > CONSTANT_SHARE * diagonal[i] ? net : 0;
    }
}

bool path_hides_a_column(const struct problem *problem, const double *theta, const double *gradient,
                         const double *curvatures)
{
    /* These are score statistics, but for the dispersion. On wide data most columns are noise, so
     * their median stands in for that. */
    double largest = 0;
    size_t columns = 0, far_below = 0;
    for (size_t i = 0; i < problem->penalised; i++) {
        columns += curvatures[i] > 0;
        if (curvatures[i] > 0 && theta[i] == 0)
            largest = fmax(largest, gradient[i] * gradient[i] / curvatures[i]);
    }
    const double median_if_noise =
        largest * MEDIAN_SQUARED_NORMAL / (2 * log(fmax((double)columns, 1)) + NOISE_MARGIN);
    for (size_t i = 0; i < problem->penalised; i++)
        far_below += gradient[i] * gradient[i] < median_if_noise * curvatures[i];
    return 2 * far_below > columns;
}
