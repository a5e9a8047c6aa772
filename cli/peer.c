#include "cli/command.h"
#include "cli/http_flags.h"
#include "cli/interrupt_flags.h"
#include "common/base/system.h"
#include "common/fit/report.h"
#include "common/net/cluster.h"
#include "common/net/tcp.h"
#include "operations/graph_flags.h"
#include "operations/site_flags.h"

#include <string.h>

struct member_flags {
    struct http_flags http; /* first, for its host */
    struct graph_flags graph;
    struct site_flags site;
    struct peer_setup peer;
    struct tcp_setup tcp;
    const char *cluster_path, *name, *key_path;
    struct cluster cluster;
    struct key_pair key;
    struct keyring keyring;
};

#define FIELD(name) offsetof(struct member_flags, name)

static const struct option_spec specs[] = {
    {"cluster", OPTION_TEXT, FIELD(cluster_path), "FILE",
     .help = "the same for all peers: a line `NAME tcp://HOST:PORT [PUBLIC_KEY]` for each"},
    {"name", OPTION_TEXT, FIELD(name), "NAME", "which of them this is", .otherwise = "the key's"},
    {"listen", OPTION_TEXT, FIELD(tcp.listen), "ADDRESS", "where to listen",
     .otherwise = "its address in the cluster file"},
    {"peer-timeout", OPTION_NUMBER, FIELD(peer.timeout), "S",
     "fail when a missing neighbour has held the fit up for S seconds", .fallback = "300"},
    {"key", OPTION_TEXT, FIELD(key_path), "FILE", "this peer's secret key, from `curvet keygen`",
     .otherwise = "no keys, and loopback only"},
    {"insecure", OPTION_FLAG, FIELD(tcp.insecure), .help = "listen beyond loopback without keys"},
    {0},
};

static bool find_self(struct member_flags *flags, struct invocation *call)
{
    struct error *error = &call->error;
    const struct cluster *cluster = &flags->cluster;
    if (!command_require(call, "cluster", flags->cluster_path != NULL) ||
        !cluster_read(flags->cluster_path, &call->pool, &flags->cluster, error) ||
        (flags->key_path != NULL &&
         !key_pair_read(flags->key_path, &call->log, &flags->key, error)) ||
        !command_require(call, "name", flags->name != NULL || flags->key.name[0] != '\0'))
        return false;
    const char *name = flags->name != NULL ? flags->name : flags->key.name;
    const size_t self = flags->peer.index = cluster_find(cluster, name);
    if (self == cluster->count)
        return error_input(error, "%s has no peer named %s", flags->cluster_path, name);
    if ((cluster->keys == NULL) != (flags->key_path == NULL))
        return error_input(error,
                           cluster->keys != NULL
                               ? "%s lists public keys, so this peer needs its --key"
                               : "with --key, every line of %s needs a public key",
                           flags->cluster_path);
    if (cluster->keys != NULL && strcmp(cluster->keys[self], flags->key.public.text) != 0)
        return error_input(error, "%s is not the key that %s lists for %s", flags->key_path,
                           flags->cluster_path, name);
    return true;
}

/* It calls its neighbours, and admits their keys and no others. */
static bool plan_connections(struct member_flags *flags, struct invocation *call)
{
    const struct cluster *cluster = &flags->cluster;
    const struct graph_list *near = &flags->graph.graph.peers[flags->peer.index].neighbours;
    struct dial *dials = POOL_NEW(&call->pool, struct dial, near->count);
    struct keyring_entry *entries = POOL_NEW(&call->pool, struct keyring_entry, cluster->count);
    if (dials == NULL || entries == NULL)
        return error_no_memory(&call->error);
    for (size_t i = 0; cluster->keys != NULL && i < cluster->count; i++) {
        entries[i].name = cluster->names[i];
        if (!key_parse(cluster->keys[i], &entries[i].key, &call->error))
            return error_wrap(&call->error, "%s: peer %s", flags->cluster_path, cluster->names[i]);
    }
    for (size_t i = 0; i < near->count; i++) {
        const size_t other = near->peers[i];
        dials[i] =
            (struct dial){.link = other, .name = cluster->names[other], .key = entries[other].key};
        if (!address_parse(cluster->addresses[other], &dials[i].address, &call->error))
            return error_wrap(&call->error, "%s: peer %s", flags->cluster_path,
                              cluster->names[other]);
        entries[other].may_work = true;
    }
    flags->keyring = (struct keyring){.entries = entries, .count = cluster->count};
    flags->tcp = (struct tcp_setup){
        .listen =
            flags->tcp.listen != NULL ? flags->tcp.listen : cluster->addresses[flags->peer.index],
        .insecure = flags->tcp.insecure,
        .dials = dials,
        .dial_count = near->count,
        .own = cluster->keys != NULL ? &flags->key : NULL,
        .keyring = cluster->keys != NULL ? &flags->keyring : NULL,
        .log = &call->log,
    };
    return true;
}

