/* How the fit ended, and how the peers end together. The outcome spreads along the edges. Each peer
 * writes its model, and stays until all are known to have the outcome, so that a peer that crashes
 * at the very end can still get it. A peer keeps the first outcome that it reaches or receives. */
#ifndef CURVET_WORKER_PEER_OUTCOME_H
#define CURVET_WORKER_PEER_OUTCOME_H

#include "worker/peer/plan.h"

struct outcome_edge {
    bool has_outcome; /* it sent the outcome, or has been sent it */
    bool knows_all;   /* it knows that every peer has the outcome */
};

/* It must not be moved. */
struct peer_outcome {
    const struct peer_setup *setup;
    struct links *links;
    const struct plan *plan;
    struct pool pool;
    const Curvet__Outcome *message; /* NULL while the fit runs */
    struct error error;             /* how this peer ends; ERROR_NONE for success */
    uint8_t *informed;              /* a bit for each peer that is known to have the outcome */
    bool informed_changed;          /* and some neighbour has not been told */
    struct outcome_edge *edges;     /* by neighbour's slot */
    double ended_at, all_informed_at;
    /* The outcome "out of memory", which takes no allocation to hold. */
    Curvet__Outcome no_memory;
    Curvet__Result no_memory_result;
};

/* What a failure does with the best point. */
enum best_point_use {
    DISCARD_BEST,
    KEEP_BEST, /* each peer that has had a plan writes it, as an unconverged model */
};

/* Borrows all its arguments. Fails only for lack of memory. */
bool outcome_init(struct peer_outcome *outcome, const struct peer_setup *setup, struct links *links,
                  const struct plan *plan, struct pool *pool, struct error *error);
void outcome_release(struct peer_outcome *outcome);

static inline bool outcome_is_known(const struct peer_outcome *outcome)
{
    return outcome->message != NULL;
}

/* Each ends the fit, unless it has ended: as a finished coordinator says; with a failure; or short
 * of the tolerance, with the best point of a plan that must exist. */
void outcome_conclude(struct peer_outcome *outcome, const struct coordinator *coordinator,
                      double now);
void outcome_fail(struct peer_outcome *outcome, const struct error *why, enum best_point_use best,
                  double now);
void outcome_stop(struct peer_outcome *outcome, const char *why, double now);

/* Sets `error` for a peer that is interrupted, and writes its best model. The others are not told:
 * they wait for it to be started again. */
void outcome_interrupt(struct peer_outcome *outcome);

/* False if the message is malformed. */
bool outcome_receive(struct peer_outcome *outcome, const struct neighbour *from,
                     const Curvet__Outcome *message, double now);
/* Learns from a beat which peers have the outcome. */
void outcome_take_beat(struct peer_outcome *outcome, const struct neighbour *from,
                       const Curvet__Beat *beat);
/* The neighbour has a new session, which has been told nothing. */
void outcome_forget(struct peer_outcome *outcome, const struct neighbour *neighbour);

/* Sends a known outcome to the neighbours that lack it. True if this peer may now exit; otherwise
 * `*wake_at` is brought forward to when it should be called again. */
bool outcome_spread(struct peer_outcome *outcome, double now, double *wake_at);

#endif
