/* A peer's part in a walk. The token is the coordinator's whole state: its holder loads it into a
 * coordinator of its own, does the tasks that this has for its rows, and sends the state on. */
#ifndef CURVET_WORKER_PEER_WALK_H
#define CURVET_WORKER_PEER_WALK_H

#include "worker/peer/plan.h"

/* Set the first three fields, which are borrowed, and zero the rest. */
struct walk {
    const struct peer_setup *setup;
    struct links *links;
    struct plan *plan;
    struct site_fit site;
    struct coordinator *coordinator; /* NULL until the token first comes in a generation */
    size_t updates;                  /* tasks done, in all generations */
};

/* Binds this peer's rows to the current plan. walk_end frees all that the generation has taken. */
bool walk_begin(struct walk *walk, struct error *error);
void walk_end(struct walk *walk);

/* Creates the coordinator, unless there is one. `start` is as for plan_create_coordinator. */
bool walk_prepare(struct walk *walk, const Curvet__Checkpoint *start, double now,
                  struct error *error);

/* Loads a token of `bytes` bytes into the coordinator. Unless the error is ERROR_MEMORY, a failure
 * means that the token is bad. */
bool walk_load_token(struct walk *walk, const Curvet__Token *token, size_t bytes, double now,
                     struct error *error);

/* Does the token's tasks for this peer; `*worked` tells whether there were any. After a failure the
 * fit cannot go on. */
bool walk_visit(struct walk *walk, double now, bool *worked, struct error *error);

/* Fails only for lack of memory. */
bool walk_send_token(struct walk *walk, struct neighbour *to, const Curvet__Trail *trail,
                     struct error *error);

#endif
