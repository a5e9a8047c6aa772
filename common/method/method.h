/* A method is arithmetic on arrays, in two halves. Its solver (solver.h) holds the iterate and the
 * aggregate, and runs wherever the coordinator does: at the server, in the walk's token, or at the
 * peer that leads a gossip. Its site half (site.h) runs beside each shard's rows.
 *
 * A new method is one file that defines `const struct method method_NAME`, and one row of the table
 * in method_table.c. */
#ifndef CURVET_METHOD_METHOD_H
#define CURVET_METHOD_METHOD_H

#include "common/method/site.h"
#include "common/method/solver.h"

#define ON_STAR (1U << TOPOLOGY_STAR)
#define ON_WALK (1U << TOPOLOGY_WALK)
#define ON_GOSSIP (1U << TOPOLOGY_GOSSIP)

struct method {
    const char *name; /* as --method takes it */
    unsigned topologies;
    const char *settings;     /* the tuning options that it reads, such as "step batch"; or NULL */
    const char *needs;        /* in words, for the log if it gives way; NULL if it never does */
    bool fits_l1_and_classes; /* it can fit with --l1, and --loss multinomial */
    bool holds_hessian;       /* so it is refused where that would not fit in memory */
    bool needs_correction;    /* in each block's answer */
    double max_passes;        /* unless the user gives a limit; 0 for a generous one */
    const struct solver_ops *solver;
    const struct site_ops *site; /* NULL if the solver asks only for rounds */
};

#endif
