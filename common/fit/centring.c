#include "common/fit/centring.h"

#include <math.h>

/* Of a column's mean square. Centring makes each site copy its rows, so it waits for a column whose
 * variance is below the first share, which loses four digits. It then takes in all below the
 * second.
 */
#define TRIGGER_SHARE 1e-4
#define CENTRED_SHARE 0.1

bool centring_is_wanted(const struct survey *survey)
{
    return survey->may_change_basis && survey->spec->shape.intercept && survey->has_far_columns;
}

struct action centring_begin(const struct survey *survey)
{
    return action_ask(request_evaluation(survey->origin, HESSIAN_DIAGONAL));
}

/* NaN for an empty column. */
static double variance_share(double weight, double sum, double squares)
{
    return 1 - sum / weight * (sum / squares);
}

double centring_shift(double weight, double sum, double squares)
{
    const double mean = sum / weight;
    return variance_share(weight, sum, squares) < CENTRED_SHARE && isfinite(mean) ? mean : 0;
}

struct action centring_take_total(struct survey *survey, const struct answer *total,
                                  struct error *error)
{
    const struct problem *shape = &survey->spec->shape;
    if (total->overflow)
        return action_done(); /* the method will report it */
    const double *squares = total->evaluate.hessian, *sums = squares + shape->size;
    const double weight = squares[shape->penalised];
    struct pool pool = {0};
    double *shifts = POOL_NEW(&pool, double, shape->features);
    if (shifts == NULL)
        return action_error(error, ERROR_MEMORY, "out of memory");
    bool triggered = false;
    for (size_t j = 0; j < shape->features; j++) {
        const size_t i = j * shape->outputs;
        shifts[j] = centring_shift(weight, sums[i], squares[i]);
        triggered |= variance_share(weight, sums[i], squares[i]) < TRIGGER_SHARE;
    }
    if (triggered)
        basis_store_centre(&survey->basis, shifts);
    pool_release(&pool);
    return triggered ? action_after_reset(action_done()) : action_done();
}

bool centring_expects(const struct survey *survey, const struct request *request)
{
    return centring_is_wanted(survey) && !basis_changes_columns(&survey->basis.basis) &&
           request->kind == REQUEST_EVALUATE && request->evaluate.form == HESSIAN_DIAGONAL;
}
