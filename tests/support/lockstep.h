/* A coordinator and its executors with no network between them, so that a fit is repeatable. */
#ifndef CURVET_TESTS_LOCKSTEP_H
#define CURVET_TESTS_LOCKSTEP_H

#include "common/fit/coordinator.h"
#include "common/net/wire_options.h"
#include "common/site/executor.h"
#include "tests/support/sample.h"

struct lockstep_setup {
    const struct sample *sample;
    const char *options; /* besides the loss, as in "method=ciag step=0.1 no-intercept" */
    size_t shards;       /* of consecutive rows; 0 means 1 */
    bool unequal;        /* shard i then has about i + 1 parts of the rows */
    bool sparse;
    enum topology topology; /* star, or walk: the state then goes through a snapshot at each turn */
    const struct model *init;
    size_t min_rows;
    struct team *team;
    struct solve_observer *observer;
    const struct log *log;
};

struct lockstep {
    struct lockstep_setup setup;
    struct fit_options options;
    const struct schema *schema;
    struct coordinator *coordinator, *spare;
    struct executor **executors;
    const struct reply **replies; /* made, and not yet delivered */
    struct error refusal;         /* an executor's, which ends the run */
    double now;
};

struct fit_options parse_fit_options(const char *loss, const char *words, enum topology topology);

/* Lives in scratch memory; what it holds is freed when the program exits. */
struct lockstep *lockstep_create(struct lockstep_setup setup);

/* Delivers the shard's reply, if it has one, and has it do its next task. In a star the new reply
 * waits for the shard's next turn, so with turns in rotation every update is stale by the others'.
 */
void lockstep_turn(struct lockstep *run, size_t shard);

/* Replaces a shard's executor by a new one, and restarts the coordinator. */
void lockstep_crash(struct lockstep *run, size_t shard);

/* Gives turns in rotation until the fit ends or an executor refuses. */
enum outcome lockstep_finish(struct lockstep *run);

/* A whole fit, which must converge, to a gradient that is recomputed to be within `tolerance`. */
struct model lockstep_fit(struct lockstep_setup setup, double tolerance);

#endif
