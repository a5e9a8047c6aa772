#include "common/method/fit_options.h"

const char *topology_name(size_t topology)
{
    return topology <= TOPOLOGY_GOSSIP ? (const char *[]){"star", "walk", "gossip"}[topology]
                                       : NULL;
}

const struct loss *fit_loss(const struct fit_options *options)
{
    return loss_at((size_t)options->loss);
}

struct problem fit_problem(const struct fit_options *options, const struct schema *schema)
{
    return problem_shape(fit_loss(options), schema->features, schema->n_classes,
                         !options->no_intercept);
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

struct schema_options fit_schema_options(const struct fit_options *options)
{
    return (struct schema_options){loss_label_spec(fit_loss(options)), !options->no_intercept,
                                   fit_is_unpenalised(options)};
}
