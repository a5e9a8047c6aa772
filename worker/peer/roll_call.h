/* The roll call, by which peers agree on columns, labels and a starting point without a server. It
 * goes from peer to peer, collecting each one's summary and the best point that any of them knows.
 * If the fit has a question, that lap collects profiles, and a second one findings. */
#ifndef CURVET_WORKER_PEER_ROLL_CALL_H
#define CURVET_WORKER_PEER_ROLL_CALL_H

#include "worker/peer/plan.h"

/* Zero it before its first use. */
struct roll_call {
    struct pool pool;
    Curvet__RollCall *message; /* NULL unless this peer holds the roll call */
};

void roll_call_release(struct roll_call *roll);

/* Whether a message lists distinct peers of this cluster, each with what its lap requires. */
bool roll_call_is_valid(const Curvet__RollCall *message, const struct peer_setup *setup);

/* Holds a copy of a valid message. It adds what is due from this peer, if anything, as `*added`
 * tells, and what `last` remembers of earlier generations. Fails as roll_call_make_plan does. */
bool roll_call_sign(struct roll_call *roll, const struct peer_setup *setup,
                    const Curvet__RollCall *given, const struct plan *last, bool *added,
                    struct error *error);

/* Sends the roll call on, and releases it. */
void roll_call_send(struct roll_call *roll, struct links *links, struct neighbour *to,
                    const Curvet__Trail *trail);

/* This and the next are for a roll call that this peer holds. */
bool roll_call_is_complete(const struct roll_call *roll, const struct peer_setup *setup);

/* Merges what is in a complete roll call into a plan that this peer leads, which lasts until
 * the roll call is released. Fails with ERROR_INPUT if the peers' data do not go together, and with
 * ERROR_CONFLICT if a peer's data have changed since the last plan. */
bool roll_call_make_plan(struct roll_call *roll, const struct peer_setup *setup, Curvet__Plan *plan,
                         size_t *rows, struct error *error);

#endif
