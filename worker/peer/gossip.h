/* A peer's part in a gossip. The leader runs the coordinator. Its tasks go down a breadth-first
 * tree of the graph as orders, and the replies are summed on the way up as reports. An update is a
 * run of rounds, in each of which a peer sends an offer (a vector) to its neighbours and mixes
 * theirs. */
#ifndef CURVET_WORKER_PEER_GOSSIP_H
#define CURVET_WORKER_PEER_GOSSIP_H

#include "common/method/answer_sum.h"
#include "worker/peer/plan.h"

struct gossip_edge {
    struct queue offers; /* received and not yet mixed */
    bool child;          /* in the tree */
    bool reported;       /* on the present order */
};

/* The order that is being carried out. */
struct gossip_order {
    bool open;        /* until it is reported */
    bool mixing;      /* it is an update with rounds left */
    bool offered;     /* in the present round */
    struct task task; /* its arrays are the order's, or the coordinator's */
    uint64_t round, rounds;
    size_t offer_length;
    size_t reports_awaited;
};

/* What lasts for one generation. */
struct gossip_run {
    struct pool pool;
    struct site_fit site;
    struct coordinator *coordinator; /* at the leader; otherwise NULL */
    struct neighbour *parent;        /* NULL at the leader */
    struct gossip_edge *edges;       /* by neighbour's slot */
    struct neighbourhood weights;
    const double **heard; /* a round's offers, in the order of the weights */

    const Curvet__Order *pending; /* it has come, and waits for the next step; or NULL */
    uint8_t *order_buffer;        /* holds a copy of the pending order, until that is reported */
    size_t order_capacity;
    struct gossip_order order;
    struct answer_sum sum;                 /* this subtree's replies to it */
    size_t messages, bytes;                /* sent in this subtree since the last report */
    double sent_objective, sent_grad_norm; /* of the leader's checkpoint at its last order */
};

/* Set the first four fields, which are borrowed, and zero the rest. */
struct peer_gossip {
    const struct peer_setup *setup;
    struct links *links;
    struct plan *plan;              /* its best point follows the leader's */
    struct peer_progress *progress; /* likewise */
    struct gossip_run run;
    size_t updates; /* rounds mixed, in all generations */
};

enum gossip_event {
    GOSSIP_WAITING,  /* for a neighbour */
    GOSSIP_REPORTED, /* an order is done, and its sum is with the parent or the coordinator */
    GOSSIP_NO_TASK,  /* this is the leader, and its coordinator had no task to give */
    GOSSIP_FAILED,   /* the fit cannot go on */
};

/* Binds this peer's rows to the current plan and finds its place in the tree. The leader must then
 * call peer_gossip_lead, whose `start` is as for plan_create_coordinator. peer_gossip_end frees all
 * that the generation has taken, also after a failure. */
bool peer_gossip_begin(struct peer_gossip *gossip, struct error *error);
bool peer_gossip_lead(struct peer_gossip *gossip, const Curvet__Checkpoint *start, double now,
                      struct error *error);
void peer_gossip_end(struct peer_gossip *gossip);

/* Stores an order, an offer or a report. Unless the error is ERROR_MEMORY, a failure means that the
 * message is bad. */
bool peer_gossip_receive(struct peer_gossip *gossip, const struct neighbour *from,
                         const Curvet__PeerMessage *message, struct error *error);

/* Takes one order as far as the messages received allow. */
enum gossip_event peer_gossip_step(struct peer_gossip *gossip, double now, struct error *error);

#endif
