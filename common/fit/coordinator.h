/* The whole of one fit, apart from the rows: it gives tasks to shards and takes their replies, from
 * the first survey to the standard errors. It knows nothing of who carries them, so the server, the
 * walk's token and a gossip's leader all run this one.
 *
 * Its aggregate is always the sum of what each shard last contributed. Tasks are numbered, so a
 * repeated reply counts once; and if any shard loses its memory, a restart has all begin a new
 * epoch from the best point, at the cost of about a pass. */
#ifndef CURVET_FIT_COORDINATOR_H
#define CURVET_FIT_COORDINATOR_H

#include "common/fit/centre.h"
#include "common/model/model.h"

struct coordinator;

enum {
    /* Names the order of the values in a snapshot. Raise it with any change to that order. */
    SNAPSHOT_LAYOUT = 1
};

/* A simulation's view of the iterate. Embed it as the first member of the struct that it needs. */
struct watch {
    /* Called whenever theta may have moved. True asks for the fit's last check, at theta. */
    bool (*look)(struct watch *watch, const struct centre *centre,
                 const Curvet__Progress *progress);
    /* Called when the method has ended, with theta at the result. */
    void (*last_look)(struct watch *watch, const struct centre *centre,
                      const Curvet__Progress *progress);
};

struct coordinator_setup {
    const struct fit_options *options; /* copied; it has passed fit_options_check */
    const struct schema *schema;       /* borrowed */
    enum topology topology;
    size_t sites;             /* in gossip they answer as one shard, number 0 */
    const struct model *init; /* read only while creating; may be NULL */
    /* If `init` is this fit's own best point from before a crash: its counters then. Or NULL. */
    const Curvet__Progress *resumed;
    size_t memory; /* bytes */
    const struct log *log;
    struct watch *watch; /* may be NULL */
};

enum outcome {
    OUTCOME_RUNNING,
    OUTCOME_CONVERGED,
    OUTCOME_STOPPED, /* short of the tolerance, with a model */
    OUTCOME_FAILED,  /* with no model */
};

bool coordinator_create(const struct coordinator_setup *setup, double now,
                        struct coordinator **coordinator, struct error *error);
void coordinator_destroy(struct coordinator **coordinator);

/* The shard's next task, which lasts until the next call of any function here; the caller keeps a
 * copy if it may have to send it again. NULL if the shard still owes a reply, or may rest. Any
 * reply may end another shard's rest, so take all the replies that are waiting, then ask for every
 * idle shard: the model is solved once for all of them. */
const Curvet__Task *coordinator_task(struct coordinator *coordinator, size_t shard, double now);

/* Whether the shard owes the reply with this sequence number. */
bool coordinator_awaits(const struct coordinator *coordinator, size_t shard, uint64_t sequence);

/* Takes a reply whose numbers are finite. One that is not awaited is ignored. False, with nothing
 * changed, if it does not suit its task. */
bool coordinator_reply(struct coordinator *coordinator, size_t shard, const Curvet__Reply *reply,
                       double now, struct error *error);

/* A shard has lost its memory, or a reply is lost for good. No reply is awaited any more. */
void coordinator_restart(struct coordinator *coordinator, double now);

/* Ends the fit early, after one last check of the iterate; or at once, at the best point checked.
 * `reason` follows "stopped: ". */
void coordinator_wind_down(struct coordinator *coordinator, const char *reason, double now);
void coordinator_abort(struct coordinator *coordinator, const char *reason, double now);

/* The task that would evaluate `point` on the same rows and weights, for a watch's own executors.
 */
Curvet__Task coordinator_measuring_task(const struct centre *centre, const double *point);
const struct schema *coordinator_schema(const struct centre *centre);

/* What only the carrier knows. The round trip counts if it is set before the survey is in. */
void coordinator_set_round_trip(struct coordinator *coordinator, double seconds);
void coordinator_count_traffic(struct coordinator *coordinator, size_t messages, size_t bytes);

/* Changes when a round opens or an epoch begins, either of which has work for every shard. */
size_t coordinator_rounds(const struct coordinator *coordinator);
/* An estimate of the time spent in solving so far, for a simulation. */
double coordinator_busy_seconds(const struct coordinator *coordinator);

enum outcome coordinator_outcome(const struct coordinator *coordinator);
/* Why it failed or stopped. */
const struct error *coordinator_error(const struct coordinator *coordinator);
const Curvet__Progress *coordinator_progress(struct coordinator *coordinator, double now);

/* Whether the best point is one that the fit has worked its way to, and so is worth saving. */
bool coordinator_has_gained(const struct coordinator *coordinator);

/* Views that last until the next change. The result, or while running the best point so
 * far; and the present iterate. */
struct model coordinator_model(const struct coordinator *coordinator);
struct model coordinator_iterate(const struct coordinator *coordinator);

/* For a walk's token: all state, at a moment when no reply is awaited. The snapshot lasts until the
 * next save, and is NULL if memory runs out. It loads into a coordinator made from the same
 * options, schema and number of sites. After a failed load, only another load or a destroy may
 * follow. */
const Curvet__Snapshot *coordinator_save(struct coordinator *coordinator);
bool coordinator_load(struct coordinator *coordinator, const Curvet__Snapshot *snapshot, double now,
                      struct error *error);

#endif
