/* A role (server, worker, peer, client) is a state machine: events and the time go in, messages and
 * a time to be woken come out. It touches no socket and no clock. TCP (tcp.h), threads (threads.h)
 * and virtual time (simulator.h) are three drivers of the same machines.
 *
 * Messages may be lost, repeated or late, and the machines cope. */
#ifndef CURVET_NET_MACHINE_H
#define CURVET_NET_MACHINE_H

#include "common/base/log.h"
#include "common/net/message.h"
#include "common/net/wire_error.h"

/* A way to another party. Those that a machine dials are numbered by it: a worker's server is 0,
 * and a peer's neighbour has its place in the cluster. Others come with a message. */
typedef uint64_t link_id;

#define HEARTBEAT_SECONDS 1.0
#define LOST_SECONDS 5.0 /* of silence, after which a party is called lost */

struct sender {
    link_id link;         /* an answer sent here reaches it */
    const char *address;  /* for the log */
    const char *key_name; /* the name that its key is listed under; NULL without keys */
    bool may_work;        /* as a worker or a peer */
    bool may_control;
    size_t bytes; /* the message's size */
};

enum link_state {
    LINK_UP,
    LINK_DOWN,
    LINK_REFUSED, /* by the other side's keys: trying again will not help */
};

/* What a driver does for its machine. */
struct port {
    /* Never blocks. False if the message is known not to have left. */
    bool (*send)(struct port *port, link_id link, struct bytes bytes);
    /* Has these bytes sent on every dialled link each heartbeat, however busy the machine is. NULL
     * if the driver's parties cannot fail apart, and so are never lost. */
    void (*pulse)(struct port *port, struct bytes bytes);
    /* Tells virtual time of work just done: rows evaluated, and other seconds. May be NULL. */
    void (*spend)(struct port *port, size_t rows, double seconds);
};

struct machine;

struct machine_ops {
    void (*start)(struct machine *machine, double now);
    /* The envelope is of this version, well formed and finite, and lasts until the call returns. */
    void (*receive)(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now);
    /* After each batch of events, and when `wake_at` has come, which it sets anew. */
    void (*step)(struct machine *machine, double now);
    /* A dialled link has changed; `why` is for the log. May be NULL. */
    void (*link)(struct machine *machine, link_id link, enum link_state state, const char *why,
                 double now);
    /* SIGINT or SIGTERM. */
    void (*interrupt)(struct machine *machine, double now);
    /* Frees the role's memory, and this with it. */
    void (*destroy)(struct machine *machine);
};

/* The first member of a role's struct. */
struct machine {
    const struct machine_ops *ops;
    const struct log *log;
    struct port *port; /* set by the driver */
    double wake_at;
    bool finished;
    struct error error; /* once finished: how it ended; ERROR_NONE for success */
    size_t dropped;     /* messages that failed a check */
    double next_complaint;
    struct packer packer;
    struct unpacker unpacker;
};

/* For drivers: checks the bytes and hands them to `receive`. */
void machine_deliver(struct machine *machine, struct sender sender, struct bytes bytes, double now);
void machine_link(struct machine *machine, link_id link, enum link_state state, const char *why,
                  double now);
void machine_destroy(struct machine **machine);

/* For roles. Sending returns the message's size, or 0 if it is known not to have left. */
size_t machine_send(struct machine *machine, link_id link, const Curvet__Envelope *envelope);
void machine_set_pulse(struct machine *machine, const Curvet__Envelope *envelope);
void machine_spend(struct machine *machine, size_t rows, double seconds);
bool machine_may_lose_parties(const struct machine *machine);

/* Counts a bad message and logs it, at most once a second. Refusing also tells the sender why. */
void machine_drop(struct machine *machine, const struct sender *sender, const char *why,
                  double now);
void machine_refuse(struct machine *machine, const struct sender *sender, const struct error *why,
                    double now);

/* Ends the machine's run, with the `error` that it holds, or with the given one. */
void machine_finish(struct machine *machine);
void machine_fail(struct machine *machine, const struct error *error);

#endif
