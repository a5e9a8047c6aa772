#include "worker/site_fit.h"

bool site_fit_begin(struct site_fit *fit, const struct site_resources *resources,
                    const struct fit_options *options, const struct schema *schema, size_t index,
                    struct error *error)
{
    struct executor_setup setup = {
        .options = options,
        .schema = schema,
        .team = resources->team,
        .index = index,
        .min_rows = resources->min_rows,
        .memory = resources->memory,
    };
    site_fit_end(fit);
    if (schema == NULL)
        return error_runtime(error, "the fit came with no schema");
    if (!shard_bind(resources->shard, schema, fit_loss(options), &setup.data, error))
        return false;
    if (resources->shown != NULL)
        *resources->shown = setup.data;
    return executor_create(&setup, &fit->executor, error);
}

void site_fit_end(struct site_fit *fit)
{
    executor_destroy(&fit->executor);
    fit->charged = 0;
}

void site_fit_charge(struct site_fit *fit, struct machine *machine)
{
    machine_spend(machine, executor_work(fit->executor) - fit->charged, 0);
    fit->charged = executor_work(fit->executor);
}
