/* A method is arithmetic on arrays, in two halves. Its centre holds the iterate and the aggregate,
 * and lives wherever the coordinator does: at the server, in the walk's token, or with the peer
 * that leads a gossip. Its site lives with each shard's rows. A new method is one file and one row
 * of the table in method.c. */
#ifndef CURVET_METHOD_METHOD_H
#define CURVET_METHOD_METHOD_H

#include "common/fit/centre.h"
#include "common/fit/site.h"

#define ON_STAR (1U << TOPOLOGY_STAR)
#define ON_WALK (1U << TOPOLOGY_WALK)
#define ON_GOSSIP (1U << TOPOLOGY_GOSSIP)

struct method {
    const char *name;
    unsigned topologies;
    const char *settings; /* the rows of fit_tuning_specs that it reads, between spaces */
    bool general;         /* also fits multinomial, and with l1 */
    bool holds_hessian;   /* so is refused where that would not fit in memory */
    bool needs_norms;     /* of the rows, in the survey */
    double max_passes;    /* unless the user gives a limit */
    const struct centre_ops *centre;
    const struct site_ops *site; /* NULL if the centre gives no UPDATE tasks */
};

extern const struct method method_newton, method_newton_cg, method_sucag, method_ciag, method_aciag,
    method_adsaga, method_iag, method_sgd, method_minibatch_saga, method_gt_saga, method_gt_svrg,
    method_st_sopro, method_dsgd, method_gt_dsgd;

const struct method *method_at(size_t index); /* NULL past the end */
const struct method *method_find(const char *name);
bool method_runs_on(const struct method *method, enum topology topology);
bool method_takes(const struct method *method, const char *setting);

/* The method that the options name; for auto, the one that it is on a narrow problem. */
const struct method *method_named(const struct fit_options *options, enum topology topology);

/* The method to run, once the survey is in. For auto, logs the choice. */
const struct method *method_choose(const struct centre *centre);

/* Fails if the problem has no coefficients, or more than the limit or the memory allows. */
bool method_check_size(const struct problem *problem, size_t memory, struct error *error);

/* Fails if this machine cannot hold `copies` triangles of the problem's Hessian. */
bool method_check_hessian(const struct problem *problem, size_t copies, size_t memory,
                          struct error *error);

/* Roughly, in seconds on one core: for the centre, taking in a message with a triangle, and one
 * factorisation; and for the sites, a pass over all rows for the gradient, or for the Hessian. */
double cost_of_triangle(size_t side);
double cost_of_solve(size_t side);
double cost_of_gradient(const struct centre *centre);
double cost_of_hessian(const struct centre *centre);

#endif
