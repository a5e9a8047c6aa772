/* What a user asks of a fit. A plain value: copy it freely. */
#ifndef CURVET_FIT_OPTIONS_H
#define CURVET_FIT_OPTIONS_H

#include "common/base/options.h"
#include "common/base/pool.h"
#include "common/design/schema.h"
#include "common/family/problem.h"
#include "proto/fit.pb-c.h"

enum topology {
    TOPOLOGY_STAR,
    TOPOLOGY_WALK,
    TOPOLOGY_GOSSIP,
};
const char *topology_name(size_t topology); /* NULL past the last */

enum order {
    ORDER_AUTO,
    ORDER_CYCLIC,
    ORDER_RANDOM,
};

enum class_weight {
    CLASS_WEIGHT_NONE,
    CLASS_WEIGHT_BALANCED,
};

/* A number that was not given is NaN, and a count 0. */
struct fit_options {
    int loss;   /* for loss_at */
    int method; /* 0 for auto, else one more than the index for method_at */
    struct number_list l2, l1;
    bool no_intercept;
    enum class_weight class_weight;
    double tol, max_passes, max_seconds;
    size_t seed;
    bool std_errors;
    size_t cv;

    double step, momentum, beta;
    size_t batch, hessian_batch, inner_steps, blocks;
    enum order order;
    bool vanilla;
};

/* Two tables that fill the one struct: the model and its stopping rule, and a paper's settings. */
extern const struct option_spec fit_option_specs[], fit_tuning_specs[];

const struct loss *fit_loss(const struct fit_options *options);
struct problem fit_problem(const struct fit_options *options,
                           const struct schema *schema); /* its shape */
bool fit_is_unpenalised(const struct fit_options *options);

/* Whether the options go together, and exist in this topology. The error names what would. */
bool fit_options_check(const struct fit_options *options, enum topology topology,
                       struct error *error);

/* For the wire: the options that differ from their defaults, in `pool`. */
bool fit_options_export(const struct fit_options *options, struct pool *pool,
                        Curvet__Setting ***settings, size_t *count, struct error *error);
/* And back, with every check that the command line gets. */
bool fit_options_import(Curvet__Setting *const *settings, size_t count, enum topology topology,
                        struct fit_options *options, struct error *error);

/* True if they are the same. Otherwise the error reads "--l2 is 0.1 at A but 0.2 at B". */
bool fit_options_agree(const struct fit_options *first, const char *first_name,
                       const struct fit_options *second, const char *second_name,
                       struct error *error);

#endif
