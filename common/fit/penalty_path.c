#include "common/fit/penalty_path.h"

#include <math.h>
#include <stdlib.h>

enum {
    AUTOMATIC_POINTS = 20
};

/* An automatic l2 runs from a multiple of the features' summed curvature, which shrinks them all
 * nearly to 0, down to shares of the default and of their mean curvature, which shrink none. */
#define STRONGEST_L2_FACTOR 10
#define WEAKEST_L2_OF_DEFAULT 0.01
#define WEAKEST_L2_OF_CURVATURE 1e-4

/* An automatic l1 runs from the least that holds every coefficient at 0, down by glmnet's ratio, or
 * further if it takes that to free the column that has the smallest units. */
#define WEAKEST_L1_RATIO 1e-4
#define WEAKEST_L1_STANDARDISED 1e-2

double penalty_default_l2(const struct fit_options *options, double weight)
{
    return options->l2.count == 0 ? 1 / weight : options->l2.values[0];
}

static bool l2_is_automatic(const struct fit_options *options)
{
    return options->l2.automatic ||
           (options->l2.count == 0 && !options->l1.automatic && options->l1.count == 1);
}

bool penalty_path_is_automatic(const struct fit_options *options)
{
    return l2_is_automatic(options) || options->l1.automatic;
}

static struct number_list geometric(double top, double bottom)
{
    struct number_list list = {.count = AUTOMATIC_POINTS};
    for (size_t i = 0; i < list.count; i++)
        list.values[i] = top * pow(bottom / top, (double)i / (AUTOMATIC_POINTS - 1));
    return list;
}

/* Replaces whichever list is automatic. */
static bool find_ranges(const struct fit_spec *spec, double weight, const struct evaluation *origin,
                        struct number_list *l2, struct number_list *l1, struct error *error)
{
    const size_t count = spec->shape.penalised;
    double largest_gradient = 0, largest_standardised = 0;
    double trace = 0, least_curvature = INFINITY;
    for (size_t i = 0; !origin->overflow && i < count; i++) {
        const double gradient = fabs(origin->gradient[i]);
        const double curvature = origin->hessian[i] / weight;
        largest_gradient = fmax(largest_gradient, gradient);
        trace += curvature;
        if (curvature > 0) {
            least_curvature = fmin(least_curvature, curvature);
            largest_standardised = fmax(largest_standardised, gradient / sqrt(curvature));
        }
    }
    if (!(largest_gradient > 0 && trace > 0))
        return error_input(error,
                           "the data suggests no range of penalties; give a list to --l2 or --l1");
    if (l2_is_automatic(&spec->options))
        *l2 = geometric(
            STRONGEST_L2_FACTOR * trace,
            fmin(WEAKEST_L2_OF_DEFAULT / weight, WEAKEST_L2_OF_CURVATURE * trace / (double)count));
    if (spec->options.l1.automatic)
        *l1 = geometric(largest_gradient, fmin(WEAKEST_L1_RATIO * largest_gradient,
                                               WEAKEST_L1_STANDARDISED * largest_standardised *
                                                   sqrt(least_curvature)));
    return true;
}

static int strongest_first(const void *first, const void *second)
{
    const struct model_cv_point *a = first;
    const struct model_cv_point *b = second;
    return a->l2 != b->l2 ? (a->l2 < b->l2) - (a->l2 > b->l2) : (a->l1 < b->l1) - (a->l1 > b->l1);
}

bool penalty_path_plan(const struct fit_spec *spec, double weight, const struct evaluation *origin,
                       struct pool *pool, struct penalty_path *path, struct error *error)
{
    struct number_list l2 = spec->options.l2, l1 = spec->options.l1;
    if (l2.count == 0)
        l2 = (struct number_list){.count = 1,
                                  .values = {penalty_default_l2(&spec->options, weight)}};
    if (penalty_path_is_automatic(&spec->options) &&
        !find_ranges(spec, weight, origin, &l2, &l1, error))
        return false;
    const size_t count = l2.count * l1.count;
    struct model_cv_point *points = POOL_NEW(pool, struct model_cv_point, count);
    if (points == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < count; i++)
        points[i] =
            (struct model_cv_point){.l2 = l2.values[i / l1.count], .l1 = l1.values[i % l1.count]};
    qsort(points, count, sizeof *points, strongest_first);
    *path = (struct penalty_path){points, count};
    const struct model_cv_point *weakest = &points[count - 1];
    if (count > 1 && weakest->l2 == 0 && weakest->l1 == 0 && schema_has_text(spec->schema))
        return error_input(error, "text columns are encoded otherwise with no penalty, so a list "
                                  "cannot include 0; use a tiny value such as 1e-10");
    return true;
}
