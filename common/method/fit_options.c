#include "common/method/fit_options.h"

#include <string.h>
#include <strings.h>

#define FIRST_THETA 1 /* of a negative binomial, until the fit has estimated it */

const char *topology_name(size_t topology)
{
    return topology <= TOPOLOGY_GOSSIP ? (const char *[]){"star", "walk", "gossip"}[topology]
                                       : NULL;
}

const struct loss *fit_loss(const struct fit_options *options)
{
    const struct loss *loss = loss_at((size_t)options->loss);
    return loss == &loss_logistic
               ? loss_binomial(loss_link_name_at((size_t)options->link), options->grouped)
               : loss;
}

enum vcov fit_vcov(const struct fit_options *options)
{
    static const char *const names[] = {
        [VCOV_MODEL] = "model", [VCOV_QUASI] = "quasi", [VCOV_HC0] = "HC0", [VCOV_HC1] = "HC1"};
    const size_t prefix = strlen(VCOV_CLUSTER_PREFIX);
    for (enum vcov vcov = VCOV_MODEL; vcov < VCOV_CLUSTER; vcov++)
        if (strcasecmp(options->vcov, names[vcov]) == 0)
            return vcov;
    return strncmp(options->vcov, VCOV_CLUSTER_PREFIX, prefix) == 0 && options->vcov[prefix] != '\0'
               ? VCOV_CLUSTER
               : VCOV_UNKNOWN;
}

struct question fit_question(const struct fit_options *options)
{
    const bool clustered = fit_vcov(options) == VCOV_CLUSTER;
    return (struct question){options->formula, options->where, options->rows, options->weight,
                             clustered ? options->vcov + strlen(VCOV_CLUSTER_PREFIX) : ""};
}

struct problem fit_problem(const struct fit_options *options, const struct schema *schema)
{
    const struct loss *loss = fit_loss(options);
    struct problem problem =
        problem_shape(loss, schema->features, schema->n_classes, !options->no_intercept);
    problem.parameter = loss->parameter == PARAMETER_POWER   ? options->power
                        : loss->parameter == PARAMETER_THETA ? FIRST_THETA
                                                             : 0;
    return problem;
}

static bool is_zero(const struct number_list *list)
{
    return list->count == 1 && list->values[0] == 0;
}

bool fit_has_l1(const struct fit_options *options)
{
    return !is_zero(&options->l1);
}

bool fit_is_unpenalised(const struct fit_options *options)
{
    return is_zero(&options->l2) && is_zero(&options->l1);
}

bool fit_estimates_dispersion(const struct fit_options *options)
{
    return fit_loss(options)->estimates_dispersion || fit_vcov(options) == VCOV_QUASI;
}

bool fit_has_reference_class(const struct fit_options *options)
{
    return fit_loss(options)->labels == LABELS_MANY && options->formula[0] != '\0' &&
           fit_is_unpenalised(options);
}

struct schema_options fit_schema_options(const struct fit_options *options)
{
    return (struct schema_options){loss_label_spec(fit_loss(options)), !options->no_intercept,
                                   fit_is_unpenalised(options)};
}
