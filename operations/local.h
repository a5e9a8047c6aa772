/* A whole cluster's machines in one process, for `train` and `simulate` to drive. */
#ifndef CURVET_OPERATIONS_LOCAL_H
#define CURVET_OPERATIONS_LOCAL_H

#include "operations/fit_flags.h"
#include "operations/graph_flags.h"
#include "worker/site_fit.h"

/* Zero it before parsing. */
struct local {
    struct fit_flags fit;
    struct graph_flags graph;
    struct shard_source data; /* without paths */
    size_t workers;

    /* Set these before building, for a simulation. */
    bool simulated;
    bool dynamic; /* every worker has the whole file, as with --shard dynamic */
    struct solve_observer *observer;
    double round_trip, message_seconds;

    const char **names;
    struct site_resources *sites;
    struct site_response common_rows; /* of dynamic workers */
    struct dataset *rows;             /* each site's, once the fit has begun */
    /* The server and then its workers, or else the peers. The first one's outcome is the fit's. */
    struct machine **machines;
    size_t machine_count;
};

extern const struct option_spec local_specs[];

#define LOCAL_GROUPS(local)                                                                        \
    {"Cluster", local_specs, (local)}, {"Topology", graph_specs, &(local)->graph},                 \
        {"Data", shard_option_specs, &(local)->data.options}, FIT_GROUPS(&(local)->fit)

/* Loads the operands and creates the machines. Release it whether or not that succeeds. */
bool local_build(struct local *local, struct invocation *call, const char *trace_header);
/* Runs the machines as threads, until the fit ends. */
bool local_run(const struct local *local, struct invocation *call);
/* Also destroys the machines, except those whose entries the caller has set to NULL. */
void local_release(struct local *local);

#endif