/* A peer's one fit uses every column unless it has a question, so it need not wait to refuse. */
static bool load(struct member_flags *flags, const char *name, struct invocation *call)
{
    if (site_flags_are_dynamic(&flags->site))
        return error_input(
            &call->error,
            "--shard dynamic needs a server to deal the rows out; give a peer --shard I/N");
    if (!site_flags_load(&flags->site, call))
        return false;
    const char *rare = shard_summary(flags->site.resources.shard)->rare_column;
    return (rare == NULL ||
            threshold_refuse_level((struct threshold){flags->site.rules.min_rows, false}, rare,
                                   &call->error)) &&
           site_flags_open(&flags->site, name, call);
}

/* It needs no cluster and no topology. */
static bool preview(struct member_flags *flags, struct invocation *call)
{
    struct fit_flags *fit = &flags->http.fit;
    if (flags->key_path != NULL &&
        !key_pair_read(flags->key_path, &call->log, &flags->key, &call->error))
        return false;
    const char *name = flags->name != NULL ? flags->name : flags->key.name;
    if (!fit_flags_choose_loading(fit, &flags->site.source, &call->error))
        return false;
    flags->site.source.all_columns |= fit->rows_path != NULL;
    return load(flags, name, call);
}

static bool take_part(struct member_flags *flags, struct invocation *call)
{
    struct peer_setup *setup = &flags->peer;
    struct tcp *tcp = NULL;
    struct machine *machine = NULL;
    bool ok = command_open_tcp(&flags->tcp, &tcp, &call->error) &&
              http_flags_open(&flags->http, call, flags->graph.topology, "loading the data") &&
              load(flags, flags->cluster.names[setup->index], call);
    setup->names = flags->cluster.names;
    setup->init = flags->http.fit.init;
    setup->resources = flags->site.resources;
    setup->session = system_random();
    setup->host = &flags->http.fit.host;
    setup->trace = flags->http.fit.trace;
    setup->log = &call->log;
    if (ok && (ok = peer_create(setup, &machine, &call->error))) {
        /* A peer keeps no state, so it cannot tell a restart from a first start. */
        trace_file_begin(&flags->http.fit.trace_file, REPORT_TRACE_HEADER, true);
        command_run_tcp(tcp, machine);
        ok = invocation_conclude(call, machine);
    }
    tcp_close(&tcp);
    machine_destroy(&machine);
    return ok;
}

static bool join_cluster(struct member_flags *flags, struct invocation *call)
{
    return (flags->graph.topology != TOPOLOGY_STAR ||
            error_input(&call->error,
                        "a peer needs --topology walk or gossip; for a star use `curvet "
                        "server` and `curvet worker`")) &&
           graph_flags_check(&flags->graph, &call->error) &&
           fit_flags_prepare(&flags->http.fit, call, flags->graph.topology, NULL) &&
           fit_flags_choose_loading(&flags->http.fit, &flags->site.source, &call->error) &&
           find_self(flags, call) &&
           graph_flags_build(&flags->graph, call, flags->cluster.names, flags->cluster.count,
                             &flags->http.fit.options, &flags->peer) &&
           plan_connections(flags, call) && take_part(flags, call);
}

static bool check_no_roster(const struct site_flags *site, struct error *error)
{
    return (site->roster_path == NULL && !site->resources.site_terms) ||
           error_input(error,
                       "--roster is for the workers of a server: a peer's neighbours see its "
                       "own sums, so masks could not hide them");
}

static bool run(struct invocation *call)
{
    struct member_flags flags = {0};
    struct interrupt_flags interrupt = {0};
    const struct option_group groups[] = {{"Peer", specs, &flags},
                                          {"Topology", graph_specs, &flags.graph},
                                          SITE_GROUPS(&flags.site),
                                          {"Monitoring", http_specs, &flags.http},
                                          FIT_GROUPS(&flags.http.fit),
                                          {"Signals", interrupt_specs, &interrupt},
                                          {0}};
    const bool ok = interrupt_flags_parse(&interrupt, call, groups, EXIT_FAILED) &&
                    check_no_roster(&flags.site, &call->error) &&
                    (flags.site.preview ? preview(&flags, call) : join_cluster(&flags, call));
    site_flags_release(&flags.site);
    http_flags_close(&flags.http);
    const bool converged = ok && call->status == EXIT_DONE;
    return converged || interrupt_flags_conclude(&interrupt, call, ok);
}

const struct command command_peer = {
    .name = "peer",
    .summary = "fit with other peers and no server, by a walking token or by gossip",
    .usage = "--cluster FILE --name NAME --topology walk|gossip [OPTIONS] DATA... -o MODEL",
    .description =
        "Loads the rows and fits the model with the other peers, talking only to its neighbours in "
        "the "
        "graph. Start every peer with the same cluster file and fit options, in any order. Each "
        "writes the same model and exits.",
    .example = "curvet peer --cluster peers.txt --name a --topology walk site-a.svm -o model.json",
    .least_operands = 1,
    .most_operands = SIZE_MAX,
    .run = run,
};
