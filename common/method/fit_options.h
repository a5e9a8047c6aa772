/* What a user asks of a fit. A plain value: copy it freely. fit/option_table.h fills and checks it.
 */
#ifndef CURVET_METHOD_FIT_OPTIONS_H
#define CURVET_METHOD_FIT_OPTIONS_H

#include "common/base/options.h"
#include "common/design/schema.h"
#include "common/family/problem.h"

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

/* How the covariance of the coefficients is estimated. */
enum vcov {
    VCOV_MODEL,
    VCOV_QUASI,
    VCOV_HC0,
    VCOV_HC1,
    VCOV_CLUSTER,
    VCOV_UNKNOWN,
};
#define VCOV_CLUSTER_PREFIX "cluster:"

/* A number that was not given is NaN, a count 0, and a string empty. */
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
    int link; /* for loss_link_name_at */
    double power;
    char vcov[sizeof VCOV_CLUSTER_PREFIX + TABLE_MOST_NAME_BYTES];

    /* See struct question. */
    char formula[EXPRESSION_MOST_BYTES + 1], where[EXPRESSION_MOST_BYTES + 1];
    char rows[EXPRESSION_MOST_BYTES + 1], weight[TABLE_MOST_NAME_BYTES + 1];
    bool grouped; /* the formula's outcome is cbind(yes, no); fit_options_complete sets it */

    double step, momentum, beta;
    size_t batch, hessian_batch, inner_steps, blocks;
    enum order order;
    bool vanilla;
};

const struct loss *fit_loss(const struct fit_options *options);
enum vcov fit_vcov(const struct fit_options *options);
/* Borrows the options' strings. */
struct question fit_question(const struct fit_options *options);
bool fit_has_l1(const struct fit_options *options);
bool fit_is_unpenalised(const struct fit_options *options);
bool fit_estimates_dispersion(const struct fit_options *options);
/* Whether a multinomial's coefficients are given as differences from the first class's. */
bool fit_has_reference_class(const struct fit_options *options);

struct schema_options fit_schema_options(const struct fit_options *options);

/* The problem's shape, with no weight or penalty yet. */
struct problem fit_problem(const struct fit_options *options, const struct schema *schema);

#endif
