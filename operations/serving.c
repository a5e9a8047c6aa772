#include "operations/serving.h"

#include "common/base/system.h"
#include "common/base/text.h"
#include "common/net/roster_file.h"
#include "worker/load_notice.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

const struct option_spec worker_specs[] = {
    {"name", OPTION_TEXT, offsetof(struct worker_setup, name), "NAME",
     "this worker's name, which a restart must keep",
     .otherwise = "the key's, or one made from the host, the file and the shard"},
    {"server-timeout", OPTION_NUMBER, offsetof(struct worker_setup, server_timeout), "S",
     "give up after S seconds without a server", .otherwise = "wait for ever", .above = true},
    {0},
};

/* A restart of the same command must get the same name, or its rows would count as another site's.
 * The name ends in a digest of the host and the path; for a pipe or a table in memory, of the rows.
 * Under a scheduler it has no digest, since the restart may be on another host. */
static const char *default_name(const struct site_flags *site, struct pool *pool)
{
    char name[LIMIT_NAME_BYTES + 1];
    char location[HOST_NAME_MAX + PATH_MAX + 2] = "";
    name_from_path(site->source.paths[0], name);
    if (site->source.parts > 0)
        text_append(name, sizeof name, "-%zu", site->source.part);
    if (site->resources.dynamic) /* the same command may run twice on a host, and owns no rows */
        return pool_format(pool, "%s-%012" PRIx64, name, system_random() >> 16);
    if (site->scheduled)
        return pool_text(pool, name);
    gethostname(location, HOST_NAME_MAX);
    const bool is_file = site->source.memory == NULL;
    const bool has_path =
        is_file && realpath(site->source.paths[0], location + strlen(location)) != NULL;
    if (is_file && !has_path && errno == ENOMEM)
        return NULL;
    const struct shard *shard = site->resources.shard; /* NULL if the rows did not load */
    const uint64_t digest = has_path || shard == NULL
                                ? crc32_z(0, (const Bytef *)location, strlen(location))
                                : shard_summary(shard)->fingerprint;
    return pool_format(pool, "%s-%06x", name, (unsigned)(digest & 0xffffff));
}

/* NULL if memory runs out. */
static const char *choose_name(const struct worker_setup *setup, const struct call_flags *server,
                               const struct site_flags *site, struct pool *pool)
{
    if (setup->name != NULL)
        return setup->name;
    return server->key.name[0] != '\0' ? server->key.name : default_name(site, pool);
}

/* The command's error stays the loader's, whether or not the server could be told. */
static void tell_server_of_failure(struct invocation *call, const struct call_flags *server,
                                   const char *name)
{
    const struct error cause = call->error;
    struct machine *machine =
        name != NULL ? load_notice_create(name, system_random(), &call->log) : NULL;
    if (machine != NULL && call_flags_run(server, call, machine))
        log_info(&call->log, "load-failed",
                 "told the server that %s could not load its data, but not why", name);
    machine_destroy(&machine);
    call->error = cause;
}

static bool read_roster(struct invocation *call, const struct call_flags *server,
                        struct site_flags *site)
{
    if (site->roster_path == NULL)
        return !site->resources.site_terms ||
               error_input(&call->error,
                           "--site-terms goes with --roster; without one, .site is always allowed");
    if (server->key_path == NULL)
        return error_input(&call->error, "--roster needs this site's own --key");
    struct roster *roster = POOL_NEW(&call->pool, struct roster, 1);
    site->resources.roster = roster;
    return pool_check(&call->pool, &call->error) &&
           roster_read(site->roster_path, &server->key, &call->pool, roster, &call->error);
}

static bool load(struct invocation *call, const struct call_flags *server, struct site_flags *site,
                 struct worker_setup *setup)
{
    site->source.all_columns = site->source.options.label == NULL;
    const bool loaded = site_flags_load(site, call);
    /* The resources are still zeroed if an option was refused before any data was read. */
    if (site->resources.memory == 0)
        return false;
    setup->name = choose_name(setup, server, site, &call->pool);
    if (loaded && (setup->name != NULL ? site_flags_open(site, setup->name, call)
                                       : error_no_memory(&call->error)))
        return true;
    if (!site->preview && call->error.kind != ERROR_INTERRUPTED)
        tell_server_of_failure(call, server, setup->name);
    return false;
}

static bool serve(struct invocation *call, const struct call_flags *server,
                  const struct site_flags *site, struct worker_setup *setup)
{
    setup->server = server->server;
    setup->resources = site->resources;
    setup->session = system_random();
    setup->log = &call->log;
    struct machine *machine = worker_create(setup);
    const bool ok =
        machine != NULL ? call_flags_run(server, call, machine) : error_no_memory(&call->error);
    machine_destroy(&machine);
    return ok;
}

/* A preview needs no server, but takes its name from the key. */
static bool prepare_call(struct invocation *call, struct call_flags *server, bool preview)
{
    if (!preview)
        return call_flags_prepare(server, call);
    return server->key_path == NULL ||
           key_pair_read(server->key_path, &call->log, &server->key, &call->error);
}

bool serving_run(struct serving *serving, struct invocation *call)
{
    struct call_flags *server = &serving->server;
    struct worker_setup *setup = &serving->setup;
    struct site_flags *site = &serving->site;
    const bool ok = prepare_call(call, server, site->preview) &&
                    (setup->name == NULL || text_check_name(setup->name, &call->error)) &&
                    read_roster(call, server, site) && load(call, server, site, setup) &&
                    (site->preview || serve(call, server, site, setup));
    site_flags_release(site);
    return ok;
}
