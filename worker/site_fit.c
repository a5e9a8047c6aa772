#include "worker/site_fit.h"

#include "common/net/wire_task.h"
#include "worker/site_guard.h"

#include <assert.h>

/* Folds are drawn by a row's place in the whole, so that they do not depend on the deal. */
static bool take_share(struct site_fit *fit, struct site_share share, struct executor_setup *setup,
                       struct error *error)
{
    if (share.parts == 0 || share.first > share.end || share.end > share.parts)
        return error_protocol(error, "the fit came with no sound share of the rows");
    if (setup->data.time != NULL || setup->data.cluster != NULL)
        return error_input(error, "--shard dynamic would split strata or clusters");
    fit->all_rows = setup->data.x.rows;
    fit->first_row = team_boundary(fit->all_rows, share.first, share.parts);
    fit->end_row = team_boundary(fit->all_rows, share.end, share.parts);
    setup->data = dataset_slice(&setup->data, fit->first_row, fit->end_row);
    setup->numbering = (struct row_numbering){.is_part = true, .first_row = fit->first_row};
    return true;
}

bool site_fit_begin(struct site_fit *fit, const struct site_resources *resources,
                    const struct fit_options *options, const struct schema *schema, size_t index,
                    const char *requester, struct error *error)
{
    assert(!resources->dynamic);
    return site_fit_begin_share(fit, resources, options, schema, index, requester,
                                (struct site_share){0}, error);
}

bool site_fit_begin_share(struct site_fit *fit, const struct site_resources *resources,
                          const struct fit_options *options, const struct schema *schema,
                          size_t index, const char *requester, struct site_share share,
                          struct error *error)
{
    struct executor_setup setup = {
        .options = options,
        .schema = schema,
        .team = resources->team,
        .index = index,
        .min_rows = site_guard_min_rows(resources, options),
        /* With --min-rows 1 a sum may rest on one row, so the Hessian's shortcuts are allowed. */
        .masked = resources->roster != NULL &&
                  (resources->rules == NULL || resources->rules->min_rows > 1),
        .memory = resources->memory,
        .numbering = resources->numbering,
    };
    site_fit_end(fit);
    const struct site_request request = {SITE_DATASET, options, .schema = schema,
                                         .requester = requester};
    struct site_response *rows =
        resources->common_rows != NULL ? resources->common_rows : &fit->rows;
    if (!rows->is_bound && !site_respond(resources, &request, rows, error))
        return false;
    rows->is_bound = true;
    fit->site = resources;
    setup.data = rows->dataset;
    if (resources->dynamic && !take_share(fit, share, &setup, error))
        return site_fit_note_failure(fit, error);
    if (resources->shown != NULL)
        *resources->shown = setup.data;
    return executor_create(&setup, &fit->executor, error) || site_fit_note_failure(fit, error);
}

void site_fit_end(struct site_fit *fit)
{
    if (fit->site != NULL)
        site_guard_record_end(fit->site, &fit->rows);
    fit->site = NULL;
    executor_destroy(&fit->executor);
    site_response_release(&fit->rows);
    fit->charged = 0;
}

bool site_fit_run(struct site_fit *fit, const struct task *task, const struct reply **reply,
                  struct error *error)
{
    if (!executor_run(fit->executor, task, reply, error))
        return site_fit_note_failure(fit, error);
    if (*reply != NULL)
        site_fit_count_reply(fit, task, *reply);
    return true;
}

void site_fit_count_reply(struct site_fit *fit, const struct task *task, const struct reply *reply)
{
    if (fit->site->rules == NULL || fit->site->rules->audit == NULL)
        return;
    struct wire_reply wire;
    reply_to_wire(reply, task, executor_problem(fit->executor), &wire);
    site_fit_count_sums(fit, curvet__reply__get_packed_size(&wire.message));
}

void site_fit_count_sums(struct site_fit *fit, size_t bytes)
{
    fit->rows.record.sums++;
    fit->rows.record.bytes += bytes;
}

bool site_fit_note_failure(struct site_fit *fit, const struct error *error)
{
    fit->rows.record.refused = true;
    fit->rows.record.reason = pool_text(&fit->rows.pool, error->message);
    return false;
}

void site_fit_charge(struct site_fit *fit, struct machine *machine)
{
    assert(fit->executor != NULL);
    const size_t work = executor_work(fit->executor);
    assert(work >= fit->charged);
    machine_charge_time(machine, work - fit->charged, 0);
    fit->charged = work;
}
