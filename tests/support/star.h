/* A real server and real workers in virtual time, with or without a roster. The server is node 0,
 * and site i, which is named "site<i>" and has seat i, is node i + 1. A run reports a failure to
 * allocate as an error, and takes no scratch memory. */
#ifndef CURVET_TESTS_STAR_H
#define CURVET_TESTS_STAR_H

#include "common/model/model.h"
#include "common/net/host.h"
#include "tests/support/fault_plan.h"
#include "worker/worker.h"

enum {
    STAR_MOST_SITES = 6,
    STAR_MOST_CLIENTS = 2,
    STAR_NAME_BYTES = 8,
};

struct star_setup {
    const char *const *paths; /* one for each site; or with `split`, one for them all */
    size_t sites;
    bool split, masked, site_terms;
    size_t min_rows; /* 0 for the default */
    struct shard_options reading;
};

struct star;

/* Stands between a machine and its port. */
struct star_tap {
    struct port port;
    struct machine_ops ops;
    const struct machine_ops *real_ops;
    struct port *real_port;
    struct star *star;
};

/* Between runs, a test may change any of the fields down to `observe`. */
struct star {
    struct host host;
    size_t sites;
    struct site_resources resources[STAR_MOST_SITES];
    struct site_rules rules[STAR_MOST_SITES];
    struct simulator_costs costs;
    struct fault_plan *faults; /* may be NULL */
    bool logged;
    /* Sees every message that the server or a worker sends. May be NULL. */
    void (*observe)(size_t from, size_t to, struct bytes message);

    /* Of the last run. */
    double seconds;
    const char *model;
    const Curvet__Response *responses[STAR_MOST_CLIENTS];
    const Curvet__SavedState *saved;
    struct pool pool, state_pool;

    uint64_t sessions;
    char names[1 + STAR_MOST_SITES][STAR_NAME_BYTES];
    struct log logs[1 + STAR_MOST_SITES];
    struct star_tap taps[1 + STAR_MOST_SITES];
};

/* It lies in scratch memory, but star_close must free what it holds. */
struct star *star_open(struct star_setup setup);
void star_close(struct star *star);

/* Frees the last run's results, and has the sites forget what they have answered. */
void star_reset(struct star *star);

/* A new worker, which has no port yet; NULL if memory runs out. */
struct machine *star_worker(struct star *star, size_t site);

/* From options such as "formula=y ~ x;loss=poisson;std-errors". */
Curvet__Job *star_job(const char *options);

/* Sets `model`, or fails as the server does. */
bool star_run_fit(struct star *star, const Curvet__Job *job, struct error *error);

/* Asks for the descriptions all at once, and sets `responses`, which may be failures. */
bool star_run_descriptions(struct star *star, const struct describe_request *requests, size_t count,
                           struct error *error);

/* These must succeed, and their results are scratch. */
struct model star_fit(struct star *star, const char *options);
struct pooled_description star_describe(struct star *star, struct describe_request request);
struct pooled_description star_description(const struct star *star, size_t client,
                                           struct describe_request request);

/* These must fail with ERROR_INPUT. They return the message. */
const char *star_refuse_fit(struct star *star, const char *options);
const char *star_refuse_description(struct star *star, struct describe_request request);

#endif
