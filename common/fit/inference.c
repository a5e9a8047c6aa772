#include "common/fit/inference.h"

#include "common/fit/covariance.h"
#include "common/fit/large_factor.h"
#include "common/linalg/vector.h"

#include <math.h>

enum {
    FEW_CLUSTERS = 20 /* with fewer, clustered errors are known to be much too small */
};

void inference_create(struct inference *inference, const struct survey *survey,
                      const struct problem *problem, const double *theta, struct pool *pool)
{
    const struct fit_options *options = &survey->spec->options;
    const size_t size = problem->size;
    *inference = (struct inference){survey, problem, theta, POOL_NEW(pool, double, size),
                                    .result = model_inference_empty()};
    if (options->std_errors && size <= MODEL_WIDEST_COVARIANCE)
        inference->covariance = POOL_NEW(pool, double, triangle_size(size));
    if (options->std_errors && fit_vcov(options) >= VCOV_HC0)
        inference->meat = POOL_NEW(pool, double, triangle_size(size));
}

static struct action ask_information(const struct inference *inference)
{
    const struct survey *survey = inference->survey;
    struct request request = request_at(REQUEST_INFORMATION, inference->theta);
    /* A replaced column would mix the covariances of many levels into the user's coefficients. */
    if (survey->basis.basis.replaced_count == 0 &&
        large_factor_gives_errors(survey->spec, survey_factor(survey)))
        request.factor = survey_factor(survey);
    return action_ask(request);
}

struct action inference_begin(const struct inference *inference)
{
    return inference->meat != NULL ? action_ask(request_at(REQUEST_SANDWICH, inference->theta))
                                   : ask_information(inference);
}

static struct action give_up(const struct inference *inference, const char *why)
{
    log_warning(inference->survey->spec->log, "diagnosis", "%s", why);
    return action_done();
}

static struct action take_meat(struct inference *inference, const struct answer *total)
{
    const struct fit_spec *spec = inference->survey->spec;
    const double clusters = total->sandwich.clusters;
    if (total->overflow)
        return give_up(inference, "the rows' squared gradients overflow, so the model has no "
                                  "robust standard errors; rescale the labels or weights");
    if (fit_vcov(&spec->options) == VCOV_CLUSTER) {
        if (clusters < 2)
            return give_up(inference,
                           "all rows are in one cluster, so the model has no standard errors");
        if (clusters < FEW_CLUSTERS)
            log_warning(spec->log, "diagnosis",
                        "with only %.0f clusters, the standard errors may be much too small",
                        clusters);
        inference->result.clusters = clusters;
    }
    vector_copy(triangle_size(inference->problem->size), total->sandwich.meat, inference->meat);
    inference->holds_meat = true;
    return ask_information(inference);
}

/* A quasi-likelihood is no likelihood. Theta counts as a parameter, as in MASS::glm.nb. */
static void set_log_likelihood(struct inference *inference, double log_likelihood)
{
    const struct loss *loss = inference->problem->loss;
    struct model_inference *result = &inference->result;
    const bool quasi =
        fit_vcov(&inference->survey->spec->options) == VCOV_QUASI && !loss->estimates_dispersion;
    result->log_likelihood = quasi ? NAN : log_likelihood;
    result->aic =
        2 * (result->parameters + (loss->parameter == PARAMETER_THETA) - result->log_likelihood);
}

static void summarise(struct inference *inference, const struct answer *total, double parameters)
{
    const struct problem *problem = inference->problem;
    const struct information_answer *sums = &total->information;
    struct model_inference *result = &inference->result;
    const double rows = (double)total->rows;
    const bool estimated = fit_estimates_dispersion(&inference->survey->spec->options);
    const struct loss_totals totals = {
        .rows = rows,
        .weight = problem->weight,
        .log_weight = sums->log_weight,
        .loss = sums->loss,
        .constant = sums->constant,
        .dispersion = !estimated          ? 1
                      : rows > parameters ? sums->pearson / (rows - parameters)
                                          : NAN,
    };
    inference->saturated_loss = sums->saturated_loss;
    result->dispersion = totals.dispersion;
    result->deviance = 2 * (totals.loss - sums->saturated_loss);
    result->weight = problem->weight;
    result->parameters = parameters;
    result->df_residual = rows - parameters;
    if (problem->loss->labels == LABELS_SURVIVAL)
        result->events = inference->survey->mean_label * problem->weight;
    set_log_likelihood(inference, problem->loss->log_likelihood != NULL
                                      ? problem->loss->log_likelihood(&totals)
                                      : -(totals.loss + totals.constant));
}

