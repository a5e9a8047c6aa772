/* A fit from its beginning to its end: it takes the agreed schema, makes the coordinator, reports
 * the progress, and decides when to give up. dispatch.h carries the tasks meanwhile. One `struct
 * run` serves all of a server's fits in turn, and between them keeps the last one's progress.
 *
 * A fault in mid-fit, such as a worker that stays away or a lack of memory, stops the coordinator
 * at its best model; run_finish then returns the fault. */
#ifndef CURVET_SERVER_RUN_H
#define CURVET_SERVER_RUN_H

#include "common/net/host.h"
#include "server/dispatch.h"
#include "server/preparation.h"

struct run;
struct solve_observer;

/* Pointers are borrowed. */
struct run_setup {
    struct members *members;
    struct dispatch *dispatch;
    struct host *host;
    uint64_t session; /* random, so that fits' ids differ from those before a restart */
    size_t memory;    /* bytes */
    FILE *trace;      /* for the server's own fit; may be NULL */
    struct solve_observer *observer; /* may be NULL */
};

/* NULL if memory runs out. */
struct run *run_create(const struct run_setup *setup);
void run_destroy(struct run **run);

/* Begins a job whose preparation has ended, on the members that are present, which become required.
 * The job is borrowed until the fit ends. On failure the workers have been told, and no fit is
 * active. */
bool run_begin(struct run *run, const struct job_entry *job, struct preparation *preparation,
               double now, struct error *error);

/* Whether the last run_begin failed because the dynamic members that are present have too little
 * memory, so that it might succeed with others. */
bool run_lacked_memory(const struct run *run);

/* False if the member is in the active fit, which has thereby failed and is no longer active. */
bool run_take_decline(struct run *run, const struct member *member, const Curvet__Decline *decline,
                      struct error *error);

/* The calls from here to run_model_text need an active fit. */

/* Sends the tasks that are due, or ends a stopped fit whose time is up. */
void run_advance(struct run *run, double now);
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

enum deal_cause {
    DEAL_STANDS,
    DEAL_FOR_LOSS,   /* a dynamic worker of the fit is lost, and another has its rows */
    DEAL_FOR_RETURN, /* one that had been lost is back */
    DEAL_FOR_MEMORY, /* one has been restarted with too little memory for its share */
};

/* Whether the rows should be dealt out again. For that, keep the best point as the job's checkpoint
 * and abandon the fit, which leaves none active so that the job can begin again. */
enum deal_cause run_deal_cause(const struct run *run);
void run_abandon(struct run *run);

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
bool run_omits_workers(const struct run *run);
/* How many fits have begun. */
size_t run_fit_count(const struct run *run);
/* The latest time for the next run_advance; infinite if there is none. */
double run_deadline(const struct run *run);

/* Of the active fit, or else of the last. Each lasts until the next call on the run. */
const Curvet__Progress *run_progress(struct run *run, double now);
const Curvet__Progress *run_last_progress(struct run *run);
/* Copies the counters of the last fit from saved state. */
void run_restore_progress(struct run *run, const Curvet__Progress *progress);

#endif
