#include "worker/site_fit.h"

#include <assert.h>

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
        .masked = resources->roster != NULL,
        .memory = resources->memory,
        .numbering = resources->numbering,
    };
    site_fit_end(fit);
    const struct site_request request = {SITE_DATASET, options, .schema = schema};
    if (!site_respond(resources, &request, &fit->rows, error))
        return false;
    setup.data = fit->rows.dataset;
    if (resources->shown != NULL)
        *resources->shown = setup.data;
    return executor_create(&setup, &fit->executor, error);
}

void site_fit_end(struct site_fit *fit)
{
    executor_destroy(&fit->executor);
    site_response_release(&fit->rows);
    fit->charged = 0;
}

void site_fit_charge(struct site_fit *fit, struct machine *machine)
{
    assert(fit->executor != NULL);
    const size_t work = executor_work(fit->executor);
    assert(work >= fit->charged);
    machine_charge_time(machine, work - fit->charged, 0);
    fit->charged = work;
}
