/* A role (server, worker, peer, client) is a state machine: events and the time go in, messages and
 * a time to be woken come out. It touches no socket and no clock. TCP (tcp.h), threads (threads.h)
 * and virtual time (simulator.h) are three drivers of the same machines.
 *
 * Messages may be lost, repeated or late, and the machines cope. */
#ifndef CURVET_NET_MACHINE_H
#define CURVET_NET_MACHINE_H

#include "common/base/log.h"
#include "common/net/message.h"
#include "common/net/message_copy.h"
#include "common/net/wire_error.h"

/* Names a connection. A machine numbers those that it dials: a worker's server is 0, and a peer's
 * neighbour has its index in the cluster. The driver numbers incoming ones, in struct sender. */
typedef uint64_t link_id;

/* Short enough for a live status, and rare enough to cost nothing with thousands of workers. */
#define HEARTBEAT_SECONDS 1.0
/* The silence after which a party is called lost: several heartbeats, so that a late one is not. */
#define LOST_SECONDS 5.0
/* A warning that another party can trigger is logged no more often, to prevent a flood. */
#define WARNING_INTERVAL_SECONDS 1.0
/* A driver waits no longer at a time, since `wake_at` may be infinite and a timeout cannot be. */
#define LONGEST_WAIT_SECONDS 3600.0

struct sender {
    link_id link;         /* an answer sent here reaches it */
    const char *address;  /* for the log */
    const char *key_name; /* the name that its key is listed under; NULL without keys */
    bool may_work;        /* as a worker or a peer */
    bool may_control;
    size_t bytes; /* the message's packed size */
};

enum link_state {
    LINK_UP,
    LINK_DOWN,
    LINK_REFUSED, /* the other side rejects our key, so trying again will not help */
};

/* What a driver does for its machine. */
struct port {
    /* Never blocks. False if the message is known not to have left. */
    bool (*send)(struct port *port, link_id link, struct bytes bytes);
    /* Sets the heartbeat message, which is sent on every dialled link however busy the machine is.
     * NULL if no party can fail without the others, so that heartbeats are not needed. */
    void (*pulse)(struct port *port, struct bytes bytes);
    /* Advances virtual time by the cost of evaluating `rows`, plus `seconds`. May be NULL. */
    void (*spend)(struct port *port, size_t rows, double seconds);
    /* As `send`, but takes the message unpacked, for a receiver in this process. May be NULL. */
    bool (*send_envelope)(struct port *port, link_id link, const Curvet__Envelope *envelope,
                          size_t packed_size, const struct loan *loan);
    /* Ends the whole run, because a message could not be packed or unpacked. NULL over a network,
     * where the protocol sends a lost message again. */
    void (*abort)(struct port *port, const struct error *error);
};

struct machine;

struct machine_ops {
    void (*start)(struct machine *machine, double now);
    /* The envelope is of this version and well formed, and lasts until the call returns. If it came
     * as bytes, its numbers are finite; those from another thread are not checked. */
    void (*receive)(struct machine *machine, const struct sender *sender,
                    const Curvet__Envelope *envelope, double now);
    /* Called after each batch of events and at the time `wake_at`. It sets the next `wake_at`. */
    void (*step)(struct machine *machine, double now);
    /* A dialled link has changed; `why` is for the log. May be NULL. */
    void (*link)(struct machine *machine, link_id link, enum link_state state, const char *why,
                 double now);
    /* The caller has asked the run to stop, as the program does on SIGINT or SIGTERM. */
    void (*interrupt)(struct machine *machine, double now);
    /* Frees the role's struct, which contains the machine. */
    void (*destroy)(struct machine *machine);
};

/* The first member of a role's struct. */
struct machine {
    const struct machine_ops *ops;
    const struct log *log;
    struct port *port; /* set by the driver */
    double wake_at;
    bool finished;
    struct error error;     /* once finished: how it ended; ERROR_NONE for success */
    size_t dropped;         /* messages that failed a check */
    double next_warning_at; /* no bad message is logged before this time */
    struct packer packer;
    struct unpacker unpacker;
};

/* For drivers: checks the bytes and hands them to `receive`. */
void machine_deliver(struct machine *machine, struct sender sender, struct bytes bytes, double now);
/* Likewise for a message from this process, which needs no checks. */
void machine_deliver_envelope(struct machine *machine, const struct sender *sender,
                              const Curvet__Envelope *envelope, double now);
void machine_link(struct machine *machine, link_id link, enum link_state state, const char *why,
                  double now);
void machine_destroy(struct machine **machine);

/* For roles. Sending returns the message's packed size, or 0 if it is known not to have left. */
size_t machine_send(struct machine *machine, link_id link, const Curvet__Envelope *envelope);

struct sent {
    size_t size;        /* as machine_send returns it */
    bool out_of_memory; /* that is why it did not leave, and not a closed link */
};

/* As machine_send, but a receiver in this process reads the lent arrays in place. Over TCP and in
 * the simulator the loan is ignored. */
struct sent machine_lend(struct machine *machine, link_id link, const Curvet__Envelope *envelope,
                         struct loan loan);
/* Sets the heartbeat message, which the driver repeats on every dialled link. */
void machine_set_pulse(struct machine *machine, const Curvet__Envelope *envelope);
/* Advances virtual time by the work just done. Does nothing in real time. */
void machine_charge_time(struct machine *machine, size_t rows, double seconds);
/* False if messages are never lost and parties never fail on their own, as with threads. */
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
