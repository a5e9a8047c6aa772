#include "operations/graph_flags.h"

#include "common/fit/option_table.h"
#include "common/method/method_table.h"

#define FIELD(name) offsetof(struct graph_flags, name)
#define DEFAULT_GRAPH "ring"

const struct option_spec graph_specs[] = {
    {"topology", OPTION_CHOICE, FIELD(topology), "SHAPE", "how the sites work together", "star",
     .choice = topology_name},
    {"graph", OPTION_TEXT, FIELD(spec), "GRAPH",
     "who talks to whom in a walk or gossip: ring, directed-ring, exponential, complete, "
     "erdos-renyi, "
     "geometric, or a file with a line `NAME NAME` for each edge",
     .otherwise = DEFAULT_GRAPH},
    {"walk", OPTION_CHOICE, FIELD(rule), "RULE", "which neighbour gets the token", "least-recent",
     .choice = walk_rule_name},
    {0},
};

bool graph_flags_check(const struct graph_flags *flags, struct error *error)
{
    if (flags->spec != NULL && flags->topology == TOPOLOGY_STAR)
        return error_input(error, "--graph goes with --topology walk or gossip");
    if (flags->rule != WALK_LEAST_RECENT && flags->topology != TOPOLOGY_WALK)
        return error_input(error, "--walk goes with --topology walk");
    return true;
}

bool graph_flags_build(struct graph_flags *flags, struct invocation *call, const char *const *names,
                       size_t count, struct fit_options *options, struct peer_setup *setup)
{
    struct error *error = &call->error;
    const bool gossip = flags->topology == TOPOLOGY_GOSSIP;
    setup->graph = &flags->graph;
    setup->graph_name = flags->spec != NULL ? flags->spec : DEFAULT_GRAPH;
    setup->topology = flags->topology;
    setup->rule = flags->rule;
    setup->options = options;
    if (!graph_build(setup->graph_name, names, count, options->seed, &call->pool, &flags->graph,
                     error) ||
        (gossip && !graph_sigma(&flags->graph, &setup->sigma, error)))
        return false;
    if (!gossip || !flags->graph.directed ||
        method_named(options, TOPOLOGY_GOSSIP) != method_find("st-sopro"))
        return true;
    if (options->method > 0)
        return error_input(
            error, "st-sopro needs an undirected graph; use --graph ring, or --method gt-saga");
    return option_set(options_find(fit_option_specs, "method"), options, "gt-saga", error) &&
           fit_options_check(options, TOPOLOGY_GOSSIP, error);
}
