/* A gossip fit with no network: the coordinator, and peers that take their rounds in lockstep. */
#ifndef CURVET_TESTS_GOSSIP_LOCKSTEP_H
#define CURVET_TESTS_GOSSIP_LOCKSTEP_H

#include "common/method/answer_sum.h"
#include "common/net/graph.h"
#include "tests/support/lockstep.h"

struct gossip_run {
    struct lockstep *fit; /* its shards are the peers */
    struct graph graph;
    struct neighbourhood *near;
    double **offers;      /* each peer's last */
    const double **heard; /* room for one peer's */
    size_t rounds;
    /* If not NULL, called in each round when all have made their offers, which begin with x_i. */
    void (*observe)(const struct gossip_run *run);
};

/* Lives in scratch memory. `setup.topology` is ignored; `graph` is as for --graph. */
struct gossip_run *gossip_run_create(struct lockstep_setup setup, const char *graph);

/* Does the coordinator's next task at every peer. False once the fit has ended or a peer refuses.
 */
bool gossip_run_task(struct gossip_run *run);

enum outcome gossip_run_finish(struct gossip_run *run);

/* Finishes a fit that must converge, to a gradient that is recomputed to be within `tolerance`. */
struct model gossip_run_converge(struct gossip_run *run, double tolerance);

#endif