/* The dispersion, or a sandwich's correction for a small sample. */
static double covariance_factor(const struct inference *inference)
{
    const struct model_inference *result = &inference->result;
    switch (fit_vcov(&inference->survey->spec->options)) {
    case VCOV_HC0:
        return 1;
    case VCOV_HC1:
        return result->df_residual > 0 ? 1 + result->parameters / result->df_residual : NAN;
    case VCOV_CLUSTER:
        return result->clusters / (result->clusters - 1);
    default:
        return result->dispersion;
    }
}

/* `std_errors` and `covariance` hold what covariance_find gave. */
static void scale_covariance(struct inference *inference)
{
    const size_t size = inference->problem->size;
    const double factor = covariance_factor(inference);
    for (size_t i = 0; i < size; i++)
        inference->std_errors[i] = sqrt(factor * inference->std_errors[i]);
    inference->result.std_errors = inference->std_errors;
    if (inference->covariance == NULL || !isfinite(factor))
        return;
    vector_scale(triangle_size(size), factor, inference->covariance);
    if (vector_is_finite(triangle_size(size), inference->covariance))
        inference->result.covariance = inference->covariance;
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
    set_log_likelihood(inference, NAN);
    return action_done();
}

static struct action take_information(struct inference *inference, struct column_range factor,
                                      const struct answer *total, struct error *error)
{
    const struct fit_spec *spec = inference->survey->spec;
    const struct covariance_input input = {inference->problem,
                                           inference->theta,
                                           total->information.information,
                                           inference->meat,
                                           &inference->survey->basis.basis,
                                           fit_has_reference_class(&spec->options),
                                           factor};
    struct covariance covariance = {inference->std_errors, inference->covariance, .singular = true};
    inference->holds_meat = false;
    if (!total->overflow && !covariance_find(&input, &covariance, error))
        return action_failed();
    if (covariance.singular)
        return give_up(inference,
                       "the information matrix is singular, so the model has no standard errors; "
                       "leave out collinear columns, or raise --l2");
    if (!fit_is_unpenalised(&spec->options) && schema_has_text(spec->schema))
        log_warning(spec->log, "diagnosis",
                    "under a penalty text columns keep every level, so the levels' standard "
                    "errors reflect the penalty and not the data; add --l2 0 to test them");
    summarise(inference, total, covariance.parameters);
    scale_covariance(inference);
    return refine_likelihood(inference, total);
}

struct action inference_take_total(struct inference *inference, const struct request *request,
                                   const struct answer *total, struct error *error)
{
    if (request->kind == REQUEST_SANDWICH)
        return take_meat(inference, total);
    if (request->kind == REQUEST_INFORMATION)
        return take_information(inference, request->factor, total, error);
    set_log_likelihood(inference, total->overflow ? NAN : total->log_likelihood);
    return action_done();
}

bool inference_expects(const struct inference *inference, const struct request *request)
{
    return request->kind == REQUEST_INFORMATION || request->kind == REQUEST_LIKELIHOOD ||
           (request->kind == REQUEST_SANDWICH && inference->meat != NULL);
}

/* A triangle that is there only at times, and only if the options gave it room. */
static bool archive_triangle(struct archive *archive, bool present, double *triangle, size_t side)
{
    archive_flag(archive, &present);
    archive_require(archive, !present || triangle != NULL);
    present = present && triangle != NULL;
    archive_vector(archive, triangle, present ? triangle_size(side) : 0);
    return present;
}

void inference_archive(struct inference *inference, struct archive *archive)
{
    struct model_inference *result = &inference->result;
    const size_t size = inference->problem->size;
    double *const numbers[] = {
        &result->dispersion, &result->deviance,         &result->log_likelihood, &result->aic,
        &result->weight,     &result->parameters,       &result->df_residual,    &result->clusters,
        &result->events,     &inference->saturated_loss};
    if (!inference->survey->spec->options.std_errors)
        return;
    bool present = result->std_errors != NULL;
    archive_flag(archive, &present);
    result->std_errors = present ? inference->std_errors : NULL;
    for (size_t i = 0; present && i < size; i++)
        archive_number(archive, &inference->std_errors[i]);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        archive_number(archive, numbers[i]);
    inference->holds_meat = archive_triangle(archive, inference->holds_meat, inference->meat, size);
    present = archive_triangle(archive, result->covariance != NULL, inference->covariance, size);
    result->covariance = present ? inference->covariance : NULL;
}
