#include "common/fit/inference.h"

#include "common/method/quadratic.h"

#include <math.h>

void inference_create(struct inference *inference, const struct fit_spec *spec,
                      const struct problem *problem, const double *theta, struct pool *pool)
{
    *inference = (struct inference){spec, problem, theta,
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

struct action inference_take_total(struct inference *inference, const struct answer *total,
                                   struct error *error)
{
    const struct fit_spec *spec = inference->spec;
    struct pool pool = {0};
    struct quadratic *quadratic = quadratic_create(inference->problem, &pool);
    const bool allocated = pool_check(&pool, error);
    double parameters = 0;
    bool inverted = allocated && !total->overflow;
    if (inverted) {
        quadratic_load(quadratic, total->information.information, 0);
        inverted = quadratic_inverse_diagonal(quadratic, inference->theta, inference->std_errors,
                                              &parameters);
    }
    pool_release(&pool);
    if (!allocated)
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
    return action_done();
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
