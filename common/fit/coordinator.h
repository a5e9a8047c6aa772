/* The whole of one fit, apart from the rows. It turns what the pipeline asks for into numbered
 * tasks, one at a time for each shard, and takes their replies. It knows nothing of who carries
 * them, so the server, the walk's token and a gossip's leader all run this one.
 *
 * The aggregate is always the sum of what each shard last contributed. A repeated reply counts
 * once. If any shard loses its memory, a restart has all begin a new epoch from the best point, at
 * the cost of about a pass. A failure, even of memory, ends the fit: see coordinator_outcome. */
#ifndef CURVET_FIT_COORDINATOR_H
#define CURVET_FIT_COORDINATOR_H

#include "common/base/shared_vector.h"
#include "common/fit/solve.h"
#include "common/model/model.h"

struct coordinator;

enum {
    /* Names the order of the values in a snapshot. Raise it with any change to that order. */
    SNAPSHOT_LAYOUT = 2
};

struct coordinator_setup {
    const struct fit_options *options; /* copied; it has passed fit_options_check */
    const struct schema *schema;       /* borrowed */
    enum topology topology;
    size_t sites;             /* in gossip they answer as one shard, number 0 */
    bool masked;              /* likewise; and they answer only rounds */
    const struct model *init; /* read only while creating; may be NULL */
    /* If `init` is this fit's own best point from before a crash: its counters then. Or NULL. */
    const struct progress *resumed;
    size_t memory; /* bytes */
    const struct log *log;
    struct solve_observer *observer; /* may be NULL */
};

enum outcome {
    OUTCOME_RUNNING,
    OUTCOME_CONVERGED,
    OUTCOME_STOPPED, /* short of the tolerance, with a model */
    OUTCOME_FAILED,  /* with no model */
};

bool coordinator_create(const struct coordinator_setup *setup, double now,
                        struct coordinator **coordinator, struct error *error);
void coordinator_destroy(struct coordinator **held);

/* The shape of the arrays in tasks and replies. */
const struct problem *coordinator_shape(const struct coordinator *coordinator);

/* Gives the shard its next task. NULL if one is still pending, or if the shard may rest. Any reply
 * may end another shard's rest, so take all the replies that are waiting, and then ask for every
 * idle shard: the model is solved once for all of them. */
const struct task *coordinator_task(struct coordinator *coordinator, size_t shard, double now);

/* The task whose reply is awaited from the shard, or NULL. It stays unchanged for that long, so it
 * can be sent again. To keep its point for longer, retain the second function's vector. */
const struct task *coordinator_pending(const struct coordinator *coordinator, size_t shard);
struct shared_vector *coordinator_pending_point(const struct coordinator *coordinator,
                                                size_t shard);

/* Takes a reply that has the shape which its task asks for, and finite numbers. One that is not
 * awaited is ignored. False, with nothing changed, if it makes no sense. */
bool coordinator_reply(struct coordinator *coordinator, size_t shard, const struct reply *reply,
                       double now, struct error *error);

/* A shard has lost its memory, or a reply is lost for good. No task is pending any more. */
void coordinator_restart(struct coordinator *coordinator, double now);

/* Ends the fit early, after one last check of the iterate; or at once, at the best point checked.
 * `reason` follows "stopped: ". */
void coordinator_wind_down(struct coordinator *coordinator, const char *reason, double now);
void coordinator_abort(struct coordinator *coordinator, const char *reason, double now);

/* What only the carrier knows. The round trip counts if it is set before the survey is in. */
void coordinator_set_round_trip(struct coordinator *coordinator, double seconds);
void coordinator_set_message_seconds(struct coordinator *coordinator, double seconds);
void coordinator_count_traffic(struct coordinator *coordinator, size_t messages, size_t bytes);

/* Changes when a round opens or an epoch begins, either of which has work for every shard. */
size_t coordinator_rounds(const struct coordinator *coordinator);
/* While one is, an answer to it ends no other shard's rest. */
bool coordinator_round_is_open(const struct coordinator *coordinator);
/* An estimate of the time spent in solving so far, for a simulation. */
double coordinator_busy_seconds(const struct coordinator *coordinator);

enum outcome coordinator_outcome(const struct coordinator *coordinator);
/* Once it has ended: ERROR_NONE if it converged, ERROR_UNCONVERGED if it stopped, or the failure.
 */
const struct error *coordinator_error(const struct coordinator *coordinator);
const struct progress *coordinator_progress(struct coordinator *coordinator, double now);

/* Whether the best point is one that the fit has worked its way to, and so is worth saving. */
bool coordinator_has_gained(const struct coordinator *coordinator);

/* Views that last until the next change or view: the result, or while running the best point so
 * far; and the present iterate. */
struct model coordinator_model(const struct coordinator *coordinator);
struct model coordinator_iterate(const struct coordinator *coordinator);

/* For a walk's token: all state, at a moment when no task is pending. The snapshot lasts until the
 * next save, and is NULL if memory runs out. It loads into a coordinator made from the same
 * options, schema and number of sites. After a failed load, only another load or a destroy may
 * follow. */
const struct snapshot *coordinator_save(struct coordinator *coordinator);
bool coordinator_load(struct coordinator *coordinator, const struct snapshot *snapshot, double now,
                      struct error *error);

#endif
