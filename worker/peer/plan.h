/* What the peers have agreed to fit: the schema, a fingerprint of each peer's data, and the leader.
 * The last plan outlasts its generation, because the best point means nothing without it. */
#ifndef CURVET_WORKER_PEER_PLAN_H
#define CURVET_WORKER_PEER_PLAN_H

#include "worker/peer/checkpoint.h"
#include "worker/peer/links.h"

/* It must not be moved. */
struct plan {
    const struct peer_setup *setup;
    const struct peer_progress *progress; /* gives a model its counters */
    struct pool pool;
    const Curvet__Plan *message; /* NULL until the first plan */
    const struct schema *schema; /* the message's */
    bool current;                /* it belongs to the present generation */
    double first_agreed_at;
    bool *shared; /* by neighbour's slot: it is known to have this generation's plan */
    struct checkpoint best;
};

/* Borrows all its arguments. Fails only for lack of memory; release the plan in either case. */
bool plan_init(struct plan *plan, const struct peer_setup *setup,
               const struct peer_progress *progress, struct pool *pool, struct error *error);
void plan_release(struct plan *plan);

/* Whether any generation has had a plan. */
static inline bool plan_exists(const struct plan *plan)
{
    return plan->message != NULL;
}

/* The plan's generation has ended. */
void plan_expire(struct plan *plan);

/* Checks a neighbour's plan. The error is ERROR_MEMORY if it could not be checked. */
bool plan_check(const struct plan *plan, const Curvet__Plan *message, struct error *error);

/* Copies a sound plan and makes it current. The best point is kept if the data are the same. On
 * failure nothing changes. */
bool plan_adopt(struct plan *plan, const Curvet__Plan *message, double now, struct error *error);

void plan_mark_shared(struct plan *plan, const struct neighbour *neighbour);

/* As links_send, but first sends the current plan if the neighbour may lack it. */
size_t plan_send_with(struct plan *plan, struct links *links, struct neighbour *to,
                      Curvet__PeerMessage *message);

/* The best point, or zeros if none is known, as an unconverged model that borrows from the plan. */
struct model plan_best_model(const struct plan *plan);

/* A coordinator for the current plan, which the caller must destroy before adopting another. It
 * resumes from `start` if that is a suitable checkpoint; `start` may be NULL. */
bool plan_create_coordinator(const struct plan *plan, const Curvet__Checkpoint *start,
                             double round_trip, double now, struct coordinator **coordinator,
                             struct error *error);

#endif
