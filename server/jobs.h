/* The queue of fits, and the results of those that have ended. It only keeps them: it neither runs
 * a fit nor sends a message. It owns copies of all that it is given. A zeroed struct is empty. */
#ifndef CURVET_SERVER_JOBS_H
#define CURVET_SERVER_JOBS_H

#include "common/base/limits.h"
#include "common/net/machine.h"
#include "common/net/wire_options.h"

enum {
    OWN_JOB_ID = 0, /* of the fit on the server's command line; clients choose other ids */
    /* Kept results are written with each save of the state, so both their number and the size of
     * their models are bounded. The last fit's is kept whatever its size. */
    JOBS_KEPT_RESULTS = 256,
    JOBS_KEPT_BYTES = 32 << 20,
};

/* Where a job resumes. Both fields are NULL if it starts afresh. */
struct job_checkpoint {
    const char *model; /* the text of its best model */
    const Curvet__Progress *progress;
};

struct job_entry {
    struct pool pool;
    Curvet__Job *request;
    struct fit_options options;
    struct job_checkpoint checkpoint;
    size_t deals_for_returns; /* times that it began again to take dynamic workers back */
    bool cancelled;           /* by a client, while it was running */
    bool followed;            /* by a client, which is sent the progress and the result */
    link_id follower;
    bool awaited; /* by the client that cancelled it, which is sent the result without the model */
    link_id canceller;
};

struct job_result {
    struct pool pool;
    const Curvet__Result *message; /* NULL if the slot is unused */
    size_t model_bytes;
    Curvet__Result no_memory; /* stands in for a result that could not be copied */
};

struct jobs {
    struct job_entry own; /* never queued itself: a copy is, each time that it has to run */
    /* The first is running, or is the next to run. Each keeps its address until it is removed. */
    struct job_entry *queue[1 + LIMIT_QUEUED_FITS];
    size_t count;

    struct job_result own_result;
    struct job_result results[JOBS_KEPT_RESULTS]; /* a ring; see jobs_result_at */
    size_t oldest_result, result_count;
    const Curvet__Result *last_result; /* of the last job to have had its turn; may be NULL */
};

void jobs_release(struct jobs *jobs);

/* These fail, with nothing changed, on bad options, a full queue or lack of memory. */
bool jobs_set_own(struct jobs *jobs, const Curvet__Job *request, struct error *error);
bool jobs_add(struct jobs *jobs, const Curvet__Job *request, struct error *error);
bool job_set_checkpoint(struct job_entry *job, const char *model, const Curvet__Progress *progress,
                        struct error *error);

void job_clear_checkpoint(struct job_entry *job);
void jobs_remove(struct jobs *jobs, size_t position);

/* Keeps a result in place of any with its id; jobs_keep_result also makes it the last. If memory
 * runs out they fail, and keep an ERROR_MEMORY result under the same id instead. */
bool jobs_keep_result(struct jobs *jobs, const Curvet__Result *result, struct error *error);
bool jobs_archive_result(struct jobs *jobs, const Curvet__Result *result, struct error *error);

/* The submitted jobs' results, oldest first, up to `result_count`. NULL for one that was replaced.
 */
const Curvet__Result *jobs_result_at(const struct jobs *jobs, size_t index);

/* The job's result, which borrows from all three arguments. `model` may be NULL. */
Curvet__Result job_make_result(const struct job_entry *job, const struct error *outcome,
                               const char *model);

/* A result is NULL if none is kept. */
bool jobs_find(const struct jobs *jobs, uint64_t id, size_t *position);
const Curvet__Result *jobs_find_result(const struct jobs *jobs, uint64_t id);

/* Whether the server's own fit has ended, and no other is left to do. */
bool jobs_are_finished(const struct jobs *jobs);

static inline bool job_is_own(const struct job_entry *job)
{
    return job->request->id == OWN_JOB_ID;
}

#endif
