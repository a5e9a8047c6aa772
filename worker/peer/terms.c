#include "worker/peer/terms.h"

#include "common/net/wire_options.h"

#include "common/base/random.h"

#include <string.h>

enum {
    DEFAULT_LAYOUT = 1 /* that of releases whose terms have no layout */
};

static uint64_t hash_names(const char *const *names, size_t count)
{
    uint64_t hash = 0;
    for (size_t i = 0; i < count; i++) {
        for (size_t k = 0; k <= strlen(names[i]); k++) {
            struct random mixer = {hash + (uint8_t)names[i][k]};
            hash = random_bits(&mixer);
        }
    }
    return hash;
}

bool terms_build(const struct peer_setup *setup, struct pool *pool, Curvet__Terms *terms,
                 struct error *error)
{
    const uint32_t layout = SNAPSHOT_LAYOUT;
    curvet__terms__init(terms);
    terms->topology = (char *)topology_name(setup->topology);
    terms->walk = (char *)walk_rule_name(setup->rule);
    terms->graph = (char *)setup->graph_name;
    terms->edges = setup->graph->fingerprint;
    terms->names = hash_names(setup->names, setup->graph->count);
    if (setup->topology == TOPOLOGY_WALK && layout != DEFAULT_LAYOUT)
        terms->token_layout = layout;
    return fit_options_export(setup->options, pool, &terms->settings, &terms->n_settings, error);
}

static bool check_cluster(const char *own, const Curvet__Terms *ours, const char *name,
                          const Curvet__Terms *theirs, struct error *why)
{
    if (strcmp(ours->topology, theirs->topology) != 0)
        return error_input(why, "--topology is %s at %s but %.20s at %s", ours->topology, own,
                           theirs->topology, name);
    if (ours->names != theirs->names)
        return error_input(
            why, "the cluster files of %s and %s do not list the same peers in the same order", own,
            name);
    return true;
}

static bool check_fit(const struct peer_setup *setup, const Curvet__Terms *ours, const char *name,
                      const Curvet__Terms *theirs, struct error *why)
{
    const char *own = peer_own_name(setup);
    struct fit_options options;
    if (!fit_options_import(theirs->settings, theirs->n_settings, setup->topology, &options, why))
        return error_wrap(why, "the options of %s", name);
    if (!fit_options_agree(setup->options, own, &options, name, why))
        return false;
    if (ours->edges != theirs->edges)
        return error_input(why, "--graph is %s at %s but %.200s at %s, with other edges",
                           ours->graph, own, theirs->graph, name);
    if (strcmp(ours->walk, theirs->walk) != 0)
        return error_input(why, "--walk is %s at %s but %.20s at %s", ours->walk, own, theirs->walk,
                           name);
    return true;
}

static uint32_t layout_of(const Curvet__Terms *terms)
{
    return terms->token_layout != 0 ? terms->token_layout : DEFAULT_LAYOUT;
}

enum terms_match terms_compare(const struct peer_setup *setup, const Curvet__Terms *ours,
                               const char *name, const Curvet__Terms *theirs, struct error *why)
{
    const char *own = peer_own_name(setup);
    const bool same_cluster = check_cluster(own, ours, name, theirs, why);
    /* The layout comes before the options, which may differ only because the releases do. */
    if (same_cluster && setup->topology == TOPOLOGY_WALK && layout_of(ours) != layout_of(theirs)) {
        error_format(why, ERROR_INPUT,
                     "the token layouts differ: %s has layout %u and %s has layout %u; all peers "
                     "of a walk need the same release of curvet",
                     own, layout_of(ours), name, layout_of(theirs));
        return TERMS_OTHER_LAYOUT;
    }
    if (same_cluster && check_fit(setup, ours, name, theirs, why))
        return TERMS_SAME;
    error_prefix(why, "the peers were started differently");
    return TERMS_OTHER_SETTINGS;
}
