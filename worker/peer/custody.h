/* Who holds the roll call or the walk's token, and where it goes next. Each travels from neighbour
 * to neighbour with a trail of its visits, and a generation has only one of them at a time. */
#ifndef CURVET_WORKER_PEER_CUSTODY_H
#define CURVET_WORKER_PEER_CUSTODY_H

#include "common/base/random.h"
#include "worker/peer/links.h"

struct custody {
    const struct peer_setup *setup;
    struct generation *generation; /* learns of each hop */
    struct random random;
    Curvet__Trail trail;
    bool held;
    double pass_at;                    /* while it is held: the earliest time to pass it on */
    const struct neighbour *passed_to; /* once it has left; or NULL */
};

/* Borrows all its arguments. Fails only for lack of memory. */
bool custody_init(struct custody *custody, const struct peer_setup *setup,
                  struct generation *generation, struct pool *pool, struct error *error);

/* This peer no longer holds or answers for anything. */
void custody_drop(struct custody *custody);

/* A visit begins with a new trail, or with one from a message. False if that one is unsuitable. */
void custody_begin_trail(struct custody *custody);
bool custody_take_trail(struct custody *custody, const Curvet__Trail *trail, double now);

/* Ends the visit, after which this peer is the holder. */
void custody_record_visit(struct custody *custody, bool worked, double now);

/* Chooses the next holder and adds the hop to the trail, which the caller then sends. NULL, with
 * nothing changed, if it is too early or no neighbour is usable. */
struct neighbour *custody_pass(struct custody *custody, const struct links *links,
                               enum walk_rule rule, double now);

/* The neighbour that it was passed to, if that is now out of reach and no later hop is known. */
const struct neighbour *custody_lost_with(const struct custody *custody);

#endif
