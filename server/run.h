/* The running fit: it carries the coordinator's tasks to the workers, one shard to each, and their
 * replies back. One `struct run` serves all of a server's fits in turn, and between them keeps the
 * last one's progress and statistics. No other module of the server uses the coordinator, a task or
 * a reply.
 *
 * A fault in mid-fit, such as a worker that stays away or a lack of memory, stops the coordinator
 * at its best model; run_finish then returns the fault. */
#ifndef CURVET_SERVER_RUN_H
#define CURVET_SERVER_RUN_H

#include "common/net/host.h"
#include "server/jobs.h"
#include "server/members.h"

struct run;
struct solve_observer;

/* Pointers are borrowed. */
struct run_setup {
    struct machine *machine; /* for its log and its virtual time */
    struct members *members;
    struct host *host;
    uint64_t session;  /* random, so that fits' ids differ from those before a restart */
    size_t memory;     /* bytes */
    double round_trip; /* to local workers; that to others is measured */
    FILE *trace;       /* for the server's own fit; may be NULL */
    struct solve_observer *observer; /* may be NULL */
};

/* A member's part in the running fit, and its statistics from the last fit that it was in. */
struct run_statistics {
    bool in_fit;
    bool working; /* it has a task that it has not answered */
    size_t updates;
    double rate;         /* updates a second, over the last heartbeat */
    size_t staleness;    /* replies taken from others while its last task was out */
    double busy_seconds; /* the time that its tasks have been out, with any present one */
};

/* NULL if memory runs out. */
struct run *run_create(const struct run_setup *setup);
void run_destroy(struct run **run);

/* Begins the job on the members that are present, which become required. The job is borrowed until
 * the fit ends. On failure the workers have been told, and no fit is active. */
bool run_begin(struct run *run, const struct job_entry *job, double now, struct error *error);

/* What members do. Each is ignored unless the member is in the active fit. */

/* True if the reply was taken, so that there may be progress to report. */
bool run_take_answer(struct run *run, const struct member *member, const struct sender *sender,
                     const Curvet__Answer *answer, double now);
/* Sends the member's task again if the pong shows that the task or its reply was lost. */
void run_take_pong(struct run *run, const struct member *member, const struct sender *sender,
                   uint64_t pong, double now);
/* False if the fit has thereby failed, and is no longer active. */
bool run_take_decline(struct run *run, const struct member *member, const Curvet__Decline *decline,
                      struct error *error);
void run_take_rejoin(struct run *run, const struct member *member, bool data_changed, double now);

/* The calls from here to run_model_text need an active fit. */

/* Sends a task to each shard for which the coordinator has one. */
void run_assign_tasks(struct run *run, double now);
/* Updates the log, the trace and the host. Returns the progress if it has a new point, or NULL. */
const Curvet__Progress *run_report(struct run *run, double now);
/* Whether the coordinator has ended, so that run_finish is due. */
bool run_is_over(const struct run *run);
/* Tells the workers, and leaves no fit active. `outcome` is ERROR_NONE if the fit converged.
 * Returns the model's text, in `pool`, or NULL if there is none. */
const char *run_finish(struct run *run, double now, struct pool *pool, struct error *outcome);

/* Once a heartbeat. If a worker has been lost for too long this ends the fit or, with
 * --allow-missing, leaves no fit active so that the job can begin again. */
void run_check_timeouts(struct run *run, double now);
/* Whether a new point has been reported since the last call, so that saved state is out of date. */
bool run_checkpoint_is_due(struct run *run);
/* Ends the fit after one last check, or at once if asked again. `reason` is borrowed. */
void run_stop(struct run *run, const char *reason, double now);

/* Whether the best point is one that the fit has worked its way to, and so is worth saving. */
bool run_has_checkpoint(const struct run *run);

enum run_point {
    RUN_BEST_POINT,
    RUN_PRESENT_ITERATE,
};

bool run_model_text(const struct run *run, enum run_point point, struct pool *pool, char **text,
                    struct error *error);

/* These may be called at any time. */

bool run_is_active(const struct run *run);
bool run_is_stopping(const struct run *run);
bool run_includes(const struct run *run, const struct member *member);
bool run_omits_workers(const struct run *run);
/* How many fits have begun. */
size_t run_fit_count(const struct run *run);
/* The latest time for the next run_assign_tasks; infinite if there is none. */
double run_deadline(const struct run *run);

/* Of the active fit, or else of the last. Each lasts until the next call on the run. */
const Curvet__Progress *run_progress(struct run *run, double now);
const Curvet__Progress *run_last_progress(struct run *run);
/* Copies the counters of the last fit from saved state. */
void run_restore_progress(struct run *run, const Curvet__Progress *progress);

/* Once a heartbeat. */
void run_update_rates(struct run *run);
struct run_statistics run_statistics(const struct run *run, const struct member *member,
                                     double now);

#endif
