/* A peer's links to its neighbours: the handshake, liveness, and delivery once and in order.
 *
 * A session is one run of a peer's process. Neighbours accept each other's sessions by exchanging
 * beats (heartbeats), and then number all other messages. A beat travels behind earlier messages on
 * the same connection, so the answer to it shows exactly which of them were lost. Only those are
 * sent again, and a slow link causes no retransmission. */
#ifndef CURVET_WORKER_PEER_LINKS_H
#define CURVET_WORKER_PEER_LINKS_H

#include "common/net/queue.h"
#include "worker/peer/generation.h"
#include "worker/peer/setup.h"

enum {
    /* An answer to an older beat is ignored. This covers a round trip of several LOST_SECONDS. */
    BEATS_KEPT = 16
};

/* Other modules read these fields, and only links.c writes them. */
struct neighbour {
    size_t index; /* in the cluster, which is also its link */
    size_t slot;  /* among this peer's neighbours, for other modules' arrays */
    const char *name;

    /* The handshake. */
    uint64_t session;          /* the accepted one, or 0 */
    uint64_t candidate;        /* a session that is not accepted yet, or 0 */
    uint64_t candidate_serial; /* the first beat whose answer proves the candidate alive */
    bool refused;              /* one side has refused the other, and both know */
    bool other_layout;         /* it cannot read this peer's tokens */

    /* Liveness. */
    bool lost;      /* this peer does not hear it */
    bool deaf;      /* it does not hear this peer */
    double silence; /* seconds, counted in heartbeats */
    double seen_at, usable_at, beat_at;
    uint64_t serial, heard; /* of the last beat sent, and of the last received */

    /* Ordered delivery. */
    uint64_t sent, taken;              /* the numbers of the last messages out and in */
    uint64_t sent_at_beat[BEATS_KEPT]; /* `sent`, by serial modulo BEATS_KEPT */
    uint64_t resend_serial;            /* answers to earlier beats predate the last resend */
    size_t unacknowledged_bytes;       /* received since this peer last sent anything */
    struct queue outbox;               /* packed and unacknowledged; unused if none can be lost */

    /* For the status. An update is a token or an offer received. */
    size_t rows, bytes, updates, updates_at_beat;
    double rate;
};

struct links {
    const struct peer_setup *setup;
    struct machine *machine;
    const struct generation *generation; /* stamped on each message */
    Curvet__Terms terms;
    struct neighbour *neighbours;
    size_t count;
    double round_trip;            /* the longest of any handshake */
    ProtobufCBinaryData informed; /* empty until links_close */
    bool out_of_memory;           /* a message could not be sent; the caller must end the fit */
};

#define FOR_NEIGHBOURS(links, each)                                                                \
    for (struct neighbour *each = (links)->neighbours; /* NOLINT(bugprone-macro-parentheses) */    \
         (each) < (links)->neighbours + (links)->count; (each)++)

/* A message with `value` in the body's field `name`. */
#define PEER_MESSAGE(CASE, name, value)                                                            \
    (&(Curvet__PeerMessage){.base = PROTOBUF_C_MESSAGE_INIT(&curvet__peer_message__descriptor),    \
                            .body_case = CURVET__PEER_MESSAGE__BODY_##CASE,                        \
                            .name = (value)})

/* What a received message amounts to. */
enum arrival_kind {
    ARRIVAL_NOTHING,        /* a repeat, a step of the handshake, or a message that was dropped */
    ARRIVAL_MESSAGE,        /* a beat, or the next message in order: the caller acts on its body */
    ARRIVAL_JOINED,         /* the neighbour's first session is accepted */
    ARRIVAL_RESTARTED,      /* a new session has replaced its old one */
    ARRIVAL_OTHER_SETTINGS, /* it has been refused, as in enum terms_match */
    ARRIVAL_OTHER_LAYOUT,
};

struct arrival {
    enum arrival_kind kind;
    struct neighbour *from; /* set unless the kind is ARRIVAL_NOTHING */
};

static inline bool neighbour_is_usable(const struct neighbour *neighbour)
{
    return neighbour->session != 0 && !neighbour->lost && !neighbour->deaf;
}

/* Borrows all its arguments. Fails only for lack of memory; release the links in either case. */
bool links_init(struct links *links, const struct peer_setup *setup, struct machine *machine,
                const struct generation *generation, struct pool *pool, struct error *error);
void links_release(struct links *links);

/* The neighbour with this index in the cluster, or NULL. */
struct neighbour *links_find(const struct links *links, size_t index);
/* Whether every neighbour has had a session accepted. */
bool links_all_joined(const struct links *links);
/* Appends the names of the neighbours that are not usable. */
void links_name_missing(const struct links *links, char *text, size_t size);

/* Begins the handshakes. */
void links_start(struct links *links, double now);
/* Call it every HEARTBEAT_SECONDS: it marks silent neighbours as lost, and sends each a beat. */
void links_heartbeat(struct links *links, double now);
/* The fit has ended. Beats now carry `informed`, which is borrowed, and losses are not logged. */
void links_close(struct links *links, ProtobufCBinaryData informed);

void links_mark_lost(struct links *links, struct neighbour *neighbour, const char *how);
void links_mark_refused(struct neighbour *neighbour);

/* `why` is set if the sender was refused. */
struct arrival links_receive(struct links *links, const struct sender *sender,
                             const Curvet__PeerMessage *message, double now, struct error *why);

/* Fills in the message's header and delivers it once and in order, unless either side restarts.
 * Returns its size, or 0 with `out_of_memory` set. After that, only an outcome is still sent. */
size_t links_send(struct links *links, struct neighbour *to, Curvet__PeerMessage *message);
void links_send_beat(struct links *links, struct neighbour *to, double now);

#endif
