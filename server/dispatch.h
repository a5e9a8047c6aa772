/* Carries the running fit's tasks from the coordinator to the workers, one shard to each, and their
 * replies back. It sends again what was lost, and keeps each worker's statistics. One `struct
 * dispatch` serves all of a server's fits in turn; run.h opens and closes it for each. */
#ifndef CURVET_SERVER_DISPATCH_H
#define CURVET_SERVER_DISPATCH_H

#include "server/canvass.h"
#include "server/deal.h"

struct coordinator;
struct dispatch;

/* A member's part in the running fit, and its statistics from the last fit that it was in. */
struct dispatch_statistics {
    bool in_fit;
    bool working; /* it has a task that it has not answered */
    size_t updates;
    double rate;         /* updates a second, over the last heartbeat */
    size_t staleness;    /* replies taken from others while its last task was out */
    double busy_seconds; /* the time that its tasks have been out, with any present one */
};

/* Borrows the members. `round_trip` is that to local workers; that to others is measured.
 * `message_seconds` is the server's time to carry a task and its reply. NULL if memory runs out. */
struct dispatch *dispatch_create(struct members *members, double round_trip,
                                 double message_seconds);
void dispatch_destroy(struct dispatch **dispatch);

/* Gives each present member a shard of the fit `id`. `pool`
 * must last until the close. */
bool dispatch_open(struct dispatch *dispatch, uint64_t id, struct pool *pool, struct error *error);
/* Then, if they are dynamic, deals the rows out, and takes back the shards of those that can hold
 * none. It lowers `*memory`, the coordinator's, so that no worker is asked for a Hessian that it
 * has no room for. Fails as deal_rows does. */
bool dispatch_deal(struct dispatch *dispatch, const struct deal_fit *fit, size_t *memory,
                   struct error *error);
/* If an open canvass is moved here before the start, the members are a roster, and get their tasks
 * through it: see masked_rounds.h. Give it their responses and pongs. */
struct canvass *dispatch_roster(struct dispatch *dispatch);
/* Makes those members required, and sends them `start`. Both are borrowed until the close. */
void dispatch_start(struct dispatch *dispatch, struct coordinator *coordinator,
                    Curvet__Start *start, double now);
/* Tells the workers how the fit ended, for their logs. */
void dispatch_close(struct dispatch *dispatch, const char *outcome, bool failed);

size_t dispatch_shard_count(const struct dispatch *dispatch);
const struct member *dispatch_member(const struct dispatch *dispatch, size_t shard);
bool dispatch_includes(const struct dispatch *dispatch, const struct member *member);
/* Whether the running fit's deal found that the member can hold no rows. */
bool dispatch_left_out(const struct dispatch *dispatch, const struct member *member);
/* Whether the member has been restarted with too little memory for its part in the running fit. */
bool dispatch_is_overdealt(const struct dispatch *dispatch, const struct member *member);

/* Sends a task to each shard for which the coordinator has one. */
void dispatch_assign_tasks(struct dispatch *dispatch, double now);

/* Stops the coordinator at its best model because of `fault`. The module does so itself if memory
 * runs out or a worker's data changes. dispatch_fault is then the cause, and otherwise NULL. */
void dispatch_abort(struct dispatch *dispatch, const struct error *fault, double now);
const struct error *dispatch_fault(const struct dispatch *dispatch);

/* What members do. Each is ignored unless the member is in the running fit. */

/* True if the reply was taken, so that there may be progress to report. */
bool dispatch_take_answer(struct dispatch *dispatch, const struct member *member,
                          const struct sender *sender, const Curvet__Answer *answer, double now);
/* Sends the member's task again if the pong shows that the task or its reply was lost. */
void dispatch_take_pong(struct dispatch *dispatch, const struct member *member,
                        const struct sender *sender, uint64_t pong, double now);
void dispatch_take_rejoin(struct dispatch *dispatch, const struct member *member, bool data_changed,
                          double now);

/* Clears the statistics of a member that is in no fit, before its id goes to another. */
void dispatch_forget(struct dispatch *dispatch, const struct member *member);

/* Once a heartbeat. */
void dispatch_update_rates(struct dispatch *dispatch);
struct dispatch_statistics dispatch_statistics(const struct dispatch *dispatch,
                                               const struct member *member, double now);

#endif
