#include "worker/peer/setup.h"

const char *walk_rule_name(size_t rule)
{
    static const char *const names[] = {
        [WALK_LEAST_RECENT] = "least-recent", [WALK_UNIFORM] = "uniform"};
    return rule < sizeof names / sizeof *names ? names[rule] : NULL;
}

const char *peer_own_name(const struct peer_setup *setup)
{
    return setup->names[setup->index];
}

const struct summary *peer_own_summary(const struct peer_setup *setup)
{
    return shard_summary(setup->resources.shard);
}

const struct graph_peer *peer_own_edges(const struct peer_setup *setup)
{
    return &setup->graph->peers[setup->index];
}

bool peer_reports(const struct peer_setup *setup)
{
    return !setup->local || setup->index == 0;
}

const struct log *peer_report_log(const struct peer_setup *setup)
{
    return peer_reports(setup) ? setup->log : NULL;
}
