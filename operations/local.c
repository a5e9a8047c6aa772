#include "operations/local.h"

#include "common/base/system.h"
#include "common/base/text.h"
#include "common/net/threads.h"
#include "operations/site_flags.h"
#include "server/deal.h"
#include "server/server.h"
#include "worker/worker.h"

#include <math.h>
#include <string.h>

const struct option_spec local_specs[] = {
    {"workers", OPTION_COUNT, offsetof(struct local, workers), "N",
     "how many sites to split one file among; several files get a site each",
     .otherwise = "the usable cores", .least = 1, .most = LIMIT_WORKERS},
    {0},
};

/* A file's site is named after it, so that a message about the site points to the file. */
static void name_sites(struct local *local, struct invocation *call)
{
    for (size_t i = 0; i < local->workers; i++) {
        char name[LIMIT_NAME_BYTES + 1];
        bool taken = false;
        name_from_path(call->operands[call->operand_count > 1 ? i : 0], name);
        if (local->workers > call->operand_count)
            text_append(name, sizeof name, "_part%zu", i);
        for (size_t k = 0; call->operand_count > 1 && k < i && !call->pool.failed; k++)
            taken |= strcmp(local->names[k], name) == 0;
        local->names[i] = pool_format(&call->pool, taken ? "%s_file%zu" : "%s", name, i + 1);
    }
}

/* Files of one name in different folders are different sites. NULL if memory runs out. */
static const char *choose_site(const struct local *local, struct invocation *call, size_t index)
{
    if (index >= call->operand_count)
        return local->sites[0].site;
    const char *site = site_of_operand(call, index);
    for (size_t k = 0; k < index && !call->pool.failed; k++)
        if (strcmp(local->sites[k].site, site) == 0)
            return pool_format(&call->pool, "%s_file%zu", site, index + 1);
    return site;
}

/* Sets how many shards there are. A file that is left whole is still computed on by every core. */
static bool count_shards(struct local *local, struct invocation *call, size_t cores)
{
    const struct fit_options *options = &local->fit.options;
    const size_t files = call->operand_count;
    const bool survival = fit_loss(options)->labels == LABELS_SURVIVAL;
    const bool grouped = survival || fit_vcov(options) == VCOV_CLUSTER;
    if (local->dynamic) {
        local->workers = local->workers > 0 ? local->workers : cores;
        if (files > 1 || local->graph.topology != TOPOLOGY_STAR)
            return error_input(&call->error,
                               "--shard dynamic needs one file, and a server to deal its rows out");
        return deal_check_options(options, &call->error);
    }
    if (files > 1 && local->workers > 0 && local->workers != files)
        log_warning(&call->log, "workers",
                    "--workers splits one file; these %zu files get a site each", files);
    if (files == 1 && local->workers > 1 && grouped)
        return error_input(&call->error,
                           "--workers %zu would split the %s of %s; leave it out, and every core "
                           "is still used",
                           local->workers, survival ? "strata" : "clusters", call->operands[0]);
    /* With a question, parts would draw folds and check roles by how many cores there are. */
    const bool depends_on_parts =
        negotiation_has_question(options) && (options->formula[0] == '\0' || options->cv > 0);
    if (files > 1 || local->workers == 0)
        local->workers = files > 1 || grouped || depends_on_parts ? files : cores;
    return true;
}

static bool load(struct local *local, struct invocation *call, struct shard **shards, size_t cores)
{
    struct team *team = team_create(cores);
    bool ok = true;
    for (size_t i = 0; ok && i < call->operand_count; i++) {
        struct shard_source source = local->data;
        source.paths = &call->operands[i];
        source.path_count = 1;
        source.alone = call->operand_count == 1;
        source.memory = invocation_table(call, i).memory;
        ok = load_shard(&source, team, call, &shards[i]);
    }
    team_destroy(&team);
    if (!ok || local->workers == call->operand_count || local->dynamic)
        return ok;
    struct shard *whole = shards[0];
    shards[0] = NULL;
    ok = shard_split(&whole, local->workers, shards, &call->error);
    shard_destroy(&whole);
    return ok;
}

