#include "worker/site_fit.h"

#include "common/base/system.h"
#include "common/net/wire_task.h"
#include "worker/site_guard.h"
#include "worker/site_memory.h"

#include <assert.h>

static bool bind_rows(struct site_fit *fit, const struct site_resources *site,
                      const struct site_request *request, struct dataset *data, struct error *error)
{
    struct site_response *rows = site->common_rows != NULL ? site->common_rows : &fit->rows;
    if (!rows->is_bound && !site_respond(site, request, rows, error))
        return false;
    rows->is_bound = true;
    *data = rows->dataset;
    return true;
}

static void place_share(struct site_fit *fit, size_t rows, struct site_share share)
{
    fit->all_rows = rows;
    fit->first_row = team_boundary(rows, share.first, share.parts);
    fit->end_row = team_boundary(rows, share.end, share.parts);
}

/* Folds are drawn by a row's place in the whole, so that they do not depend on the deal. */
static bool bind_share(struct site_fit *fit, const struct site_resources *site,
                       const struct site_request *request, struct site_share share,
                       struct executor_setup *setup, struct error *error)
{
    if (share.parts == 0 || share.first > share.end || share.end > share.parts)
        return error_protocol(error, "the fit came with no sound share of the rows");
    if (request->schema == NULL)
        return error_protocol(error, "the fit came with no schema");
    const double fraction = (double)(share.end - share.first) / (double)share.parts;
    if (!site_memory_check_fit(site, request, fraction, &fit->spare_bytes, error))
        return false;
    if (site->budget.limit > 0)
        system_return_memory(); /* of the last fit, whose arrays had other sizes */
    struct site_resources holder = *site;
    size_t held_from = 0;
    if (site->budget.partial) {
        place_share(fit, shard_summary(site->shard)->rows, share);
        if (!shard_index_hold(site->index, fit->first_row, fit->end_row, &holder.shard, &held_from,
                              error))
            return false;
    }
    if (!bind_rows(fit, &holder, request, &setup->data, error))
        return false;
    if (setup->data.time != NULL || setup->data.cluster != NULL)
        return error_input(error, "--shard dynamic would split strata or clusters");
    if (!site->budget.partial)
        place_share(fit, setup->data.x.rows, share);
    setup->data = dataset_slice(&setup->data, fit->first_row - held_from, fit->end_row - held_from);
    setup->numbering = (struct row_numbering){.is_part = true, .first_row = fit->first_row};
    fit->dealt = setup->data.x;
    if (site->budget.limit > 0) {
        const struct problem shape = fit_problem(request->options, request->schema);
        setup->memory = memory_budget_plan(&site->budget, &shape).executor_memory;
    }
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
    if (resources->dynamic ? !bind_share(fit, resources, &request, share, &setup, error)
                           : !bind_rows(fit, resources, &request, &setup.data, error))
        return false;
    fit->site = resources;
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
    if ((fit->site->dynamic && !site_memory_check_basis(fit->site, &fit->dealt, &task->rows.basis,
                                                        fit->spare_bytes, error)) ||
        !executor_run(fit->executor, task, reply, error))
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
