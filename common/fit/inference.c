#include "common/fit/inference.h"

#include "common/method/quadratic.h"

#include <math.h>

void inference_create(struct inference *inference, const struct survey *survey,
                      const struct problem *problem, const double *theta, struct pool *pool)
{
    *inference = (struct inference){survey, problem, theta,
                                    .std_errors = POOL_NEW(pool, double, problem->size)};
}

struct action inference_begin(const struct inference *inference)
{
    return action_ask(request_at(REQUEST_INFORMATION, inference->theta));
}

/* `std_errors` holds the diagonal of the inverse of the mean information. */
static void summarise(struct inference *inference, const struct answer *total, double parameters)
{
    const struct problem *problem = inference->problem;
    const struct information_answer *sums = &total->information;
    const double rows = (double)total->rows;
    const double residual_freedom = rows > parameters ? rows - parameters : NAN;
    const struct loss_totals totals = {
        .rows = rows,
        .weight = problem->weight,
        .log_weight = sums->log_weight,
        .loss = sums->loss,
        .constant = sums->constant,
        .dispersion = problem->loss->estimates_dispersion ? sums->pearson / residual_freedom : 1,
    };
    const double log_likelihood = problem->loss->log_likelihood != NULL
                                      ? problem->loss->log_likelihood(&totals)
                                      : -(totals.loss + totals.constant);
    for (size_t i = 0; i < problem->size; i++)
        inference->std_errors[i] =
            sqrt(totals.dispersion * inference->std_errors[i] / problem->weight);
    inference->result = (struct model_inference){
        .std_errors = inference->std_errors,
        .dispersion = totals.dispersion,
        .deviance = 2 * (totals.loss - sums->saturated_loss),
        .log_likelihood = log_likelihood,
        .aic = 2 * (parameters - log_likelihood),
        .weight = problem->weight,
        .parameters = parameters,
    };
}

/* Turns the variances into those of the original coefficients. That takes their covariances. */
static bool map_variances(struct inference *inference, const struct quadratic *quadratic,
                          struct pool *pool, struct error *error)
{
    const struct basis *basis = &inference->survey->basis.basis;
    const struct basis_shape shape = problem_basis_shape(inference->problem);
    const size_t size = inference->problem->size;
    if (!basis_changes_columns(basis))
        return true;
    double *covariance = POOL_NEW(pool, double, size *size);
    double *column = POOL_NEW(pool, double, size);
    if (!pool_check(pool, error))
        return false;
    quadratic_inverse(quadratic, covariance);
    for (size_t i = 0; i < size; i++)
        basis_direction_to_original(basis, shape, covariance + i * size);
    for (size_t j = 0; j < size; j++) {
        for (size_t i = 0; i < size; i++)
            column[i] = covariance[i * size + j];
        basis_direction_to_original(basis, shape, column);
        if (!isnan(inference->std_errors[j]))
            inference->std_errors[j] = column[j];
    }
    return true;
}

/* `inverted` is false if the information is singular, which is no failure. */
static bool find_variances(struct inference *inference, const struct answer *total,
                           double *parameters, bool *inverted, struct error *error)
{
    struct pool pool = {0};
    struct quadratic *quadratic = quadratic_create(inference->problem, &pool);
    bool ok = pool_check(&pool, error);
    *inverted = ok && !total->overflow;
    if (*inverted) {
        quadratic_load(quadratic, total->information.information, 0);
        *inverted = quadratic_inverse_diagonal(quadratic, inference->theta, inference->std_errors,
                                               parameters);
        ok = !*inverted || map_variances(inference, quadratic, &pool, error);
    }
    pool_release(&pool);
    return ok;
}

static struct action set_log_likelihood(struct inference *inference, double log_likelihood)
{
    inference->result.log_likelihood = log_likelihood;
    inference->result.aic = 2 * (inference->result.parameters - log_likelihood);
    return action_done();
}

/* With weights, some likelihoods can be summed only once the dispersion is known. */
static struct action refine_likelihood(struct inference *inference, const struct answer *total)
{
    const double dispersion = inference->result.dispersion;
    const bool weighted =
        total->information.log_weight != 0 || inference->problem->weight != (double)total->rows;
    if (inference->problem->loss->row_log_likelihood == NULL || !weighted)
        return action_done();
    if (!inference->survey->all_sites_current)
        log_warning(inference->survey->spec->log, "diagnosis",
                    "the model has no log-likelihood or AIC, since with these weights they need "
                    "every site to run this release");
    else if (dispersion > 0 && isfinite(dispersion))
        return action_ask(
            (struct request){REQUEST_LIKELIHOOD, inference->theta, .dispersion = dispersion});
    return set_log_likelihood(inference, NAN);
}

struct action inference_take_total(struct inference *inference, const struct request *request,
                                   const struct answer *total, struct error *error)
{
    const struct fit_spec *spec = inference->survey->spec;
    double parameters = 0;
    bool inverted;
    if (request->kind == REQUEST_LIKELIHOOD)
        return set_log_likelihood(inference, total->overflow ? NAN : total->log_likelihood);
    if (!find_variances(inference, total, &parameters, &inverted, error))
        return action_failed();
    if (!inverted) {
        log_warning(spec->log, "diagnosis",
                    "the information matrix is singular, so the model has no standard errors; "
                    "leave out collinear columns, or raise --l2");
        return action_done();
    }
    if (!fit_is_unpenalised(&spec->options) && schema_has_text(spec->schema))
        log_warning(spec->log, "diagnosis",
                    "under a penalty text columns keep every level, so the levels' standard "
                    "errors reflect the penalty and not the data; add --l2 0 to test them");
    summarise(inference, total, parameters);
    return refine_likelihood(inference, total);
}

bool inference_expects(const struct request *request)
{
    return request->kind == REQUEST_INFORMATION || request->kind == REQUEST_LIKELIHOOD;
}

void inference_archive(struct inference *inference, struct archive *archive)
{
    struct model_inference *result = &inference->result;
    double *const numbers[] = {&result->dispersion, &result->deviance, &result->log_likelihood,
                               &result->aic,        &result->weight,   &result->parameters};
    bool present = result->std_errors != NULL;
    archive_flag(archive, &present);
    result->std_errors = present ? inference->std_errors : NULL;
    for (size_t i = 0; present && i < inference->problem->size; i++)
        archive_number(archive, &inference->std_errors[i]);
    for (size_t i = 0; present && i < sizeof numbers / sizeof *numbers; i++)
        archive_number(archive, numbers[i]);
}