static bool create_sites(struct local *local, struct invocation *call, size_t cores)
{
    struct shard **shards = POOL_NEW(&call->pool, struct shard *, local->workers);
    local->sites = POOL_NEW(&call->pool, struct site_resources, local->workers);
    local->rows = POOL_NEW(&call->pool, struct dataset, local->workers);
    if (!pool_check(&call->pool, &call->error))
        return false;
    const bool ok = load(local, call, shards, cores);
    const size_t memory = system_memory();
    struct row_numbering numbering = {.is_part = local->workers > call->operand_count};
    for (size_t i = 0; i < local->workers; i++) {
        /* A simulation's rounding must not depend on the machine's cores. */
        const size_t lanes = local->simulated ? 1
                                              : team_boundary(cores, i + 1, local->workers) -
                                                    team_boundary(cores, i, local->workers);
        local->sites[i] = (struct site_resources){shards[i],
                                                  team_create(lanes),
                                                  .memory = memory / local->workers,
                                                  .shown = &local->rows[i],
                                                  .numbering = numbering,
                                                  .site = choose_site(local, call, i),
                                                  .own_rows = true};
        if (local->dynamic) {
            local->sites[i].shard = shards[0];
            local->sites[i].dynamic = true;
            local->sites[i].common_rows = &local->common_rows;
            continue;
        }
        numbering.first_row += ok ? shard_summary(shards[i])->rows : 0;
    }
    return ok && pool_check(&call->pool, &call->error);
}

static bool create_star(struct local *local, struct invocation *call)
{
    Curvet__Job job;
    const struct server_setup server = {
        .workers = local->workers,
        .worker_timeout = INFINITY,
        .job = &job,
        .once = true,
        .local = true,
        .memory = system_memory(),
        .host = &local->fit.host,
        .trace = local->simulated ? NULL : local->fit.trace,
        .observer = local->observer,
        .round_trip = local->round_trip,
        .message_seconds = local->message_seconds,
        .log = &call->log,
    };
    if (!fit_flags_job(&local->fit, call, &job) ||
        !server_create(&server, &local->machines[0], &call->error))
        return false;
    for (size_t i = 0; i < local->workers; i++) {
        const struct worker_setup worker = {.name = local->names[i],
                                            .server = "the server",
                                            .resources = local->sites[i],
                                            .session = i + 1,
                                            .server_timeout = NAN};
        if ((local->machines[i + 1] = worker_create(&worker)) == NULL)
            return error_no_memory(&call->error);
    }
    return true;
}

static bool create_peers(struct local *local, struct invocation *call, struct peer_setup *setup)
{
    setup->names = local->names;
    setup->init = local->fit.init;
    setup->timeout = INFINITY;
    setup->local = true;
    setup->round_trip = local->round_trip;
    setup->host = &local->fit.host;
    setup->trace = local->simulated ? NULL : local->fit.trace;
    setup->observer = local->observer;
    setup->log = &call->log;
    for (size_t i = 0; i < local->workers; i++) {
        setup->index = i;
        setup->session = i + 1;
        setup->resources = local->sites[i];
        if (!peer_create(setup, &local->machines[i], &call->error))
            return false;
    }
    return true;
}

bool local_build(struct local *local, struct invocation *call, const char *trace_header)
{
    const size_t cores = system_cores();
    const bool star = local->graph.topology == TOPOLOGY_STAR;
    struct peer_setup peer = {0};
    if (!graph_flags_check(&local->graph, &call->error) ||
        !fit_flags_prepare(&local->fit, call, local->graph.topology, trace_header) ||
        !fit_flags_choose_loading(&local->fit, &local->data, &call->error) ||
        !count_shards(local, call, cores))
        return false;
    local->names = POOL_NEW(&call->pool, const char *, local->workers);
    local->machines = POOL_NEW(&call->pool, struct machine *, local->workers + 1);
    if (!pool_check(&call->pool, &call->error))
        return false;
    local->machine_count = local->workers + (star ? 1 : 0);
    name_sites(local, call);
    return pool_check(&call->pool, &call->error) &&
           (star || graph_flags_build(&local->graph, call, NULL, local->workers,
                                      &local->fit.options, &peer)) &&
           create_sites(local, call, cores) &&
           (star ? create_star(local, call) : create_peers(local, call, &peer));
}

bool local_run(const struct local *local, struct invocation *call)
{
    struct cancellation *cancellation = call->arm_cancellation(call);
    return cancellation != NULL &&
           threads_run(local->machines, local->machine_count, cancellation, &call->error) &&
           invocation_conclude(call, local->machines[0]);
}

void local_release(struct local *local)
{
    for (size_t i = 0; i < local->machine_count; i++)
        machine_destroy(&local->machines[i]);
    site_response_release(&local->common_rows);
    for (size_t i = 0; local->sites != NULL && i < local->workers; i++) {
        if (i == 0 || !local->dynamic)
            shard_destroy(&local->sites[i].shard);
        team_destroy(&local->sites[i].team);
    }
    fit_flags_close(&local->fit);
}
